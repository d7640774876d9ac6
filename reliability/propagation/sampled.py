"""Sobol indices by sampling: Saltelli's (2010) estimator of the first order, Jansen's of the total.

Each set has the halves A and B of one Sobol sequence, and for each group A with that group from B.
"""

from collections.abc import Sequence

import numpy as np

from reliability.arrays import Array
from reliability.messages import warning
from reliability.numerics.sobol_points import SobolPoints
from reliability.propagation.response import Response, Shares
from reliability.propagation.spread import UNKNOWN, Figure, Spread, jackknife, without_each

_SETS = 8  # at least. More would give steadier errors, but smaller sets are less even.
_SMALL_SET = 256  # rows: below it little evenness is lost by having twice the sets
FEWEST_ROWS = 8
SOUND_ROWS = 128  # with fewer, the estimates are too skewed for their intervals
_NUMBERS_AT_ONCE = 2**19


def calls_per_row(groups: int) -> int:
    return groups + 2 if groups else 1


def by_sampling(
    response: Response, groups: Sequence[list[int]], calls: int, rng: np.random.Generator
) -> Shares:
    """Spends up to `calls`, on sets whose size is a power of two."""
    each, problem = calls_per_row(len(groups)), response.problem
    rows = calls // each
    size = _power_of_two(rows // _SETS)
    size = size if size > _SMALL_SET else max(size // 2, 1)
    sets = rows // size
    response.expect(sets * size * each)
    halves = 2 if groups else 1
    sequences = [SobolPoints(halves * len(response.columns), rng) for _ in range(sets)]
    step = min(size, _power_of_two(_NUMBERS_AT_ONCE // (sets * problem.dimension)))
    y = np.empty((each, sets, size))
    for start in range(0, size, step):
        u = np.vstack([sequence.take(step) for sequence in sequences])
        points = [response.physical(half) for half in np.hsplit(u, halves)]
        found = [response.values(x) for x in points]
        found += [response.values(_mixed(points[0], points[1], columns)) for columns in groups]
        y[:, :, start : start + step] = np.reshape(found, (each, sets, step))
    spread = Spread(np.hstack(list(y[:halves])))
    first, total = _indices(spread.scaled(y)) if groups and spread.scale else ([], [])
    unknown = [UNKNOWN] * len(groups)
    return Shares("sampling", spread, first or unknown, total or unknown, on_few(sets * size))


def _power_of_two(most: int) -> int:
    return 1 << max(most.bit_length() - 1, 0)


def _mixed(a: Array, b: Array, columns: list[int]) -> Array:
    x = a.copy()
    x[:, columns] = b[:, columns]
    return x


def _indices(y: Array) -> tuple[list[Figure], list[Figure]]:
    """From the values at A, at B and at each mixture, by set. Rows that lack one are left out."""
    whole = np.asarray(np.isfinite(y).all(axis=0))
    if np.count_nonzero(whole.any(axis=1)) < 3:
        return [], []
    y = np.where(whole, y - y[:2, whole].mean(), 0.0)
    a, b, changes = y[0], y[1], y[2:] - y[0]
    variance = without_each((a * a + b * b).sum(axis=1)[:, None] / 2)
    first, total = (
        without_each(terms.sum(axis=2).T) for terms in (b * changes, changes * changes / 2)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return _figures(first / variance), _figures(total / variance)


def _figures(estimates: Array) -> list[Figure]:
    return list(map(Figure.about, estimates[0], jackknife(estimates[1:])))


def on_few(rows: int) -> list[str]:
    text = (
        f"The figures rest on only {rows:,} independent points, so they are rough, and their "
        "intervals may not hold. Raise max_calls."
    )
    return [warning("few-samples", text)] if rows < SOUND_ROWS else []
