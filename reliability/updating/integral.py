"""The mean of the likelihood under the prior, everywhere or within failure, by sampling."""

import math
from collections.abc import Callable

import numpy as np

from reliability.arrays import Array
from reliability.numerics.statistics import Tally
from reliability.updating.curvature import Curvature
from reliability.updating.proposal import Draws, Mixture
from reliability.updating.search import Search

_FIRST_ROUND, _FEWEST = 300, 10
_LAST_REFIT = 30_000  # samples
_MOST_NUMBERS = 2**21  # in a round
_MOST_KEPT = 2**24
_MOST_REPAIRS = 12
_USUAL_CROSSINGS = 10
_CURVATURE_SHARE = 0.08
_OUTLIER = 12.0  # a weight of this many times the typical one shows a gap in the density


class Integral:
    """`hits` are the samples that count, out of `count`. `also` may set more weights to zero."""

    def __init__(
        self, search: Search, also: Callable[[Array], Array] | None = None, also_calls: int = 0
    ) -> None:
        self.search, self._also, self._also_calls = search, also, also_calls
        self.likelihood, self.space = search.likelihood, search.space
        self.mixture = Mixture(self.likelihood, search.random)
        self.tally, self.count, self._parts = Tally(), 0, list[Draws]()
        self._rounds, self._repairs, self._calls_seen = 0, 0, 0.0
        self.undefined = Tally()

    def begin(self) -> None:
        peaks = self.search.peaks
        calls = min(_CURVATURE_SHARE * self.space.evaluator.remaining, 1e5) / max(len(peaks), 1)
        for peak in peaks:
            self.mixture.add(peak, self.search.curvature(peak, calls), peak.log_mass)

    @property
    def log_value(self) -> float:
        tally = self.tally
        return tally.log_largest + math.log(tally.total / self.count) if tally.hits else -math.inf

    @property
    def cov(self) -> float:
        return self.tally.cov(self.count) if self.tally.hits > 1 else math.inf

    @property
    def hits(self) -> Draws:
        if len(self._parts) != 1:
            none = Draws(np.empty((0, self.space.dimension)), np.empty(0, np.intp), np.empty(0))
            self._parts = [Draws(*map(np.concatenate, zip(none, *self._parts)))]
        return self._parts[0]

    @property
    def most_calls(self) -> float:
        """That a sample is likely to take, on average."""
        own = len(self.likelihood.responses) + (self.search.failure is not None) + self._also_calls
        most = max(own + self.mixture.crossings * self.likelihood.reading_calls, 1)
        return min(
            most, self._calls_seen or own + _USUAL_CROSSINGS * self.likelihood.reading_calls + 1
        )

    def run(self, cov: float, worth: float, share: float = 1.0, ceiling: float = math.inf) -> None:
        """To this CoV and effective size, or until this share of the budget left is spent.

        It stops as soon as `log_value` is surely above `ceiling`.
        """
        evaluator = self.space.evaluator
        with evaluator.stage(share * evaluator.remaining):
            first = min(
                _FIRST_ROUND + 20 * len(self.mixture.components),
                evaluator.remaining / 8 / self.most_calls,
            )
            while (need := self._need(cov, worth)) > 1 or self._rounds < 3:
                wanted = max(
                    first, _FEWEST, self.count * min(need - 1, 2) * 1.05 if self.count else 0
                )
                size = min(
                    wanted,
                    evaluator.remaining / self.most_calls,
                    _MOST_NUMBERS / self.space.dimension,
                )
                if size < _FEWEST or self.count > 20 * _MOST_KEPT / (self.space.dimension + 8):
                    return
                self._round(int(size))
                if self.cov < 0.2 and self.log_value > ceiling + 3 * self.cov:
                    return
                if self._need(cov, worth) > 1 or self._rounds < 3:
                    self._learn()

    def _need(self, cov: float, worth: float) -> float:
        if not self.tally.hits:
            return math.inf
        return max((self.cov / cov) ** 2, worth / self.tally.effective_size) if cov else math.inf

    def _round(self, size: int) -> None:
        before = self.space.evaluator.requested
        draws, failure = self.mixture.draw(size), self.search.failure
        x, rows = self.space.physical(draws.u), np.arange(size)
        g = np.zeros(size) if failure is None else failure.values(x)
        rows = rows[~(g > 0)]
        draws.log_weights[rows] += self.likelihood.logs(x[rows])
        rows = rows[draws.log_weights[rows] > -math.inf]
        if self._also is not None and len(rows):
            rows = rows[self._also(draws.u[rows]) > 0]
        self._calls_seen = (self.space.evaluator.requested - before) / size * (1 + 2 / size**0.5)
        self.count, self._rounds = self.count + size, self._rounds + 1
        self.tally += Tally.weighted(draws.log_weights[rows])
        self.undefined += Tally.weighted(draws.log_weights[rows][np.isnan(g[rows])])
        if sum(each.u.size for each in self._parts) < _MOST_KEPT:
            self._parts.append(draws.kept(rows))

    def _learn(self) -> None:
        """Rounds are pooled, but not those from a density that has since been much improved."""
        if not self.tally.hits or (self.count > _LAST_REFIT and not self._has_outlier()):
            return
        hits, remaining = self.hits, self.space.evaluator.remaining
        can_start_afresh = remaining > 2 * self.count * self.most_calls
        is_repaired = can_start_afresh and self._has_outlier() and self._repair(hits)
        if not is_repaired:
            self.mixture.refit(hits)
        if can_start_afresh and (is_repaired or self._rounds == 1):
            self.tally, self.undefined, self.count, self._parts = Tally(), Tally(), 0, []

    def _has_outlier(self) -> bool:
        if self._repairs == _MOST_REPAIRS or self._rounds == 1:
            return False
        logs = self.hits.log_weights
        weights = np.sort(np.exp(logs - logs.max()))[:-1]
        is_large = self.tally.largest_share > 0.3 * self.cov
        return is_large and (len(weights) < 5 or _OUTLIER * (weights @ weights) < weights.sum())

    def _repair(self, hits: Draws) -> bool:
        """Give the heaviest sample a component: at its own peak if that is new, or else there."""
        self._repairs += 1
        u, evaluator = hits.u[hits.log_weights.argmax()], self.space.evaluator
        with evaluator.stage(evaluator.remaining / 10, probing=True):
            point = self.search.climb(u) or self.search.point(u)
            if point.is_finite:
                known = self.mixture.log_mass
                share = math.log(max(self.tally.largest_share, 0.1))
                log_mass = known + share if known > -math.inf else point.log_mass
                self.mixture.add(point, Curvature.none(len(u)), log_mass)
                self._calls_seen = 0.0
                return True
        return False
