"""The route for few solves: a sparse polynomial chaos, refitted as the solves double."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from reliability.arrays import Array
from reliability.chaos.expansion import Chaos, fit_chaos
from reliability.messages import note, warning
from reliability.numerics.sobol_points import SobolPoints
from reliability.numerics.statistics import student_factor
from reliability.propagation.response import Response, Shares
from reliability.propagation.sampled import SOUND_ROWS, by_sampling, calls_per_row, on_few
from reliability.propagation.spread import UNKNOWN, Figure, Histogram, Spread

FEWEST_SOLVES, MOST_SOLVES = 16, 1024  # with more, the fit takes longer than most solves
SOLVES_BEYOND = 2  # past a quantile, or the polynomial is extrapolated there
_FIRST_SOLVES = 64
_CLOSE, _POOR = 5e-4, 0.05  # shares of the variance that the polynomial misses
_TRIAL_SHARE = 0.3  # of the budget, before a poor polynomial gives way to sampling
_ROWS_AMONG_FAILURES = 32  # rough, but a polynomial is arbitrary where the solves fail
_FEWEST_TERMS, _MOST_TERMS = 80, 160  # allowed, as the solves grow: more cost time, and add little
_SETS, _FREE_SIZE, _FREE_NUMBERS = 8, 2**12, 2**19  # of samples of the polynomial; in each set


def by_chaos(
    response: Response,
    groups: Sequence[list[int]],
    rng: np.random.Generator,
    *,
    wanted: int,
    may_sample: bool,
) -> Shares:
    """It goes on to the `wanted` solves even if fewer give a close fit."""
    evaluator, solves = response.evaluator, _Solves(response, rng)
    most = min(budget := int(evaluator.remaining), MOST_SOLVES)
    trial = min(int(_TRIAL_SHARE * budget), most)
    while True:
        count = max(2 * len(solves.y), _FIRST_SOLVES, wanted)
        solves.extend(most if 1.5 * count > most else count)
        chaos, error = solves.checked_fit(trial)
        rows = int(evaluator.remaining) // calls_per_row(len(groups))
        is_worse = not solves.is_whole or (len(solves.y) >= trial and error > _POOR)
        least = SOUND_ROWS if solves.is_whole else _ROWS_AMONG_FAILURES
        if may_sample and groups and rows >= least and is_worse:
            found = by_sampling(response, groups, int(evaluator.remaining), rng)
            text = (
                f"A polynomial did not suit the first {len(solves.y):,} solves, so it was dropped."
            )
            return found._replace(told=[*found.told, note("chaos-dropped", text)])
        if len(solves.y) == most or (error <= _CLOSE and solves.is_whole):
            return _shares(solves, chaos, error, groups, rng, may_sample)


class _Solves:
    """At the points of one Sobol sequence."""

    def __init__(self, response: Response, rng: np.random.Generator) -> None:
        size, laws = len(response.columns), response.problem.distributions
        self.response, self._points = response, SobolPoints(size, rng)
        self.u, self.y, self._slopes = np.empty((0, size)), np.empty(0), np.empty((0, size))
        self._bounded = np.isfinite([laws[k].support for k in response.columns]).all(axis=1)

    @property
    def is_whole(self) -> bool:
        return bool(np.isfinite(self.y).all())

    def extend(self, count: int) -> None:
        """To this many in all."""
        response, u = self.response, self._points.take(count - len(self.y))
        response.expect(len(u))
        if response.evaluator.exact_gradients and not response.problem.discrete:
            y, slopes = response.values_and_gradients(u)
        else:
            y, slopes = response.values(response.physical(u)), np.full(u.shape, np.nan)
        self.u, self._slopes = np.vstack([self.u, u]), np.vstack([self._slopes, slopes])
        self.y = np.append(self.y, y)

    @property
    def spread(self) -> Spread:
        """Stretches of one sequence serve as sets. Together they are more even than they seem."""
        return Spread(self.y[: len(self.y) - len(self.y) % _SETS].reshape(_SETS, -1))

    def checked_fit(self, least: int) -> tuple[Chaos | None, float]:
        """A polynomial and its error. A close one is tried on more solves, up to `least` in all,
        since a rare jump would pass the first few by. None if the solves have no scatter."""
        self.units, known = self.spread, np.isfinite(self.y)
        if known.sum() < FEWEST_SOLVES // 2 or not self.units.scale:
            return None, math.inf
        y, slopes = self.units.scaled(self.y[known]), self._slopes[known] / self.units.scale
        terms = min(max((seen := len(self.y)) // 2, _FEWEST_TERMS), _MOST_TERMS)
        chaos = fit_chaos(self.u[known], y, slopes, np.asarray(self._bounded), terms)
        if chaos.error > _CLOSE or seen >= least:
            return chaos, chaos.error
        self.extend(least)
        misses = chaos(self.u[seen:]) - self.units.scaled(self.y[seen:])
        error = (seen * chaos.error + float(misses @ misses) / chaos.variance) / least
        return (chaos, error) if error <= _CLOSE else self.checked_fit(least)


def _shares(
    solves: _Solves,
    chaos: Chaos | None,
    error: float,
    groups: Sequence[list[int]],
    rng: np.random.Generator,
    may_sample: bool,
) -> Shares:
    """If the polynomial is poor, the distribution is that of the solves themselves."""
    is_sound = chaos is not None and error <= _POOR and solves.is_whole
    if chaos is None or (may_sample and not (is_sound or groups)):
        unknown = [UNKNOWN] * len(groups)
        return Shares("sampling", solves.spread, unknown, unknown, on_few(len(solves.y)))
    replicates = chaos.free_replicates

    def index(share: Callable[[Chaos, list[int]], float], columns: list[int]) -> Figure:
        """What the polynomial misses could belong to any group."""
        places = np.searchsorted(solves.response.columns, columns).tolist()
        scatter = _half_width([share(each, places) for each in replicates])
        unknown = error if solves.is_whole else 1.0
        value, low, high = Figure.about(share(chaos, places), scatter + unknown)
        return Figure(value, max(low, 0.0), min(high, 1.0))

    first, total = ([index(f, each) for each in groups] for f in (Chaos.first_order, Chaos.total))
    spread = _FittedSpread(chaos, error, solves, rng) if is_sound else solves.spread
    unseen = (
        f"The polynomial knows the response from {len(solves.y):,} solves. Its intervals do not "
        f"allow for a jump that is rarer than about 1 in {len(solves.y) // 3:,}."
    )
    told = [note("unseen-events", unseen)] if is_sound else on_few(len(solves.y))
    if groups and not solves.is_whole:
        text = (
            "The polynomial is arbitrary where the response gave no number, so its indices may be "
            "far off. Raise max_calls, and let the route be sampling."
        )
        told = [warning("poor-fit", text)]
    elif error > _POOR:
        text = (
            f"The polynomial misses {min(100 * error, 100):.0f} % of the variance: the "
            "response has a kink or a jump, or the solves are too few. The moments and quantiles "
            "are those of the solves alone, and any indices are a guide only. Raise max_calls."
        )
        told = [warning("poor-fit", text)]
    return Shares("chaos", spread, first, total, told, error)


def _half_width(figures: Sequence[float] | Array) -> Array:
    """Of a 95 % interval, from a figure of each replicate."""
    return np.asarray(student_factor(len(figures) - 1) * np.std(figures, axis=0))


class _FittedSpread(Spread):
    """Samples of the polynomial. Its replicates and its misfit add to every error."""

    def __init__(
        self, chaos: Chaos, error: float, solves: _Solves, rng: np.random.Generator
    ) -> None:
        (self._solves, dimension), own = solves.u.shape, solves.units
        replicates = chaos.free_replicates
        size = min(_FREE_SIZE, 1 << (_FREE_NUMBERS // dimension).bit_length())
        rows = []
        for _ in range(_SETS):
            rows.append(chaos(u := SobolPoints(dimension, rng).take(size)))
        super().__init__(own.centre + own.scale * np.array(rows))
        self._others = own.centre + own.scale * np.array([each(u) for each in replicates])
        self._means = own.centre + own.scale * np.array([c.mean for c in (chaos, *replicates)])
        self._stds = own.scale * np.sqrt([each.variance for each in (chaos, *replicates)])
        self._solved = own
        self._error, self._misfit = error, float(self._stds[0]) * math.sqrt(error)

    @property
    def least_tail(self) -> float:
        return SOLVES_BEYOND / self._solves

    @property
    def solved(self) -> Spread:
        return self._solved

    def moments(self) -> tuple[Figure, Figure]:
        unseen = 2 * self._misfit / math.sqrt(self._solves)
        mean, std = (
            Figure.about(x[0], self.scale * _half_width(x[1:] / self.scale))
            for x in (self._means, self._stds)
        )
        return mean.widened(unseen), std.widened(unseen + std.value * self._error)

    def quantile(self, p: float) -> Figure:
        scatter = float(self.scale * _half_width(self.scaled(np.quantile(self._others, p, axis=1))))
        unseen = self._misfit / math.sqrt(max(self._solves * min(p, 1 - p), 1.0))
        return super().quantile(p).widened(math.hypot(scatter, 2 * unseen))

    def histogram(self) -> Histogram:
        found = super().histogram()
        halves = _half_width([np.histogram(row, self.edges)[0] / len(row) for row in self._others])
        figures = (Figure(p, *ends) for p, ends in zip(found.probabilities, found.intervals))
        intervals = [each.widened(half).interval for each, half in zip(figures, halves)]
        return found._replace(intervals=np.clip(intervals, 0.0, 1.0))
