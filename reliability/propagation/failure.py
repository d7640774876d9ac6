"""First-order Sobol indices of failure, from the samples that a result has kept.

The index of a group is P / (1 - P) times the chi-square distance between its distribution given
the event and its own. That is summed over narrow bins, so that the event may have any shape.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.checks import checked_keywords
from reliability.distributions.base import Distribution
from reliability.errors import ProblemError, listing
from reliability.hits import Hits
from reliability.messages import in_period, note, sort_messages, warning
from reliability.numerics.gaussian_mixture import GaussianMixture, em_step, fit_clusters
from reliability.numerics.statistics import student_factor
from reliability.problem import Problem, check_problem
from reliability.propagation.groups import Chosen, groups_of, members
from reliability.propagation.spread import UNKNOWN, Figure, jackknife
from reliability.propagation.study import Interval, refuse_histories
from reliability.result import Outcome, Result

Indices = NDArray[np.intp]
_FOLDS = 20  # of independent samples
_FEWEST_FAMILIES = 2 * _FOLDS
_SOUND_SIZE = 200  # effective samples: with fewer, the estimates are too skewed for their intervals
_BIN_WIDTH = 2.0  # in standard space, over the root of the effective size
_NARROWEST, _WIDEST = 2.0**-6, 2.0**-2  # powers of two, so that the bins nest
_FEWEST_SPLIT = 50  # effective samples in a widest bin
_FARTHEST = 37.0
_FREE_SAMPLES = 2**15  # of a fitted mixture, for the probabilities of its contours
_FREE_NUMBERS = 2**22
_CONTOURS = 24
_EM_STEPS = 4
_ROWS_SHOWN = 10
_STREAM = 0x50F


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FailureIndices(Outcome):
    """What `failure_indices` returns. They add up to far less than 1 if failure is rare.

    Attributes:
        first_order: For each group, the share of the variance of failing or not that knowing it
            would remove, on average. An estimate near 0 may be negative.
        first_order_intervals: Their 95 % intervals.
        groups: The variables behind each name.
        effective_size: How many independent, equally weighted samples they rest on.
        result: The result that they are from. It is left out of `to_dict`.
        warnings: Why the answer may be wrong by more than it says, the result's own included.
        notes: Anything else worth telling, in the same form.
    """

    first_order: dict[str, float]
    first_order_intervals: dict[str, Interval]
    groups: dict[str, tuple[str, ...]]
    effective_size: float
    result: Result
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def ranked(self) -> list[str]:
        """The names, by falling index."""
        return sorted(self.first_order, key=lambda name: -np.nan_to_num(self.first_order[name]))

    def _keys(self) -> list[str]:
        return [key for key in super()._keys() if key != "result"]

    def __repr__(self) -> str:
        title = f"indices of failure, at pf = {self.result.pf:.4g}{in_period(self.result.period)}"
        rows = [
            "{}: {:.3g} ({:.3g} to {:.3g})".format(
                name, self.first_order[name], *self.first_order_intervals[name]
            )
            for name in self.ranked[:_ROWS_SHOWN]
        ]
        return self._summary(title, *rows)


@checked_keywords
def failure_indices(
    problem: Problem, result: Result, *, groups: Chosen | None = None
) -> FailureIndices:
    """First-order Sobol indices of failure, from a result's own samples. It makes no calls.

    Args:
        problem: The problem that was analysed.
        result: What `auto`, `monte_carlo`, `importance_sampling`, `adaptive_sampling` or
            `subset_simulation` gave for it.
        groups: Variables to take together, as in `propagate`.

    Returns:
        The index of each group, with its interval.
    """
    refuse_histories("failure_indices", check_problem("failure_indices", problem))
    hits, named = _hits_of(problem, result), groups_of(problem, groups)
    samples = _Samples(problem, hits, np.random.default_rng([result.seed, _STREAM]))
    chance = 1 - result.pf if hits.complement else result.pf
    odds, doubt = chance / (1 - chance), student_factor(math.inf) * result.details.get("cov", 0.0)
    tangled = [name for name, columns in named.items() if not samples.can_place(columns)]
    found = dict.fromkeys(named, Figure(1.0, 1.0, 1.0) if len(named) == 1 else UNKNOWN)
    for name in (name for name in named if name not in tangled and len(named) > 1):
        index = Figure(*(odds * each for each in samples.distance(named[name])))
        found[name] = index.widened(doubt * index.value / (1 - chance))
    several = [name for name in named if len(named[name]) > 1 and name not in tangled]
    # Samples of an event that is nearly certain say little of the other.
    own = _messages(samples.size / max(odds, 1.0), several, tangled) if len(named) > 1 else ()
    warnings, notes = sort_messages([*result.warnings, *own])
    return FailureIndices(
        first_order={name: each.value for name, each in found.items()},
        first_order_intervals={name: each.interval for name, each in found.items()},
        groups=members(problem, named),
        effective_size=samples.size,
        result=result,
        warnings=warnings,
        notes=notes,
    )


def _hits_of(problem: Problem, result: Result) -> Hits:
    if not isinstance(result, Result):
        raise ProblemError(f"result must be a method's Result, not a {type(result).__name__}.")
    if not 0 < result.pf < 1 or result.status == "not_converged":
        raise ProblemError("Indices of failure need an estimate of Pf that is between 0 and 1.")
    if (hits := result.hits) is None:
        raise ProblemError(
            f"This result of {result.method} holds no samples of failure. Use auto with max_calls "
            "of 250 or more, or importance_sampling."
        )
    is_other = result.design_point is not None and tuple(result.design_point) != problem.names
    if is_other or hits.x.shape[1] != problem.dimension or result.period != problem.period:
        raise ProblemError("This result is of another problem: its variables differ.")
    if (count := len(np.unique(hits.families))) < _FEWEST_FAMILIES or hits.weights.sum() <= 0:
        raise ProblemError(
            f"The result holds {count} independent samples of failure, too few for indices. Raise "
            "max_calls, or use auto."
        )
    return hits


def _messages(size: float, several: list[str], tangled: list[str]) -> Iterator[str]:
    if size < _SOUND_SIZE:
        yield warning(
            "few-samples",
            f"The indices of failure rest on what is worth {size:.0f} samples, so they are rough, "
            "and their intervals may not hold. Raise max_calls, or lower target_cov.",
        )
    if several:
        yield note(
            "group-bound",
            f"For {listing(map(repr, several))}, the index of failure is that of the best summary "
            "found of several variables. It is a lower bound, and so is its interval.",
        )
    if tangled:
        yield note(
            "undefined-figure",
            f"No index of failure for {listing(map(repr, tangled))}: a discrete variable in it "
            "is tied to others.",
        )


class _Samples:
    """The hits in standard space, in folds that are independent of each other."""

    def __init__(self, problem: Problem, hits: Hits, rng: np.random.Generator) -> None:
        self.rng, self.weights = rng, hits.weights / hits.weights.sum()
        distinct, families = np.unique(hits.families, return_inverse=True)
        self.folds = rng.permutation(len(distinct))[families] % _FOLDS
        self.size = float(1 / np.square(np.bincount(families, self.weights)).sum())
        self.width = 2.0 ** round(
            math.log2(np.clip(_BIN_WIDTH / self.size**0.5, _NARROWEST, _WIDEST / 2))
        )
        self.u, self._tangled = problem.to_standard(hits.x), set[int]()
        for first, *others in problem.transformation.blocks() if problem.discrete else ():
            laws = [problem.distributions[column] for column in (first, *others)]
            if others and any(law.is_discrete for law in laws):
                self._tangled.update([first, *others])
            elif laws[0].is_discrete:
                self.u[:, first] = _within_steps(laws[0], hits.x[:, first], rng)
        self.u = np.clip(np.nan_to_num(self.u), -_FARTHEST, _FARTHEST)

    def can_place(self, columns: list[int]) -> bool:
        return self._tangled.isdisjoint(columns)

    def distance(self, columns: list[int]) -> Figure:
        """Of several variables, the larger of two lower bounds: one by one, and along contours."""
        fine, coarse = (
            np.sum([self._of_one(self.u[:, k], width) for k in columns], axis=0)
            for width in (self.width, 2 * self.width)
        )
        # What halving the bins has gained is about what they still lose.
        apart = Figure.about(fine[0], jackknife(fine[1:])).widened(fine[0] - coarse[0])
        if len(columns) == 1:
            return apart
        joint = np.mean([self._of_several(self.u[:, columns], half) for half in (0, 1)], axis=0)
        together = Figure.about(joint[0], math.sqrt(2) * jackknife(joint[1:]))
        return together if together.low > apart.low else apart

    def _of_one(self, u: Array, width: float) -> Array:
        """Where samples are sparse the bins stay wide, or a chance pair would swing the sum."""
        _, cells, counts = np.unique(np.floor(u / _WIDEST), return_inverse=True, return_counts=True)
        widths = np.where(counts[cells] * self.size < _FEWEST_SPLIT * len(u), _WIDEST, width)
        starts, rows, bins = np.unique(
            np.floor(u / widths) * widths, return_index=True, return_inverse=True
        )
        nearer = np.where(starts < 0, -starts - widths[rows], starts)
        return self._binned(bins, ndtr(-nearer) - ndtr(-nearer - widths[rows]), self.weights)

    def _of_several(self, u: Array, half: int) -> Array:
        """One half of the folds shapes the bins, and the other fills them."""
        is_judged = self.folds % 2 == half
        rows = ~is_judged & (self.weights > 0)
        mixture = _fitted(u[rows], self.weights[rows], self.size / 2, self.rng)
        heights, proposal = mixture.log_weights(u), mixture.defended()
        edges = np.quantile(heights[rows], np.linspace(0, 1, _CONTOURS + 1)[1:-1] ** 2)
        free = proposal.sample(self.rng, min(_FREE_SAMPLES, _FREE_NUMBERS // u.shape[1]))
        places = np.searchsorted(edges, mixture.log_weights(free))
        sums = np.bincount(places, np.exp(proposal.log_weights(free)), _CONTOURS)
        masses = np.where(sums > 0, sums / sums.sum(), np.inf)
        return self._binned(np.searchsorted(edges, heights), masses, self.weights * is_judged)

    def _binned(self, bins: Indices, masses: Array, weights: Array) -> Array:
        """The distance, and then that without each fold. `masses` are the bins' own chances.

        Each squared share is a product of two different folds, which leaves it without bias.
        """
        shares = np.zeros((_FOLDS, len(masses)))
        np.add.at(shares, (self.folds, bins), weights)
        pairs, sizes = (shares / masses) @ shares.T, np.outer(*[shares.sum(axis=1)] * 2)
        return np.asarray(_between_folds(pairs) / _between_folds(sizes) - 1)


def _between_folds(products: Array) -> Array:
    rows = products.sum(axis=1) - products.diagonal()
    return np.asarray(np.append(rows.sum(), rows.sum() - 2 * rows))


def _within_steps(law: Distribution, x: Array, rng: np.random.Generator) -> Array:
    """Scores that are spread over each value's own stretch of standard space."""
    before, share = np.nextafter(x, -np.inf), rng.random(len(x))
    below = share * law.cdf(x) + (1 - share) * law.cdf(before)
    above = share * law.sf(x) + (1 - share) * law.sf(before)
    return np.asarray(np.where(below < above, ndtri(below), -ndtri(above)))


def _fitted(u: Array, weights: Array, size: float, rng: np.random.Generator) -> GaussianMixture:
    drawn = rng.choice(len(u), min(len(u), 2000), p=weights / weights.sum())
    mixture = fit_clusters(u[drawn], [], worth=size / 10, by_size=True)
    for _ in range(_EM_STEPS):
        mixture = em_step(mixture, u, np.log(weights))
    return mixture
