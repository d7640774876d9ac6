"""The LLVM instructions behind the functions and operators of `lanes`."""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from femcore.compiled.lanes import LOCAL_ROWS, WIDTH

# Allows fused multiply-add, and nothing that would hide a NaN.
_FUSE = ("contract",)
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)

_untyped: Any = (intrinsic, overload, register_model, cgutils, numba.config)
_intrinsic, _overload, _register_model, _cgutils, _settings = _untyped
_Type: Any = types.Type
_PrimitiveModel: Any = models.PrimitiveModel


class _LanesType(_Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


class _LanesModel(_PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


_register_model(_LanesType)(_LanesModel)
LANES_TYPE = _LanesType()


def check_bounds(context: Any, builder: Any, array: Any, index: Any) -> None:
    if _settings.BOUNDSCHECK:
        _cgutils.do_boundscheck(context, builder, index, builder.extract_value(array.shape, 0))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    check_bounds(context, builder, array, args[1])
    return builder.gep(builder.bitcast(array.data, VECTOR.as_pointer()), [args[1]])


def load(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return LANES_TYPE(array, types.int64), emit


def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, LANES_TYPE), emit


def strided(_: Any, array: Any, first: Any, step: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(signature.args[0])(context, builder, args[0])
        vector = VECTOR(None)
        for lane in range(WIDTH):
            index = builder.add(args[1], builder.mul(args[2], ir.IntType(64)(lane)))
            check_bounds(context, builder, source, index)
            value = builder.load(builder.gep(source.data, [index]))
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        return vector

    return LANES_TYPE(array, types.int64, types.int64), emit


def local_rows(_: Any) -> Any:
    kind = types.Array(types.float64, 2, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory = _cgutils.alloca_once(builder, ir.ArrayType(VECTOR, LOCAL_ROWS))
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(memory, ir.DoubleType().as_pointer())
        shape, strides = (
            [ir.IntType(64)(n) for n in pair] for pair in ((LOCAL_ROWS, WIDTH), (8 * WIDTH, 8))
        )
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None
        )
        return array._getvalue()

    return kind(), emit


def splat(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(VECTOR(None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return LANES_TYPE(types.float64), emit


def where_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return LANES_TYPE(LANES_TYPE, LANES_TYPE, LANES_TYPE, LANES_TYPE), emit


def rough_root(_: Any, a: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), WIDTH)
        halved = builder.lshr(builder.bitcast(args[0], words), words([1] * WIDTH))
        return builder.bitcast(builder.add(halved, words([1023 << 51] * WIDTH)), VECTOR)

    return LANES_TYPE(LANES_TYPE), emit


def any_differ(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_unordered("!=", args[0], args[1]), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, ir.IntType(WIDTH)(0))

    return types.boolean(LANES_TYPE, LANES_TYPE), emit


def _llvm_function(name: str) -> Callable[[Any, Any], Any]:
    def typer(_: Any, a: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind = ir.FunctionType(VECTOR, [VECTOR])
            full_name = f"llvm.{name}.v{WIDTH}f64"
            function = _cgutils.get_or_insert_function(builder.module, kind, full_name)
            return builder.call(function, args)

        return LANES_TYPE(LANES_TYPE), emit

    return typer


def _define_operator(instruction: str, *operators: Any) -> None:
    def typer(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(args[0], args[1], flags=_FUSE)

        return LANES_TYPE(LANES_TYPE, LANES_TYPE), emit

    apply = _intrinsic(typer)

    def choose(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if a == b == LANES_TYPE else None

    for python_operator in operators:
        _overload(python_operator, strict=False, jit_options={"forceinline": True})(choose)


root = _llvm_function("sqrt")
magnitude = _llvm_function("fabs")

_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)

_INDEX, _WORD = ir.IntType(64), ir.IntType(32)
_WORDS = ir.VectorType(_WORD, WIDTH)
_ITEM_ALIGNMENT = _WORD(8)


def _item_address(context: Any, builder: Any, signature: Any, args: Any, count: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    if _settings.BOUNDSCHECK:
        for index in (args[1], builder.add(args[1], builder.sub(count, _INDEX(1)))):
            _cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [args[1]]), VECTOR.as_pointer())


def _leading(builder: Any, count: Any) -> Any:
    first = builder.insert_element(_WORDS(None), builder.trunc(count, _WORD), _WORD(0))
    counts = builder.shuffle_vector(first, first, _WORDS(None))
    return builder.icmp_signed("<", _WORDS(list(range(WIDTH))), counts)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(_cgutils.get_or_insert_function(builder.module, kind, name), args)


def load_run(_: Any, array: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(
            _item_address(context, builder, signature, args, _INDEX(WIDTH)), align=8
        )

    return LANES_TYPE(array, types.int64), emit


def load_part(_: Any, array: Any, first: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        run = builder.load(_item_address(context, builder, signature, args, _INDEX(WIDTH)), align=8)
        return builder.select(_leading(builder, args[2]), run, VECTOR(None))

    return LANES_TYPE(array, types.int64, types.int64), emit


def store_part(_: Any, array: Any, first: Any, count: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _item_address(context, builder, signature, args, _INDEX(WIDTH))
        name, mask = f"llvm.masked.store.v{WIDTH}f64.p0", _leading(builder, args[2])
        _call(builder, name, ir.VoidType(), args[3], address, _ITEM_ALIGNMENT, mask)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, LANES_TYPE), emit


def total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, half = args[0], WIDTH // 2
        while half:
            picks = (ir.VectorType(_WORD, half)(list(range(i, i + half))) for i in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, pick) for pick in picks))
            half //= 2
        return builder.extract_element(sums, _WORD(0))

    return types.float64(LANES_TYPE), emit
