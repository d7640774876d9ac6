"""Lanes that hold a run of neighbouring items of a flat array, starting anywhere in it."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from femcore.arrays import Array
from femcore.compiled.lanes import LANES_TYPE, VECTOR, WIDTH, Lanes

_untyped: Any = (intrinsic, cgutils, numba.config)
_intrinsic, _cgutils, _settings = _untyped
_INDEX, _WORD = ir.IntType(64), ir.IntType(32)
_WORDS = ir.VectorType(_WORD, WIDTH)
_ALIGNMENT = _WORD(8)


def _address(context: Any, builder: Any, signature: Any, args: Any, count: Any) -> Any:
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


def _load_run(_: Any, array: Any, first: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, _INDEX(WIDTH)), align=8)

    return LANES_TYPE(array, types.int64), emit


def _load_part(_: Any, array: Any, first: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        run = builder.load(_address(context, builder, signature, args, _INDEX(WIDTH)), align=8)
        return builder.select(_leading(builder, args[2]), run, VECTOR(None))

    return LANES_TYPE(array, types.int64, types.int64), emit


def _store_part(_: Any, array: Any, first: Any, count: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, _INDEX(WIDTH))
        name, mask = f"llvm.masked.store.v{WIDTH}f64.p0", _leading(builder, args[2])
        _call(builder, name, ir.VoidType(), args[3], address, _ALIGNMENT, mask)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, LANES_TYPE), emit


def _total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, half = args[0], WIDTH // 2
        while half:
            picks = (ir.VectorType(_WORD, half)(list(range(i, i + half))) for i in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, pick) for pick in picks))
            half //= 2
        return builder.extract_element(sums, _WORD(0))

    return types.float64(LANES_TYPE), emit


# The array must hold WIDTH items from `first` on, however few of them are wanted.
load_run: Callable[[Array, Any], Lanes] = _intrinsic(_load_run)
# Only the leading `count` lanes (all, if it passes WIDTH). The others load as zero.
load_part: Callable[[Array, Any, Any], Lanes] = _intrinsic(_load_part)
store_part: Callable[[Array, Any, Any, Lanes], None] = _intrinsic(_store_part)
total: Callable[[Lanes], float] = _intrinsic(_total)
