"""A standard space in which exchangeable variables are described by their order statistics.

The largest of 50 equal loads fails in 50 regions, and a bundle of fibres in thousands. In order
statistics each is one region. A few ranks (the knots) are drawn by a Rosenblatt transformation of
their beta laws, and the other entries uniformly between them. The entries are then shuffled, so the
joint distribution is the original one, whether or not g is symmetric.
"""

import functools
import zlib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, expit, ndtr, ndtri

from reliability.arrays import Array
from reliability.dependence.transformation import Transformation, joined

Columns = NDArray[np.intp]

_KNOTS_EACH_SIDE = 6  # at ranks in geometric progression, as the extremes matter singly
_GRID = np.sinh(np.linspace(-4.2, 4.2, 1201))  # normal scores, to 33


class OrderStatistics(Transformation):
    """`base` after a change of coordinates on groups of independent, equally distributed columns.

    It serves sampling and searches by differences, so it maps only towards physical space.
    """

    def __init__(self, base: Transformation, groups: Sequence[Columns]) -> None:
        self._base, self.groups = base, groups

    def to_physical(self, u: Array) -> Array:
        return self._base.to_physical(self.to_base(u))

    def to_base(self, v: Array) -> Array:
        """Points of the base's standard space."""
        u = v.copy()
        # Seeded by the points, so that a block gives the same samples wherever it is drawn.
        rng = np.random.Generator(np.random.SFC64(zlib.crc32(v[0].tobytes())))
        for columns in self.groups:
            u[:, columns] = rng.permuted(_ranked(v[:, columns]), axis=1)
        return u

    def leading(self, dimension: int) -> tuple[Array, Array]:
        """Orthonormal rows that span what mostly matters, and a typical value for the rest."""
        rows, typical = [], np.zeros(dimension)
        for columns in self.groups:
            knots, between = _knots(len(columns)), np.zeros(dimension)
            rows += [np.eye(1, dimension, columns[rank - 1])[0] for rank in knots[1:-1]]
            for low, high in pairwise(knots):
                if count := high - low - 1:
                    inside = columns[low : high - 1]
                    typical[inside] = ndtri((np.arange(count) + 0.5) / count)
                    between[inside] = np.ptp(ndtri(np.array([low, high]) / knots[-1]))
            rows += [between / np.linalg.norm(between)] if between.any() else []
        return np.array(rows), typical

    def shift_like(self, u: Array) -> Array:
        """The shift here that matches `u`, a common shift of a group in the base's space."""
        heights = self.to_base(np.eye(len(u) + 1, len(u)) / 10) @ u
        slope = heights[:-1] - heights[-1]
        return np.asarray(slope * np.linalg.norm(u) / np.linalg.norm(slope))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._base.sample(size, rng)

    def blocks(self) -> list[tuple[int, ...]]:
        return joined([*self._base.blocks(), *(columns.tolist() for columns in self.groups)])

    def _one_way(self, *_: object) -> NoReturn:
        raise NotImplementedError("Order statistics map only towards physical space.")

    to_standard = pull_back = scores = influence = _one_way  # type: ignore[assignment]


def _ranked(v: Array) -> Array:
    """Normal scores, of which those at the knots are the order statistics of their ranks."""
    knots = _knots(v.shape[1])
    masses = np.empty((len(v), len(knots) - 1))  # of probability, between the knots
    masses[:, 0] = 1.0
    for low, middle, high in _splits(len(knots) - 1):
        table = _beta_logits(knots[middle] - knots[low], knots[high] - knots[middle])
        logit = np.interp(v[:, knots[middle] - 1], _GRID, table)
        masses[:, middle] = masses[:, low] * expit(-logit)
        masses[:, low] *= expit(logit)
    # Each tail is summed from its own end, which keeps its digits.
    below, above = np.cumsum(masses, axis=1), np.cumsum(masses[:, ::-1], axis=1)[:, ::-1]
    u = np.empty_like(v)
    for index, (low, high) in enumerate(pairwise(knots)):
        if index:
            p, q = below[:, index - 1], above[:, index]
            u[:, low - 1] = np.copysign(ndtri(np.minimum(p, q)), p - q)
        if high - low > 1:
            share = masses[:, index, None] * ndtr(v[:, low : high - 1])
            if low + high < knots[-1]:
                u[:, low : high - 1] = ndtri(below[:, index - 1, None] + share)
            else:
                share = masses[:, index, None] - share
                u[:, low : high - 1] = -ndtri(above[:, index + 1, None] + share)
    return np.asarray(np.clip(u, -37, 37))


@functools.cache
def _knots(count: int) -> list[int]:
    """Ranks from 1, between the ends 0 and count + 1."""
    lower = np.geomspace(1, (count + 1) / 2, _KNOTS_EACH_SIDE + 1).round().astype(int).tolist()
    return sorted({0, *lower, *(count + 1 - rank for rank in lower[:-1]), count + 1})


def _splits(last: int) -> Iterator[tuple[int, int, int]]:
    """Each knot with those that bound it when it is drawn: the extremes first, then by halves."""
    yield from ((0, last - 1, last), (0, 1, last - 1))
    pending = [(1, last - 1)]
    for low, high in pending:
        if high - low > 1:
            yield low, (middle := (low + high) // 2), high
            pending += [(low, middle), (middle, high)]


@functools.cache
def _beta_logits(a: int, b: int) -> Array:
    """The logit of a beta quantile at each score of the grid. The quantile itself is slow."""
    lower, upper = betaincinv(a, b, ndtr(_GRID)), betaincinv(b, a, ndtr(-_GRID))
    small = np.maximum(np.nan_to_num(np.where(_GRID < 0, lower, upper)), 1e-300)
    logits = np.where(_GRID < 0, 1, -1) * (np.log(small) - np.log1p(-small))
    return np.asarray(np.maximum.accumulate(logits))
