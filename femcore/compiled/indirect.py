"""Calling a kernel by its address.

Numba copies a callee's code into every caller and optimises it again in each, which takes
minutes for a large kernel deep in a chain. By address, each is compiled once and only if used.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

_intrinsic: Any = intrinsic
_typeof: Any = numba.typeof


def address_of(function: Any, *arguments: object) -> int:
    """The address of a kernel that returns an int or nothing, compiled for such arguments."""
    signature = tuple(map(_typeof, arguments))
    function.compile(signature)
    compiled = function.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _call_at(_: Any, address: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        kind = convention.get_function_type(types.int64, kinds)
        function = builder.inttoptr(args[0], kind.as_pointer())
        values = [builder.extract_value(args[1], i) for i in range(len(kinds))]
        status, result = convention.call_function(builder, function, types.int64, kinds, values)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, arguments), emit


# The tuple of arguments must have exactly the types that were given to `address_of`.
call_at: Callable[[Any, tuple[Any, ...]], int] = _intrinsic(_call_at)


def _call_formula(_: Any, address: Any, registers: Any, table: Any, first: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers, rows = (
            context.make_array(signature.args[k])(context, builder, args[k]).data for k in (1, 2)
        )
        kind = ir.FunctionType(ir.VoidType(), [numbers.type, rows.type, args[4].type])
        function = builder.inttoptr(args[0], kind.as_pointer())
        builder.call(function, [numbers, builder.gep(rows, [args[3]]), args[4]])
        return context.get_dummy_value()

    return types.none(types.int64, registers, table, types.int64, types.int64), emit


# Runs a compiled block on `count` items of a table, from its entry `first` on.
call_formula: Callable[[Any, Any, Any, Any, Any], None] = _intrinsic(_call_formula)
