"""All the peaks that matter, from many starts: of the posterior, and of failure under it."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from reliability.arrays import Array
from reliability.updating.curvature import Curvature, curvature_at
from reliability.updating.failure import Cut, Failure
from reliability.updating.likelihood import JointLikelihood
from reliability.updating.peaks import Climb, Point, with_limits

_STARTS, _STARTS_WITHOUT_NEWS = 60, 24
_NEGLIGIBLE = 9.0  # in the log of a peak's mass, beside the greatest
_NEWS = 0.1  # of the mass found
_MOST_PEAKS, _MOST_CUTS, _MOST_VALUES = 40, 60, 8
_PROBES, _PROBES_FOLLOWED = 1500, 8
_WIDENINGS = (1.5, 2.0, 3.0, 4.5)


class Search:
    """`is_complete` tells that further starts had stopped finding anything."""

    def __init__(
        self, likelihood: JointLikelihood, random: np.random.Generator, failure: Failure | None
    ) -> None:
        self.likelihood, self.random, self.failure = likelihood, random, failure
        self.space, self.found, self.is_complete = likelihood.space, list[Point](), False

    @property
    def peaks(self) -> list[Point]:
        """Those that matter, the greatest first."""
        ranked = sorted(self.found, key=lambda each: -each.log_mass)[:_MOST_PEAKS]
        return [each for each in ranked if each.log_mass > ranked[0].log_mass - _NEGLIGIBLE]

    def climb(
        self, start: Array, cut: Cut | None = None, home: Point | None = None
    ) -> Point | None:
        """The peak above `start`, if it is new and matters.

        A likelihood that drops to zero has no slope to steer by. If one blocks the way, the search
        goes again from `home`, with the variables of such likelihoods held.
        """
        climb, others = self._climb(start, cut), self.likelihood.others
        peak = climb.peak(start, self.found)
        if climb.is_blocked and others and home is not None:
            held = np.concatenate([home.held, *(each.support for _, each in others)])
            peak = Climb(self.likelihood, self.failure, cut or (), held).peak(home.u, self.found)
        if peak is None:
            return None
        self.found.append(peak)
        return peak if peak in self.peaks else None

    def point(self, u: Array) -> Point:
        return self._climb(u, None).point(u)

    def curvature(self, peak: Point, calls: float) -> Curvature:
        climb = Climb(self.likelihood, self.failure, peak.cut, peak.held)
        return curvature_at(peak, climb, self.random, int(calls / max(climb.calls, 1)))

    def _climb(self, u: Array, cut: Cut | None) -> Climb:
        if self.failure is not None and cut is None:
            is_one = isinstance(self.failure.tree, int)
            cut = (0,) if is_one else self.failure.cuts(self.failure.branches(u[None])[0])[0]
        return Climb(self.likelihood, self.failure, cut or ())

    def for_the_posterior(self) -> None:
        quiet = 0
        for start in self._posterior_starts():
            quiet = 0 if self._is_news(self.climb(start)) else quiet + 1
            self.is_complete = bool(self.found) and quiet >= _STARTS_WITHOUT_NEWS / 6
            if self.found and quiet >= _STARTS_WITHOUT_NEWS:
                return

    def _is_news(self, peak: Point | None) -> bool:
        """Along a level ridge every start finds one more peak, each of less account."""
        masses = [each.log_mass for each in self.found]
        return peak is not None and peak.log_mass > np.logaddexp.reduce(masses) + math.log(_NEWS)

    def _posterior_starts(self) -> Iterator[Array]:
        origin = np.zeros(self.space.dimension)
        if not self.likelihood.responses:
            yield from [origin] * _STARTS_WITHOUT_NEWS
        yield from self._each_value(origin)
        moved = np.unique(
            np.concatenate([self.space.discrete, *(r.support for r in self.likelihood.responses)])
        )
        starts = np.zeros((_STARTS, len(origin)))
        if self.likelihood.others:  # which may be zero nearly everywhere
            starts = np.zeros((self._affordable(len(self.likelihood.responses)), len(origin)))
        # Opposite pairs, since rival peaks often mirror each other.
        wide = self.random.standard_normal((len(starts), len(moved)))
        wide *= self.random.uniform(0.8, 2.5 if len(moved) < 20 else 1.5, (len(starts), 1))
        wide[1::2] = -wide[: len(wide) - 1 : 2]
        starts[:, moved] = wide
        if self.likelihood.others:
            logs = self.likelihood.logs(self.space.physical(starts), probing=True)
            best = np.argsort((starts**2).sum(axis=1) / 2 - logs)[:4]
            yield from starts[best]
            starts = starts[np.isfinite(logs)]
        yield from starts[:_STARTS]

    def for_failure(
        self, modes: list[Point], hints: Iterable[tuple[Array, Cut | None]] = ()
    ) -> None:
        """From the posterior's peaks, by each branch; from `hints`; and from wide samples."""
        for start, cut in hints:
            self.climb(start, cut)
        for mode in modes:
            for u in self._each_value(mode.u):
                self._by_branches(mode if u is mode.u else Climb(self.likelihood).point(u))
        for _ in range(_PROBES_FOLLOWED):
            if not self._by_probes(modes):
                self.is_complete = True
                return

    def _each_value(self, u: Array) -> Iterator[Array]:
        """The point, and then with each discrete variable at its other values in turn."""
        yield u
        now = self.space.snapped(u)
        for k in self.space.discrete.tolist():
            law = self.space.laws[k]
            scores = np.unique(law.to_standard(law.from_standard(np.linspace(-6, 6, 241))))
            some = np.linspace(0, len(scores) - 1, min(len(scores), _MOST_VALUES)).round()
            for score in scores[some.astype(int)].tolist():
                if score != now[k]:
                    yield np.where(np.arange(len(u)) == k, score, u)

    def _by_branches(self, mode: Point) -> None:
        assert self.failure is not None
        if not mode.is_finite:
            return
        values, slopes = self.failure.linearised(mode.u)
        with np.errstate(all="ignore"):
            distances = values / np.linalg.norm(mode.metric.apply(slopes, -0.5), axis=1)
        guesses = []
        for cut in self.failure.cuts(distances)[: 20 * _MOST_CUTS]:
            local = with_limits(mode.local, values[[*cut]], slopes[[*cut]])
            if (guess := Point(mode.u, local, cut, mode.held)).is_finite:
                guesses.append((mode.metric.length(guess.step.move), guess))
        guesses.sort(key=lambda pair: pair[0])
        for distance, guess in guesses[:_MOST_CUTS]:
            # A tangent plane can put a curved branch much too far off.
            least = mode.cost + (0.75 * distance) ** 2 / 2
            if self.found and least > min(each.cost for each in self.found) + _NEGLIGIBLE:
                return
            self.climb(mode.u + guess.step.move * min(1.0, 3 / (distance or 1.0)), guess.cut, mode)

    def _by_probes(self, modes: list[Point]) -> bool:
        """Follow failures that no peak explains. True if one led to a new peak."""
        assert self.failure is not None
        size = self._affordable(2) // len(modes)
        spread = self.random.choice(_WIDENINGS, (size, 1))
        white = spread * self.random.standard_normal((size, self.space.dimension))
        u = np.vstack([mode.u + mode.metric.apply(white, -0.5) for mode in modes]).clip(-30, 30)
        rows = np.flatnonzero(self.failure.values(self.space.physical(u)) <= 0)
        reach = np.tile(np.linalg.norm(white, axis=1), len(modes))
        followed = 0
        for row in rows[np.argsort(reach[rows])].tolist():
            if followed < _PROBES_FOLLOWED and not any(_explains(e, u[row]) for e in self.found):
                followed += 1
                if self._is_news(self.climb(u[row])):
                    return True
        return False

    def _affordable(self, cost: int) -> int:
        return int(min(_PROBES, max(self.space.evaluator.remaining / (2 * cost), 8)))


def _explains(peak: Point, u: Array) -> bool:
    """Whether `u` is beyond, or near, the tangent plane of each of the peak's failing branches."""
    own = slice(len(peak.local.limits) - len(peak.cut), None)
    beyond = peak.excess(peak.step.sizes)[own] + peak.step.normals[own] @ (u - peak.u)
    return bool((beyond < 0.2 * math.sqrt(2 * abs(peak.cost)) + 0.3).all())
