"""Runs of the method at a design, and whether they show its targets to be met."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from scipy.special import ndtr

from reliability.arrays import Array
from reliability.decisions.optimisation.space import DesignFunction, DesignSpace
from reliability.decisions.optimisation.targets import Requirement
from reliability.decisions.sizing import beta_interval
from reliability.decisions.variation import Method
from reliability.problem import Problem
from reliability.result import Result
from reliability.systems import Standalone

# Slacks and tolerances, in beta
ACTIVE = 0.02  # below it a target binds
NEAR = 0.5  # within it a target may come to bind, and is sampled in full
CLEAR = 1.0  # beyond it the system's own run may vouch for a component
_TOLERANCE = 0.006
_FIRST_TOLERANCE = 0.003  # before any correction
_MOST_SHORT = 0.012  # unless the interval is wider than this

_VISIBLE = 0.05  # of the system's Pf: a component that fails so often shows in its samples
_ROUGH_COV = 0.1  # for a component that is far from binding
_SEEDS = 100  # set aside for the trials of one seed


@dataclass
class Trial:
    """One design, and what the method found there."""

    z: Array
    problem: Problem
    values: dict[str, float]
    cost: float
    slacks: dict[str, float]  # of each target, as the search expects them
    seed: int
    is_corrected: bool
    is_least: bool = False  # the search settled, and no target that binds is overshot
    is_safest: bool = False  # the search found nothing feasible, and nothing safer
    results: dict[str, Result] = field(default_factory=dict)
    whole: Result | None = None
    vouched: set[str] = field(default_factory=set)  # the results that are taken from `whole`
    excesses: dict[str, float] = field(default_factory=dict)  # 0 within the tolerance

    @property
    def binding(self) -> list[str]:
        return [name for name, slack in self.slacks.items() if slack < ACTIVE]

    @property
    def short(self) -> list[str]:
        """The targets that are missed, or have no usable beta."""
        return [name for name, excess in self.excesses.items() if excess < 0]

    @property
    def is_off(self) -> bool:
        return bool(self.short) or any(self.excesses.get(name) for name in self.binding)

    @property
    def is_sampled(self) -> bool:
        runs = (self.whole if name in self.vouched else run for name, run in self.results.items())
        return all(run is not None and run.status in ("sampled", "bound") for run in runs)


class Trials:
    """Each trial has samples of its own, so none is confirmed by those that chose it."""

    def __init__(
        self,
        space: DesignSpace,
        cost: DesignFunction,
        targets: list[Requirement],
        method: Method,
        options: Mapping[str, Any],
    ) -> None:
        self.space, self.cost, self.targets = space, cost, targets
        self._method, self._options = method, options
        self.made: list[Trial] = []
        self.spent: list[Result] = []

    def at(self, z: Array, slacks: Array) -> Trial:
        """The targets that are expected to be remote wait until the others are right."""
        # A new seed would only make the beta of a response surface jitter.
        rounds = sum(any(run.interval for run in each.results.values()) for each in self.made)
        trial = self._new(z, slacks, self._options["seed"] * _SEEDS + rounds)
        self.made.append(trial)
        self._judge(trial, NEAR / 2)
        return trial if trial.is_off else self.completed(trial)

    def beside(self, trial: Trial, z: Array, targets: list[Requirement]) -> list[float]:
        """These targets' betas at a design near the trial's, with its seed."""
        probe = self._new(z, [0.0] * len(self.targets), trial.seed)
        return [usable_beta(self._result(each, probe), each.beta) for each in targets]

    def completed(self, trial: Trial) -> Trial:
        self._judge(trial, math.inf)
        trial.results = {each.name: trial.results[each.name] for each in self.targets}
        return trial

    def whole(self, trial: Trial) -> Result:
        if trial.whole is None:
            trial.whole = self._run(trial, trial.problem)
        return trial.whole

    def best(self) -> Trial:
        """The last, if it is right; else the cheapest that is safe; else the safest or the last."""
        last = self.made[-1]
        safe = sorted((each for each in self.made if not each.short), key=lambda each: each.cost)
        for trial in [last] if last.is_least else safe:
            if not self.completed(trial).short:
                return trial
        return self.completed(next((each for each in self.made[::-1] if each.is_safest), last))

    def _new(self, z: Array, slacks: Any, seed: int) -> Trial:
        expected = {each.name: float(slack) for each, slack in zip(self.targets, slacks)}
        problem, values, cost = self.space.at(z), self.space.values(z), float(self.cost(z)[0])
        return Trial(z, problem, values, cost, expected, seed, bool(self.made))

    def _judge(self, trial: Trial, slack: float) -> None:
        for each in self.targets:
            if each.name not in trial.results and trial.slacks[each.name] < slack:
                result = trial.results[each.name] = self._result(each, trial)
                trial.excesses[each.name] = _excess(result, each.beta, trial.is_corrected)

    def _result(self, target: Requirement, trial: Trial) -> Result:
        if target.part is None:
            return self.whole(trial)
        problem, slack = trial.problem, trial.slacks[target.name]
        if slack >= CLEAR and target.is_fatal:
            whole = self.whole(trial)
            own = (whole.components or {}).get(target.name)
            is_seen = not whole.warnings and ndtr(-target.beta) > _VISIBLE * whole.pf
            if own and is_seen and not own.warnings and own.beta > target.beta + CLEAR:
                trial.vouched.add(target.name)
                return own
        alone = problem.replace(limit_state=Standalone(target.part)).wrapped(*problem._wrappers)
        if slack > NEAR and (cov := self._options.get("target_cov")):
            rough = self._run(trial, alone, target_cov=max(_ROUGH_COV, cov))
            if usable_beta(rough, target.beta) > target.beta + NEAR / 2:
                return rough
        return self._run(trial, alone)

    def _run(self, trial: Trial, problem: Problem, **options: Any) -> Result:
        self.spent.append(self._method(problem, **{**self._options, **options, "seed": trial.seed}))
        return self.spent[-1]


def usable_beta(result: Result, target: float) -> float:
    """The run's beta, or a bound on it that settles the side of the target; else NaN."""
    if math.isfinite(result.beta) or (interval := beta_interval(result)) is None:
        return math.nan if result.status == "not_converged" else result.beta
    low, high = interval
    return low if low > target else high if high < target else math.nan


def half_width(result: Result) -> float:
    """Of the 95 % interval of a sampled beta; else 0."""
    low, high = (result.status == "sampled" and beta_interval(result)) or (0.0, 0.0)
    return (high - low) / 2 if math.isfinite(high - low) else 0.0


def _excess(result: Result, target: float, is_corrected: bool) -> float:
    """A corrected design has the error of two samples, and so a wider tolerance."""
    if math.isnan(excess := usable_beta(result, target) - target):
        return -math.inf
    error = half_width(result)
    wide = 1.5 * error if excess > 0 else max(error, min(1.5 * error, _MOST_SHORT))
    return excess * (abs(excess) > (max(_TOLERANCE, wide) if is_corrected else _FIRST_TOLERANCE))
