"""Distributions' `from_standard` as a table of polynomials, for drawing many samples.

This is numerical inversion by piecewise polynomials, over normal scores. Each piece is tested
against the distribution itself, which serves wherever one is not accurate.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array
from reliability.distributions.base import Distribution

MOST_TABULATED = 256  # distributions, at 26 kB each
_REACH = 5
_PIECES_PER_UNIT = 64
_DEGREE = 4
_TOLERANCE = 1e-11  # as a normal score
_PIECES = 2 * _REACH * _PIECES_PER_UNIT
_NODES = (1 - np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))) / 2
_ENDS = np.array([0.0, 1.0])  # interpolation at Chebyshev nodes errs most there
_VALUES_AT_ONCE = 2**14  # so that the work stays in the cache


def from_table(laws: tuple[Distribution, ...], owners: NDArray[np.intp], z: Array) -> None:
    """Turn each row of finite scores, in place, into values of the law that `owners` numbers."""
    table, step = _table(laws), max(_VALUES_AT_ONCE // z.shape[1], 1)
    middles = owners[:, None] * (_PIECES + 2) + (_PIECES // 2 + 1)
    for first in range(0, len(z), step):
        rows = slice(first, first + step)
        x = _interpolated(table, middles[rows], z[rows])
        missed = np.isnan(x)
        for k in np.flatnonzero(missed.any(axis=1)).tolist():
            x[k, missed[k]] = laws[owners[first + k]].from_standard(z[first + k, missed[k]])
        z[rows] = x


def _interpolated(table: Array, middles: NDArray[np.intp], z: Array) -> Array:
    offsets = z * _PIECES_PER_UNIT
    offsets.clip(-_PIECES // 2 - 1, _PIECES // 2, out=offsets)
    starts = np.floor(offsets)
    offsets -= starts
    pieces = starts.astype(np.intp)
    pieces += middles
    x: Array = table[_DEGREE].take(pieces, mode="clip")  # the mode that is quickest
    for coefficients in table[_DEGREE - 1 :: -1]:
        x *= offsets
        x += coefficients.take(pieces, mode="clip", out=starts)
    return x


@functools.lru_cache(maxsize=8)  # a worker is sent its problem again with every task
def _table(laws: tuple[Distribution, ...]) -> Array:
    return np.hstack([_pieces(each) for each in laws])


def _pieces(law: Distribution) -> Array:
    """Coefficients by power and piece, with NaN for a piece that fails, and beyond either end."""
    starts = np.arange(_PIECES) - _PIECES // 2
    values = law.from_standard(np.add.outer(np.append(_ENDS, _NODES), starts) / _PIECES_PER_UNIT)
    with np.errstate(all="ignore"):
        rises = values - values[0]
        table = np.linalg.inv(np.vander(_NODES, increasing=True)) @ rises[2:]
        errors = np.abs(np.vander(_ENDS, _DEGREE + 1, increasing=True) @ table - rises[:2])
        is_accurate = errors.max(axis=0) < _TOLERANCE * _PIECES_PER_UNIT * rises[1]
        table[0] += values[0]
    return np.pad(np.where(is_accurate, table, np.nan), [(0, 0), (1, 1)], constant_values=np.nan)
