"""The LLVM instructions behind the functions and operators of `packs`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from femcore.compiled.lane_code import check_bounds
from femcore.compiled.packs import PACK

_VECTOR = ir.VectorType(ir.DoubleType(), PACK)

_untyped: Any = (lower_builtin, register_model, type_callable, cgutils)
_lower_builtin, _register_model, _type_callable, _cgutils = _untyped
_Type: Any = types.Type
_PrimitiveModel: Any = models.PrimitiveModel


class _PackType(_Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Pack")


class _PackModel(_PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_register_model(_PackType)(_PackModel)
_PACK_TYPE = _PackType()


def _held_in(array: Any) -> Any:
    return _PACK_TYPE if array.ndim == 2 else types.float64


def _operands(*kinds: Any) -> list[Any]:
    return [kind if kind == _PACK_TYPE else types.float64 for kind in kinds]


def _widest(*kinds: Any) -> Any:
    return _PACK_TYPE if _PACK_TYPE in kinds else types.float64


def _spread(builder: Any, value: Any, kind: Any) -> Any:
    if kind != _PACK_TYPE or value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), PACK)(None))


def _alike(builder: Any, signature: Any, args: Any) -> list[Any]:
    return [_spread(builder, value, _widest(*signature.args)) for value in args]


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    check_bounds(context, builder, array, args[1])
    item = context.get_value_type(_held_in(signature.args[0]))
    return builder.gep(builder.bitcast(array.data, item.as_pointer()), [args[1]])


def _call(builder: Any, name: str, *args: Any) -> Any:
    item = args[0].type
    suffix = f"v{PACK}f64" if item == _VECTOR else "f64"
    kind = ir.FunctionType(item, [item] * len(args))
    function = _cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, args)


def load(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _held_in(array)(array, types.int64), emit


def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        item = _spread(builder, args[2], _held_in(array))
        builder.store(item, _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, *_operands(value)), emit


def like(_: Any, array: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(builder, args[1], signature.return_type)

    return _held_in(array)(array, types.float64), emit


def plus_product(_: Any, c: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, left, right = _alike(builder, signature, args)
        return _call(builder, "fmuladd", left, right, first)

    return _widest(c, a, b)(*_operands(c, a, b)), emit


def minus_product(_: Any, c: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, left, right = _alike(builder, signature, args)
        return _call(builder, "fmuladd", builder.fneg(left), right, first)

    return _widest(c, a, b)(*_operands(c, a, b)), emit


def where_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, *choices = _alike(builder, signature, args)
        return builder.select(builder.fcmp_ordered(">", left, right), *choices)

    return _widest(a, b, then, otherwise)(*_operands(a, b, then, otherwise)), emit


def larger(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = _alike(builder, signature, args)
        return builder.select(builder.fcmp_ordered(">", left, right), left, right)

    return _widest(a, b)(*_operands(a, b)), emit


def any_positive(_: Any, a: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.fcmp_ordered(">", _spread(builder, args[0], _PACK_TYPE), _VECTOR(None))
        bits = ir.IntType(PACK)
        return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))

    return types.boolean(*_operands(a)), emit


def _llvm_function(name: str) -> Callable[..., Any]:
    def typer(_: Any, a: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _call(builder, name, *args)

        return _widest(a)(*_operands(a)), emit

    return typer


def _define_operator(instruction: str, *operators: Any) -> None:
    pairs = [(_PACK_TYPE, _PACK_TYPE), (_PACK_TYPE, types.float64), (types.float64, _PACK_TYPE)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*_alike(builder, signature, args))

    for python_operator in operators:
        _type_callable(python_operator)(
            lambda _: lambda a, b: _PACK_TYPE if (a, b) in pairs else None
        )
        for pair in pairs:
            _lower_builtin(python_operator, *pair)(emit)


root = _llvm_function("sqrt")
magnitude = _llvm_function("fabs")

_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)
