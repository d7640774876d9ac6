"""The LLVM instructions behind the functions of `indirect`."""

from typing import Any

from llvmlite import ir
from numba.core import types

_types: Any = types


def call_formula(_: Any, address: Any, registers: Any, table: Any, first: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers, rows = (
            context.make_array(signature.args[k])(context, builder, args[k]).data for k in (1, 2)
        )
        kind = ir.FunctionType(ir.VoidType(), [numbers.type, rows.type, args[4].type])
        function = builder.inttoptr(args[0], kind.as_pointer())
        builder.call(function, [numbers, builder.gep(rows, [args[3]]), args[4]])
        return context.get_dummy_value()

    return types.none(types.int64, registers, table, types.int64, types.int64), emit


def array_at(_: Any, pointer: Any, dtype: Any, extent: Any) -> Any:
    kind = _types.Array(dtype.instance_type, len(extent) - 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, *shape = (builder.extract_value(args[2], k) for k in range(len(extent)))
        item, array = context.get_data_type(kind.dtype), context.make_array(kind)(context, builder)
        data = builder.bitcast(builder.gep(args[0], [first]), item.as_pointer())
        strides = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return kind(pointer, dtype, _types.UniTuple(types.intp, len(extent))), emit
