"""Checking the values that a caller gives for a model's parameters."""

from collections.abc import Collection, Mapping

import numpy as np

from femcore.arrays import Array
from femcore.errors import ModelError, advice, listing, nearest
from femcore.expressions.expression import is_declared


def require_values(needed: Collection[str], given: Collection[str]) -> None:
    known, wanted = set(given), set(needed)
    missing = [name for name in needed if name not in known]
    if not missing:
        return
    spare = [name for name in given if name not in wanted]
    guesses = ((name, nearest(name, spare)) for name in missing[:3])
    hints = "".join(f" Is {close!r} meant to be {name!r}?" for name, close in guesses if close)
    plural = "s" if len(missing) > 1 else ""
    raise ModelError(f"No value is given for the parameter{plural} {listing(missing)}.{hints}")


def as_rows(values: Mapping[str, object], needed: Collection[str]) -> tuple[Array, tuple[int, ...]]:
    """The values as a row for each sample, and the shape of the batch: () for a single one."""
    require_values(needed, values)
    for name in values:
        if not is_declared(name):
            raise ModelError(f"There is no parameter {name!r}. {advice(name, needed)}")
    columns = {name: _as_array(name, value) for name, value in values.items()}
    try:
        shape = np.broadcast_shapes(*{column.shape for column in columns.values()})
    except ValueError:
        shapes = listing(
            f"{name} {column.shape}" for name, column in columns.items() if column.ndim
        )
        raise ModelError(f"The arrays of values differ in shape: {shapes}.") from None
    rows = np.empty((*shape, len(columns)))
    for index, column in enumerate(columns.values()):
        rows[..., index] = column
    return rows.reshape(int(np.prod(shape)), len(columns)), shape


def _as_array(name: str, value: object) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise ModelError(f"{name} must be a number or an array of numbers, not {value!r:.80}.")
    return array.astype(float, copy=False)
