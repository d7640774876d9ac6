"""A reliability problem: random variables, their dependence and a limit state."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import chain
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from reliability.arrays import Array
from reliability.checks import check_choice, check_number, checked_keywords
from reliability.dependence.copula import Copula
from reliability.dependence.copula_sets import among, pairs_in, read_copulas
from reliability.dependence.correlation import (
    CORRELATION_SPACES,
    Correlation,
    CorrelationSpace,
    normal_correlation,
    read_pairs,
)
from reliability.dependence.hierarchy import Hierarchy
from reliability.dependence.nataf import Nataf
from reliability.dependence.rosenblatt import Rosenblatt
from reliability.dependence.transformation import Transformation
from reliability.distributions.base import Distribution, of_kind
from reliability.distributions.conditional import Conditional
from reliability.distributions.renewed import Pulse, Renewed
from reliability.distributions.tail_check import tail_warnings
from reliability.errors import ProblemError, listing
from reliability.evidence import Evidence, Survived, is_shared
from reliability.function import LimitState
from reliability.labels import aligned, by_label
from reliability.limit_state import Bindable, BoundLimitState
from reliability.messages import years
from reliability.observation import Observation, observe
from reliability.period_slips import on_renewals
from reliability.schedule import check_correlations, read_schedule
from reliability.system_record import SystemRecord
from reliability.systems import BoundSystem, Standalone, System, SystemComponent
from reliability.variables import (
    as_distribution,
    entries_of,
    is_constant,
    is_vector,
    replaced,
    sort_variables,
    unlabelled,
    unshared,
)
from reliability.vectors import group_names, split_entry
from reliability.wording import check_words, words_by_name

Wrapper = Callable[[BoundLimitState], BoundLimitState]


class Problem:
    """Random variables and a limit state g. Failure is g <= 0.

    Labelled tables are read by their labels, here and in every method that takes points.

    Args:
        variables: Distributions, SciPy distributions or numbers (constants), by name. A list of
            these, or `distribution.vector(n)`, is a vector: "E" has the entries "E[0]", "E[1]", ...
        limit_state: A function of the variables by name, a `LimitState`, a system or an FE model.
        correlation: `{("a", "b"): rho}`, or a matrix over the random variables in order.
        correlation_space: What the values are: "pearson", "normal", "spearman" or "kendall".
        copulas: `{("a", "b"): Copula(...)}`, for variables that have no `correlation`.
        period: The years to which Pf refers. Failure at any time in them counts.
        time: The name of an input of g that takes the time at the end of each step.
        failure: What counts as failure, in words, for the report.
        descriptions: What each variable or constant is, by name, for the report.
        units: Likewise their units. They convert nothing but a hazard curve.

    Attributes:
        names: The random variables, in the order of the columns of every array of points.
            The `time` comes last.
        distributions: Their distributions, in that order; of a renewed one, in one interval.
        intervals: The interval of each renewed variable, by name.
        dimension: Their number, n.
        discrete: The names of those that are discrete.
        constants: The constants, by name.
        copulas: The copulas, by the names that they join.

    Examples:
        >>> from reliability import Normal, form
        >>> variables = {"R": Normal(mean=10, std=0.6), "S": Normal(mean=7, std=0.8)}
        >>> round(form(Problem(variables, lambda R, S: R - S)).beta, 3)
        3.0
    """

    # Points of standard space on failure regions that are already known, such as the design points
    # of a system's components. Searches for several regions start from them too.
    _known_points: tuple[Array, ...] = ()
    _wrappers: tuple[Wrapper, ...] = ()
    _case_notes: tuple[str, ...] = ()  # if it is only one load case of its period
    _observations: tuple[Observation, ...] = ()
    _served_steps = 0  # of its period, which are known to have been survived
    _record: SystemRecord | None = None  # while a method runs on a system

    @checked_keywords
    def __init__(
        self,
        variables: Mapping[str, Any],
        limit_state: Bindable | Callable[..., Any],
        correlation: Correlation | None = None,
        *,
        correlation_space: CorrelationSpace = "pearson",
        copulas: Mapping[Any, Copula] | None = None,
        period: float | None = None,
        time: str | None = None,
        failure: str = "",
        descriptions: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        check_choice("correlation_space", correlation_space, CORRELATION_SPACES)
        variables = unlabelled(variables)
        random, self.constants = sort_variables(variables)
        self.variables = {name: unshared(value) for name, value in variables.items()}
        self.failure = check_words("failure", failure)
        known = {*variables, *(split_entry(name)[0] for name in variables), *filter(None, [time])}
        self.descriptions = words_by_name("descriptions", descriptions, known)
        self.units = words_by_name("units", units, known)
        self._schedule = schedule = read_schedule(period, time, random, [*variables, *random])
        self.period, self.time = schedule.period if schedule else None, time
        renewed = schedule.renewed if schedule else {}
        self.intervals = {name: each.interval for name, each in renewed.items()}
        random |= {name: each.law for name, each in renewed.items()}
        self.discrete = tuple(name for name, each in random.items() if each.is_discrete)
        self._pairs = read_pairs(correlation, tuple(random), self.constants)
        self.copulas = read_copulas(copulas, random, self.constants, self._pairs)
        self._dependent = dict.fromkeys(chain(self._pairs.involved, *self.copulas))
        if schedule:
            check_correlations(schedule, self._pairs if renewed else ())
            check_correlations(schedule, pairs_in(self.copulas), "joined by a copula")
            random |= {time: schedule.instants()} if time else {}
        random |= (drawn := _conditional(self, random))
        # Those that are drawn given others, and those others.
        self._tied = {*drawn, *(name for each in drawn.values() for name in each.names)}
        self.names = tuple(random)
        self.distributions = tuple(random.values())
        self.dimension = len(random)
        self.limit_state = limit_state
        self.correlation_space = correlation_space
        coupled = normal_correlation(self._pairs, random, correlation_space)
        reduced = {**random, **{name: each.unit for name, each in drawn.items()}}
        self.transformation: Transformation = Nataf(tuple(reduced.values()), *coupled)
        if self.copulas:
            self.transformation = Rosenblatt(self.transformation, reduced, self.copulas)
        if drawn:
            self.transformation = Hierarchy(self.transformation, self.names, drawn, self.constants)
        self._variable_warnings = _judge_variables(self, {**random, **self.constants})
        self._variable_warnings += on_renewals(schedule.period, renewed) if schedule else ()
        bindable = limit_state if isinstance(limit_state, Bindable) else LimitState(limit_state)
        if time and isinstance(bindable, SystemComponent) and not bindable.uses([time]):
            raise ProblemError(
                f"The limit state does not take the time, {time!r}. Use it as an argument or a "
                "parameter of that name, or leave time= out."
            )
        self.bound = _bound(bindable, self.names, self.constants, self._tied - drawn.keys())

    @property
    def correlations(self) -> dict[tuple[str, str], float]:
        """The correlations that are not zero, by pair."""
        return self._pairs.as_dict

    @property
    def varies(self) -> bool:
        """Whether g changes within the period, so that only `auto` and `monte_carlo` apply."""
        return self._schedule is not None and self._schedule.varies

    @property
    def means(self) -> Array:
        """The mean of each random variable, (n,)."""
        return np.array(self._moments[0])

    @property
    def stds(self) -> Array:
        """The standard deviation of each random variable, (n,)."""
        return np.array(self._moments[1])

    @property
    def mean_point(self) -> Array:
        """The means, or a median where the mean is no value.

        A load that comes and goes has its mean when present. Any `time` is the period's end.
        """
        medians = self.to_physical(np.zeros(self.dimension))
        discrete = np.array([each.is_discrete for each in self.distributions])
        point = np.where(np.isfinite(self.means) & ~discrete, self.means, medians)
        for k, pulse in of_kind(dict(enumerate(self.distributions)), Pulse).items():
            mean = pulse.parent.mean
            point[k] = mean if np.isfinite(mean) else pulse.parent.quantile(0.5)
        if self.time is not None:
            point[-1] = self.period
        return point

    @cached_property
    def _moments(self) -> Array:
        return np.array(
            [[getattr(d, name) for d in self.distributions] for name in ("mean", "std")]
        )

    @property
    def correlated(self) -> bool:
        """Whether any pair is correlated or in a copula, or one is a parameter of the other."""
        return bool(self._dependent or self._tied)

    def evaluate(self, x: ArrayLike) -> Array:
        """g, (N,), at the physical points `x`, (N, n). It is NaN where an evaluation failed."""
        return self.bound.evaluate(np.atleast_2d(self._points(x, self.constants)), bulk=True).values

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """`size` random physical points, (size, n), drawn with the generator `rng`."""
        return self.transformation.sample(size, rng)

    def to_physical(self, u: ArrayLike) -> Array:
        """The physical points for the standard normal points `u`, (N, n) or (n,)."""
        points = self._points(u)
        return self.transformation.to_physical(np.atleast_2d(points)).reshape(points.shape)

    def to_standard(self, x: ArrayLike) -> Array:
        """The standard normal points for the physical points `x`, (N, n) or (n,)."""
        points = self._points(x, self.constants)
        return self.transformation.to_standard(np.atleast_2d(points)).reshape(points.shape)

    def gradient_to_standard(self, u: ArrayLike, dg_dx: ArrayLike) -> Array:
        """dg/du at the standard normal points `u`, from `dg_dx` at the same points."""
        if np.ndim(u) == np.ndim(dg_dx) == 2:
            u, dg_dx = aligned({"u": u, "dg_dx": dg_dx}, "The points").values()
        gradients = self._points(dg_dx)
        points = np.atleast_2d(self._points(u))
        pulled = self.transformation.pull_back(points, np.atleast_2d(gradients))
        return pulled.reshape(gradients.shape)

    def importance(self, alpha: ArrayLike, u: ArrayLike | None = None) -> dict[str, float]:
        """Each variable's share of the direction `alpha` in standard space, whatever the order.

        With a copula the shares depend on the point `u`, which by default is `alpha` itself.
        """
        point = self._points(alpha if u is None else u)
        influence = self.transformation.influence(self._points(alpha), point)
        squares = (influence / np.abs(influence).max()) ** 2
        return self.named(squares / squares.sum())

    def named(self, x: ArrayLike) -> dict[str, float]:
        """The point `x`, (n,), as a dict by variable name."""
        point = self._points(x, self.constants).reshape(self.dimension)
        return dict(zip(self.names, point.tolist()))

    def replace(
        self,
        *,
        variables: Mapping[str, Any] | None = None,
        limit_state: Bindable | Callable[..., Any] | None = None,
    ) -> "Problem":
        """A copy of the problem with some parts replaced.

        Args:
            variables: New values for the variables, vectors or entries named. The others stay.
            limit_state: A new limit state.
        """
        merged = replaced(self.variables, {} if variables is None else unlabelled(variables))
        # A variable that has become a constant, or has left its vector, is correlated with nothing.
        random = sort_variables(merged)[0] if self._dependent else {}
        chosen = self.limit_state if limit_state is None else limit_state
        problem = Problem(
            merged,
            chosen,
            self._pairs.among(random),
            correlation_space=self.correlation_space,
            copulas=among(self.copulas, random),
            period=self.period,
            time=self.time,
        )
        problem.descriptions, problem.units = self.descriptions, self.units
        problem._case_notes = self._case_notes
        problem.failure = self.failure if limit_state is None else ""
        problem = problem.given(*self.evidence) if self.evidence else problem
        return problem.wrapped(*self._wrappers) if limit_state is None else problem

    def given(self, *evidence: Evidence) -> "Problem":
        """A copy whose Pf is conditional on this evidence too. The pieces have independent errors.

        Args:
            *evidence: Each a `Survived`, a `Measured` or a `Likelihood`.
        """
        if len(evidence) == 1 and isinstance(evidence[0], list | tuple):
            evidence = tuple(evidence[0])
        if not evidence or not all(isinstance(each, Evidence) for each in evidence):
            raise ProblemError("given takes one or more of Survived, Measured and Likelihood.")
        problem = copy.copy(self)
        for each in evidence:
            problem._observations += (_observed(problem, each),)
            if isinstance(each, Survived) and each.years is not None:
                problem._served_steps = max(problem._served_steps, _served(self, each.years))
        return problem

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        """All that it has been `given`."""
        return tuple(each.evidence for each in self._observations)

    @property
    def prior(self) -> "Problem":
        """The same problem without its evidence."""
        problem = copy.copy(self)
        problem._observations, problem._served_steps = (), 0
        return problem

    def caveats(self, x: Array) -> list[str]:
        """Warnings and notes on the variables, and on the limit state at the physical point `x`."""
        texts = [text for each in self.distributions for text in each._caveats]
        texts += self._case_notes
        return [*dict.fromkeys(texts + self._variable_warnings), *self.bound.caveats(x)]

    def _tail_caveats(self, beta: float, design_point_u: Array | None) -> list[str]:
        """Warnings for the tails that end where they matter to this answer."""
        u = design_point_u
        scores = None if u is None else self.transformation.scores(np.atleast_2d(u))[:, 0]
        return tail_warnings(self.names, self.distributions, beta, scores)

    def wrapped(self, *wrappers: Wrapper) -> "Problem":
        """A copy that is evaluated through `wrappers`, such as a cache or a pool of workers."""
        problem = copy.copy(self)
        problem._wrappers += wrappers
        for wrap in wrappers:
            problem.bound = wrap(problem.bound)
        return problem

    def detached(self) -> "Problem":
        """A copy with the variables alone, to be sent to a worker that holds the limit state."""
        problem = copy.copy(self)
        vars(problem).update(bound=None, limit_state=None, _wrappers=(), _record=None)
        problem._observations = ()
        return problem

    def __repr__(self) -> str:
        names = listing(group_names(self.names))
        period = "" if self.period is None else f"; over {years(self.period)}"
        given = "; given evidence" * bool(self.evidence)
        tied = "; correlated" * bool(self._pairs) + "; with copulas" * bool(self.copulas)
        return f"<Problem in {names}{tied}{period}{given}>"

    def _points(self, values: ArrayLike, constants: Mapping[str, float] | None = None) -> Array:
        values = by_label(values, self.names, "The points", constants)
        try:
            points = np.asarray(values, dtype=np.float64)
        except (TypeError, ValueError):
            raise ProblemError(
                f"Points must be an array of numbers with columns {listing(self.names)}."
            ) from None
        if points.ndim not in (1, 2) or points.shape[-1] != self.dimension:
            raise ProblemError(
                f"Points must have shape (N, {self.dimension}), with columns "
                f"{listing(self.names)}, not {points.shape}."
            )
        return points


def check_problem(caller: str, problem: object) -> Problem:
    if not isinstance(problem, Problem):
        kind = type(problem).__name__
        raise ProblemError(f"{caller} needs a Problem(variables, limit_state), not a {kind}.")
    return problem


def refuse_evidence(caller: str, problem: Problem) -> None:
    if problem.evidence:
        raise ProblemError(
            f"{caller} cannot take evidence into account. Use auto, or give it problem.prior."
        )


def _conditional(problem: Problem, random: Mapping[str, Distribution]) -> dict[str, Conditional]:
    drawn = of_kind(random, Conditional)
    if not drawn:
        return {}
    if tied := [name for name in problem._pairs.involved if name in drawn]:
        raise ProblemError(f"{tied[0]!r} is a Conditional: correlate its parameters instead.")
    passing = {*drawn, *problem.intervals, problem.time}
    lasting = {name: each for name, each in random.items() if name not in passing}
    known = {id(each): each for each in drawn.values()}
    known = {key: each.among({**lasting, **problem.constants}) for key, each in known.items()}
    return {name: known[id(each)] for name, each in drawn.items()}


def _bound(
    whole: Bindable, names: tuple[str, ...], constants: Mapping[str, float], optional: set[str]
) -> BoundLimitState:
    """The limit state need not take the `optional` variables."""
    can_tell = optional and isinstance(whole, SystemComponent)
    optional = optional - set(cast(Any, whole).uses([*names, *constants])) if can_tell else set()
    columns = [k for k, name in enumerate(names) if name not in optional]
    fixed = {name: value for name, value in constants.items() if name not in optional}
    bound = whole.bind(tuple(names[k] for k in columns), fixed)
    return bound if len(columns) == len(names) else BoundSystem([bound], [columns], True)


def _observed(problem: Problem, evidence: Evidence) -> Observation:
    """The names in `at` take the place of the problem's own, or are added to them."""
    count = sum(type(each) is type(evidence) for each in problem.evidence)
    label = evidence.name or type(evidence).__name__ + f" {count + 1}" * (count > 0)
    if evidence in problem.evidence:
        raise ProblemError(f"{label} is given twice, which would count it twice.")
    given = [getattr(each, "function", each) for each in evidence.responses]
    is_own = getattr(problem.limit_state, "function", problem.limit_state) in given
    if isinstance(evidence, Survived) and is_own and not evidence.at:
        raise ProblemError(
            f"{label} has the problem's own limit state and loads, so Pf would be 0. Give the "
            'load of the test, as in at={"S": 120}, or Survived(years=...) for time in service.'
        )
    at = {name: value for name, value in unlabelled(evidence.at).items() if not is_shared(value)}
    for name, value in at.items():
        if isinstance(whole := problem.variables.get(name), list) and not is_vector(value):
            at[name] = [value] * len(whole)
    own, fixed = {}, {}
    for name, value in entries_of(at):
        if is_constant(value):
            fixed[name] = check_number(f"{name!r} in at=", value)
        else:
            own[name] = as_distribution(name, value)
    if problem.time in fixed and not 0 <= fixed[problem.time] <= (problem.period or 0):
        raise ProblemError(
            f"{label} is at {problem.time} = {fixed[problem.time]:g}, outside the period. Count "
            "the years from when the structure was new."
        )
    if any(isinstance(each, Renewed | Conditional) for each in own.values()):
        raise ProblemError(f"{label} happened once, so give plain distributions in its at=.")
    shared = [name for name in problem.names if name not in own and name not in fixed]
    constants = {name: value for name, value in problem.constants.items() if name not in own}
    passing = {*problem.intervals, problem.time or ""} if problem.varies else set()
    return observe(evidence, label, shared, passing, own, constants | fixed)


def _served(problem: Problem, years: float) -> int:
    """The steps that end within these years."""
    if problem._schedule is None or not problem.varies:
        raise ProblemError(
            "Survived(years=) needs a problem with a period, and with loads that are renewed or a "
            "time. The period runs from when the structure was new."
        )
    steps = int(np.searchsorted(problem._schedule.ends, years * (1 + 1e-9), side="right"))
    if not 0 < steps < problem._schedule.steps:
        raise ProblemError(
            f"Survived(years={years:g}) must hold a whole step, and end before the period of "
            f"{problem.period:g} does. The period runs from when the structure was new."
        )
    return steps


def _judge_variables(problem: Problem, variables: Mapping[str, object]) -> list[str]:
    """The messages of every component that has a method `doubts_about`, which may also refuse."""
    whole = problem.limit_state
    whole = whole.part if isinstance(whole, Standalone) else whole
    parts = [part for _, part, _ in whole.descendants()] if isinstance(whole, System) else [whole]
    pairs = [*problem._pairs, *pairs_in(problem.copulas)] if problem.copulas else problem._pairs
    judges = (getattr(part, "doubts_about", None) for part in parts)
    return [text for judge in judges if judge for text in judge(variables, pairs)]
