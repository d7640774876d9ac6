"""A fragility curve by multiple stripes: the same samples, analysed at each intensity."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.checks import check_count, checked_keywords
from reliability.decisions.fragility_fit import Interval, LognormalFit
from reliability.decisions.hazard import Hazard
from reliability.decisions.hazard_units import unit_messages
from reliability.decisions.strata import FEWEST_IN_A_STRATUM, Outcomes, Strata
from reliability.decisions.sweeping import Sweep, located_messages, read_values
from reliability.decisions.variation import Hold, Variation
from reliability.distributions.discrete import Discrete
from reliability.distributions.normal import Lognormal
from reliability.errors import ProblemError
from reliability.evaluator import Evaluator, mildest_failure
from reliability.messages import note, sort_messages
from reliability.numerics.statistics import binomial_interval
from reliability.problem import Problem, check_problem, refuse_evidence
from reliability.progress import Progress, report
from reliability.result import Result, Status

_USUAL_CALLS = 4000
# A compiled model that would take longer gets fewer, so that a frame's time histories and their
# checks take under a minute on one core.
_USUAL_SECONDS, _DEAR_CALLS = 25.0, 1600
_MOST_FREE_CALLS = 1_000_000
_FEWEST_SAMPLES = 10  # at each value
_FEWEST_BY_DEFAULT = 40
_MOST_NUMBERS = 10**8  # held in memory
_BATCH_SECONDS, _BATCH_SIZES = 10.0, (256, 65_536)  # between reports of progress
_REPLICATES = 1000
_FEWEST_IN_A_SUITE = 7  # equally likely values; fewer are taken for states, not for a sample


@dataclass(frozen=True, kw_only=True, repr=False)
class Fragility(Sweep):
    """What `fragility` returns. Intervals are 95 %, and are None where the fit is not fixed.

    Attributes:
        name: The intensity.
        varied: What moved and what was held, in words.
        values: Its values, in rising order.
        results: The estimate of Pf at each, with its interval.
        warnings: Why the answer may be wrong by more than it says. Each is a `str` with a `code`.
        notes: Anything else worth telling, in the same form.
        median: The intensity at which the fitted Pf is a half. NaN if there is no fit.
        median_interval: Its interval.
        dispersion: The standard deviation of the logarithm of the intensity at failure.
        dispersion_interval: Its interval.
        annual_rate: Failures a year, by the fitted curve. None without a hazard curve.
        annual_rate_interval: Its interval, for the hazard curve as it was given.
        hazard: The pairs of an intensity and its annual rate of exceedance that were used.
        samples: The number of samples at each value.
        seed: The seed that it ran with.
    """

    median: float
    median_interval: Interval | None
    dispersion: float
    dispersion_interval: Interval | None
    annual_rate: float | None
    annual_rate_interval: Interval | None
    hazard: tuple[tuple[float, float], ...] | None
    samples: int
    seed: int

    @property
    def calls(self) -> int:
        """True evaluations of the limit state, at all the values together."""
        return sum(each.calls for each in self.results)

    @overload
    def fitted(self, intensity: float) -> float: ...
    @overload
    def fitted(self, intensity: ArrayLike) -> Array: ...
    def fitted(self, intensity: ArrayLike) -> Array | float:
        """Pf on the fitted curve, at a number or an array."""
        if math.isnan(self.median):
            raise ProblemError("There is no fitted curve. The warnings say why.")
        return Lognormal.from_median(median=self.median, sigma=self.dispersion).cdf(intensity)

    def figures(self) -> list[tuple[str, str]]:
        """The median, the dispersion and any annual rate, each as a label and a text."""
        rows = [
            ("Median", _text(self.median, self.median_interval, ".4g")),
            ("Dispersion", _text(self.dispersion, self.dispersion_interval, ".3f")),
        ]
        if self.annual_rate is not None:
            rows.append(("Annual rate", _text(self.annual_rate, self.annual_rate_interval, ".3e")))
        return rows

    def _keys(self) -> list[str]:
        return [*super()._keys(), "calls"]

    def __repr__(self) -> str:
        figures = (f"{label.lower()}: {text}" for label, text in self.figures())
        return self._summary(f"fragility against {self.varied}", *figures, *self._rows())


def _text(figure: float, interval: Interval | None, style: str) -> str:
    if math.isnan(figure):
        return "not determined"
    ends = f" (95 %: {interval[0]:{style}} to {interval[1]:{style}})" if interval else ""
    return f"{figure:{style}}{ends}"


@checked_keywords
def fragility(
    problem: Problem,
    name: str,
    values: Iterable[float],
    hazard: Any = None,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    hold: Hold | None = None,
) -> Fragility:
    """Pf against an intensity, the lognormal curve through it, and the annual rate of failure.

    The samples are stratified over the discrete variables, such as a record's number. For
    probabilities too small to count, use `sweep`.

    Args:
        problem: The variables and the limit state.
        name: The intensity: a constant, or a variable whose mean moves.
        values: At least two different positive numbers.
        hazard: Pairs of an intensity and its annual rate of exceedance, or a table with headings.
            `coupling.read_hazard` reads them from a file. A unit in the intensity's heading is
            converted to the one that the problem states.
        seed: Fixes the random numbers.
        max_calls: The most evaluations at all values together. By default 4,000; more if they are
            cheap, and fewer if they are dear.
        hold: What stays as a mean moves, as in `sweep`.

    Returns:
        The estimates, the fit and the annual rate, each with its interval.
    """
    refuse_evidence("fragility", check_problem("fragility", problem))
    if problem.varies:
        raise ProblemError(
            "fragility gives Pf in one event, and its hazard curve brings in the time. For Pf in "
            "this problem's period against a value, use sweep."
        )
    variation, levels = Variation(problem, name, hold), _intensities(values)
    unit, seed = problem.units.get(name), check_count("seed", seed, 0)
    curve = None if hazard is None else Hazard(hazard, name, unit)
    rng = np.random.default_rng([seed, 3])
    strata = Strata(problem, _sample_size(problem, len(levels), max_calls), rng)
    variation.at(float(levels[-1]))  # refuse a bad range before spending anything
    total, size = len(levels) * len(strata.u), len(strata.u)
    results, columns = zip(
        *(
            _stripe(variation.at(level), strata, seed, Progress(k * size, total))
            for k, level in enumerate(levels.tolist())
        )
    )
    outcomes, pf = np.column_stack(columns), np.array([each.pf for each in results])
    fit = LognormalFit(levels, pf, strata.resampled(outcomes, _REPLICATES, rng), curve)
    allowed, told = [each.interval or (0.0, 1.0) for each in results], []
    if suite := _suite(problem, strata):
        # A few records make a staircase, which is no evidence against a lognormal population.
        allowed = [binomial_interval(share, suite[1]) for share in pf]
        other = LognormalFit(levels, pf, _other_suites(strata, outcomes, suite, rng), curve)
        told.append(_given_suite(problem.names[suite[0]], suite[1], other))
    if curve is not None:
        typical = fit.median if fit.exists else float(np.median(levels))
        told += unit_messages(curve.stated_unit, unit, name, curve.pairs, typical)
    located = located_messages(name, zip(levels.tolist(), results))
    warnings, notes = sort_messages(
        [*variation.warnings, *fit.doubts(name, allowed), *told, *located]
    )
    return Fragility(
        name=name,
        varied=variation.description,
        values=tuple(levels.tolist()),
        results=results,
        warnings=warnings,
        notes=notes,
        median=fit.median,
        median_interval=fit.median_interval,
        dispersion=fit.dispersion,
        dispersion_interval=fit.dispersion_interval,
        annual_rate=None if curve is None else fit.rate,
        annual_rate_interval=fit.rate_interval,
        hazard=None if curve is None else tuple(map(tuple, curve.pairs.tolist())),
        samples=size,
        seed=seed,
    )


def _intensities(values: Iterable[float]) -> Array:
    levels = np.unique(read_values(values))
    if levels[0] <= 0:
        raise ProblemError(
            f"A lognormal curve needs positive intensities, not {levels[0]:g}. For other values, "
            "use sweep."
        )
    if len(levels) < 2:
        raise ProblemError("A fragility curve needs at least two different intensities.")
    return levels


def _sample_size(problem: Problem, count: int, max_calls: int | None) -> int:
    """The samples at each of `count` values."""
    if max_calls is None:
        usual = min(settings.default_calls(problem), _USUAL_CALLS)
        if not problem.bound.is_scalar and usual * problem.bound.cost > _USUAL_SECONDS:
            usual = min(usual, max(int(_USUAL_SECONDS / problem.bound.cost), _DEAR_CALLS))
        free = 0 if problem.bound.is_scalar else settings.quick_calls(problem)
        lists = [len(law.values) for law in problem.distributions if isinstance(law, Discrete)]
        least = min(FEWEST_IN_A_STRATUM * max(lists, default=0), _USUAL_CALLS // count)
        return max(usual // count, min(free, _MOST_FREE_CALLS) // count, least, _FEWEST_BY_DEFAULT)
    size = check_count("max_calls", max_calls) // count
    most = _MOST_NUMBERS // (problem.dimension + count)
    if not _FEWEST_SAMPLES <= size <= most:
        raise ProblemError(
            f"For {count:,} intensities, max_calls must be from {_FEWEST_SAMPLES * count:,} to "
            f"{most * count:,}, not {max_calls:,.0f}. It counts the calls at all of them together."
        )
    return size


def _stripe(problem: Problem, strata: Strata, seed: int, done: Progress) -> tuple[Result, Outcomes]:
    """One intensity. A failed evaluation is a failure in pf, and the interval covers both ways."""
    evaluator = Evaluator(problem, quiet=True)
    g = np.concatenate(list(_evaluated(evaluator, strata.u, done)))
    possible, certain = strata.shares(np.column_stack([~(g > 0), g <= 0])).T
    pf = float(strata.estimate(possible))
    interval = strata.interval(certain)[0], strata.interval(possible)[1]
    status: Status = "sampled" if pf or strata.is_exact else "bound"
    result = evaluator.result(
        "fragility",
        seed=seed,
        pf=pf,
        status="not_converged" if np.isnan(g).all() else status,
        interval=interval,
    )
    return result, ~(g > 0)


def _evaluated(evaluator: Evaluator, u: Array, done: Progress) -> Iterator[Array]:
    problem, least = evaluator.problem, _BATCH_SIZES[0]
    affordable = _BATCH_SECONDS / max(problem.bound.cost, 1e-9)
    size = least * int(np.clip(affordable, *_BATCH_SIZES) // least)
    for start in range(0, len(u), size):
        x = problem.to_physical(u[start : start + size])
        g, _, hits = problem.bound.evaluate(x, bulk=True)
        failed = np.flatnonzero(np.isnan(g))
        evaluator.record(len(x), hits, len(failed), x[failed[0]] if len(failed) else None)
        evaluator.remember_failure(mildest_failure(x, g))
        report(done._replace(calls=done.calls + evaluator.requested))
        yield g


def _suite(problem: Problem, strata: Strata) -> tuple[int, int] | None:
    """The column and the length of the longest list of equally likely values, if it is long."""
    lengths = {
        column: len(law.values)
        for column, law in enumerate(problem.distributions)
        if isinstance(law, Discrete) and np.ptp(law.probabilities) == 0
    }
    longest = max(lengths.items(), key=lambda item: item[1], default=(0, 0))
    return longest if longest[1] >= _FEWEST_IN_A_SUITE and longest[0] in strata.columns else None


def _other_suites(
    strata: Strata, outcomes: Outcomes, suite: tuple[int, int], rng: np.random.Generator
) -> Array:
    """Estimates for suites of the same length, drawn from this one with replacement."""
    column, length = suite
    shape = [len(law.values) for law in strata.columns.values()]
    axis = list(strata.columns).index(column)
    shares = strata.shares(outcomes)
    parts = strata.probabilities[:, None] * np.array([shares, 1 - shares])
    by_value = np.moveaxis(parts.reshape(2, *shape, -1), axis + 1, 1)
    by_value = by_value.reshape(2, length, -1, outcomes.shape[1]).sum(axis=2)
    failing, surviving = rng.multinomial(length - 1, [1 / length] * length, _REPLICATES) @ by_value
    return np.asarray(failing / (failing + surviving))


def _given_suite(name: str, length: int, other: LognormalFit) -> str:
    text = (
        f"The results hold for these {length:,} values of {name}. If they are a sample, as a suite "
        "of records is, the intervals leave out the choice of that sample."
    )
    if other.median_interval and other.dispersion_interval:
        text += " With it, the median is {:.3g} to {:.3g}".format(*other.median_interval)
        text += ", and the dispersion {:.2f} to {:.2f}.".format(*other.dispersion_interval)
    if other.rate_interval:
        text += " The annual rate is then {:.2g} to {:.2g}.".format(*other.rate_interval)
    return note("given-suite", text)
