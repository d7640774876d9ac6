"""The least of responses over the values that some parameters take in turn."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from femcore.analysis.cases import Cases
from femcore.analysis.fingerprint import fingerprint
from femcore.analysis.function import ResponseFunction
from femcore.arrays import Array, Integers
from femcore.caveat import Caveat
from femcore.checking.check import check_of
from femcore.expressions.branches import Extreme, Split, branches_of
from femcore.expressions.expression import parameter_names

_MOST_NUMBERS = 2**18  # in the arrays of one pass, which then stay in the processor's cache
# A miss matters if it exceeds both of these. Either alone moves Pf by a few per cent at most.
_OF_SWING = 0.005  # of all that the position changes in g
_OF_LEVERAGE = 0.001  # of the largest x dg/dx
_SCAN, _SCAN_SECONDS, _ZOOM = 512, 0.5, 9


class Envelope(ResponseFunction):
    """`inner` takes the parameters of the `cases` last, and is solved for each case.

    The first output is the `tree`, whose leaves number the first outputs of `inner`, each at its
    least. Each later output of `inner` gives its least in each of `groups` runs of cases.
    """

    def __init__(self, inner: ResponseFunction, cases: Cases, tree: Split, groups: int = 1) -> None:
        self._inner, self._cases, self._table, self._tree = inner, cases, cases.table, tree
        self._terms = len(set(branches_of(tree)))
        self._edges = np.array(cases.edges(groups))
        self.inputs, self.constants = inner.inputs[: -len(cases.names)], inner.constants
        self.used, self.has_gradient = inner.used.difference(cases.names), inner.has_gradient
        self._structure = inner._structure

    @property
    def cost(self) -> float:
        return len(self._table) * self._inner.cost

    @property
    def analyses(self) -> int:
        """How many one sample takes, not counting those that share a factorisation."""
        names = self._cases.names
        return 1 if self._inner._shares_factorisation(names) else len(self._table)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint("Envelope", self._content())

    def _content(self) -> object:
        return self._inner.fingerprint, self._table, self._tree, self._edges

    def governing(self, x: ArrayLike) -> dict[str, float]:
        """The case that decides the first output at the one sample `x`, or that gives no number."""
        return dict(zip(self._cases.names, self._worst(x)[0][len(self.inputs) :].tolist()))

    def failure(self, x: ArrayLike) -> Exception | None:
        row = self._worst(x)[0]
        if (error := self._inner.failure(row)) is None:
            return None
        return type(error)(f"At {self._cases.words(row[len(self.inputs) :])}: {error}")

    def caveats(self, x: ArrayLike) -> list[str]:
        row, term = self._worst(x)
        moving = parameter_names(self._structure.remarks.positions)
        columns = [k for k, name in enumerate(self._inner.inputs) if name in moving]
        coarse = [c for k in columns if k >= len(self.inputs) for c in self._coarse(row, term, k)]
        return [*self._inner.caveats(row), *check_of(self._structure).not_accepted(coarse)]

    def _collapse(self, x: Array) -> str | None:
        return self._inner._collapse(self._worst(x)[0])

    def _samples(self, x: ArrayLike) -> Array:
        return self._as_batch(x)

    def _values(self, x: Array) -> Array:
        return np.vstack([self._least(self._solved(part)) for part in self._passes(x)])

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        values, slopes = zip(*map(self._with_slopes, self._passes(x)))
        return np.vstack(values), np.vstack(slopes)

    def _passes(self, x: Array) -> list[Array]:
        lanes = self._inner._lanes
        step = lanes * max(1, _MOST_NUMBERS // (lanes * len(self._table) * len(self._inner.inputs)))
        return [x[start : start + step] for start in range(0, max(len(x), 1), step)]

    def _solved(self, x: Array) -> Array:
        """By sample, case and output. Each lane keeps its sample, and so its factorisation."""
        lanes = self._inner._lanes
        full = len(x) - len(x) % lanes
        if 0 < full < len(x):
            return np.vstack([self._solved(x[:full]), self._solved(x[full:])])
        lanes, count, size = lanes if full else 1, len(self._table), len(self._inner.inputs)
        rows = np.empty((len(x) // lanes, count, lanes, size))
        rows[..., : x.shape[1]] = x.reshape(len(rows), 1, lanes, x.shape[1])
        rows[..., x.shape[1] :] = self._table[:, None, :]
        values = self._inner.values(rows.reshape(-1, size))
        outputs = values.shape[1]
        by_lane = values.reshape(len(rows), count, lanes, outputs).swapaxes(1, 2)
        return by_lane.reshape(len(x), count, outputs)

    def _least(self, solved: Array) -> Array:
        terms = solved[..., : self._terms].min(axis=1)
        first = terms[np.arange(len(terms)), _deciding(self._tree, terms)]
        rest = np.minimum.reduceat(solved[..., self._terms :], self._edges[:-1], axis=1)
        return np.column_stack([first, rest.reshape(len(rest), rest.shape[1] * rest.shape[2])])

    def _sources(self, solved: Array) -> tuple[Integers, Integers]:
        """For each sample and output, the case and the output of `inner` that give it."""
        terms, rest = solved[..., : self._terms], solved[..., self._terms :]
        term = _deciding(self._tree, terms.min(axis=1))
        first = terms[np.arange(len(terms)), :, term].argmin(axis=1)
        runs = [a + rest[:, a:b].argmin(axis=1) for a, b in zip(self._edges, self._edges[1:])]
        later = np.tile(self._terms + np.arange(rest.shape[2]), (len(rest), len(runs)))
        return np.column_stack([first, *runs]), np.column_stack([term, later])

    def _with_slopes(self, x: Array) -> tuple[Array, Array]:
        """Only the cases that govern are differentiated."""
        solved, count = self._solved(x), len(self._table)
        cases, outputs = self._sources(solved)
        pairs, which = np.unique(np.arange(len(x))[:, None] * count + cases, return_inverse=True)
        rows = np.hstack([x[pairs // count], self._table[pairs % count]])
        slopes = self._inner.gradients(rows)[1]
        return self._least(solved), slopes[which.reshape(cases.shape), outputs, : x.shape[1]]

    def _worst(self, x: ArrayLike) -> tuple[Array, int]:
        """The sample with its governing case, and the output of `inner` that governs."""
        sample = self._as_sample(x)
        cases, outputs = self._sources(self._solved(sample[None]))
        return np.concatenate([sample, self._table[cases[0, 0]]]), int(outputs[0, 0])

    def _coarse(self, row: Array, term: int, column: int) -> Iterator[Caveat]:
        """Whether g is notably less between the given values of one position, or on its route."""
        given = np.unique(self._table[:, column - len(self.inputs)])
        least = self._inner.values(row[None])[0, term]
        route = self._route(row, column)
        if (len(given) < 2 and not route) or not np.isfinite(least):
            return
        places, values = self._scanned(row, term, column, self._places(given, route))
        miss, swing = least - values.min(), np.ptp(values)
        if miss <= _OF_SWING * swing or miss <= _OF_LEVERAGE * self._leverage(row, term):
            return
        name, worst = self._inner.inputs[column], places[values.argmin()]
        cure = "Give over= that position too, or closer ones."
        if route and not given[0] <= worst <= given[-1]:
            cure = (
                f"The load is on its route from {name} = {route[0]:.6g} to {route[1]:.6g}, but "
                f"over= covers {given[0]:.6g} to {given[-1]:.6g}. Cover it all, or if the load "
                "can stand only there, call model.accept('coarse-positions')."
            )
        yield Caveat(
            "coarse-positions",
            f"The values of {name} miss the worst position: g is {least:.4g} at {name} = "
            f"{row[column]:.6g}, but {values.min():.4g} at {worst:.6g}. {cure}",
        )

    def _route(self, row: Array, column: int) -> tuple[float, float] | None:
        """The range of one input in which some load that moves evenly with it is on its route."""
        if not (routes := self._structure.remarks.routes):
            return None
        rows, wanted = np.tile(row, (3, 1)), [value for route in routes for value in route]
        rows[:, column] = 0.0, 1.0, 2.0
        found = np.array([self._inner._at(each)(wanted) for each in rows])
        (start, second, third), lengths = found[:, ::2], found[0, 1::2]
        speed = second - start
        even = (speed != 0) & np.isclose(third - second, speed, atol=0) & np.isfinite(lengths)
        ends = np.array([-start, lengths - start])[:, even] / speed[even]
        return (float(ends.min()) + 0.0, float(ends.max()) + 0.0) if ends.size else None

    def _places(self, given: Array, route: tuple[float, float] | None) -> Array:
        """Between the `given` values as closely as is quick, and on the rest of the route."""
        count = int(min(_SCAN, _SCAN_SECONDS / self._inner.cost))
        between = np.linspace(given[:-1], given[1:], max(2, count // len(given)) + 1)
        places = np.union1d(given, between)
        if route is None:
            return places
        more, step = np.linspace(*route, max(count, _ZOOM), retstep=True)
        gaps = np.diff(places, prepend=-np.inf, append=np.inf)[np.searchsorted(places, more)]
        return np.union1d(places, more[gaps > 2 * step])

    def _scanned(self, row: Array, term: int, column: int, places: Array) -> tuple[Array, Array]:
        """At the `places`, and then round the least."""

        def along(places: Array) -> Array:
            rows = np.tile(row, (len(places), 1))
            rows[:, column] = places
            return self._inner.values(rows)[:, term]

        values = along(places)
        best = int(np.nan_to_num(values, nan=np.inf).argmin())
        close = np.linspace(places[max(best - 1, 0)], places[min(best + 1, len(places) - 1)], _ZOOM)
        places, values = np.concatenate([places, close]), np.concatenate([values, along(close)])
        return places[np.isfinite(values)], values[np.isfinite(values)]

    def _leverage(self, row: Array, term: int) -> float:
        if not self.has_gradient:
            return 0.0
        slopes = self._inner.gradients(row[None])[1][0, term]
        return float(np.abs(row * slopes)[: len(self.inputs)].max(initial=0.0))


def _deciding(tree: Split, terms: Array) -> Integers:
    """For each sample, the term that gives the tree its value. A NaN always does."""
    if not isinstance(tree, Extreme):
        return np.full(len(terms), int(float(tree)))
    options = np.column_stack([_deciding(each, terms) for each in tree.options])
    values = np.take_along_axis(terms, options, axis=1)
    best = values.argmin(axis=1) if tree.is_least else values.argmax(axis=1)
    return np.asarray(options[np.arange(len(terms)), best])
