"""The choice of search: SORA where FORM is a guide, and sampled slopes where it is not."""

from collections.abc import Iterator, Sequence

import numpy as np

from reliability.decisions.optimisation.constraint import Constraint, TooManyCuts
from reliability.decisions.optimisation.correction import MISJUDGED, Correction
from reliability.decisions.optimisation.programme import NOTHING_ALLOWED
from reliability.decisions.optimisation.sampled_search import MOST_NAMES, SampledSearch
from reliability.decisions.optimisation.solves import Solves
from reliability.decisions.optimisation.sora import Sora, Undefined, best_of_starts
from reliability.decisions.optimisation.space import DesignFunction
from reliability.decisions.optimisation.trials import Trial, Trials
from reliability.errors import ProblemError, listing
from reliability.messages import note, warning
from reliability.problem import Problem
from reliability.systems import System
from reliability.vectors import group_names

_STARTS = 3
_NEARBY, _SAVING = (0.05, 0.3), 1e-3  # steps in z, and a share of the cost
_SLOW = 5e-3  # seconds, for a call with the gradient of every branch: then one start must do


class Search:
    """It leaves its designs in `trials`."""

    def __init__(self, trials: Trials, conditions: Sequence[DesignFunction]) -> None:
        self._trials, self._conditions, self._space = trials, conditions, trials.space
        self._solves: Solves | None = None
        self._why_sampled = ""
        self._doubt = 0.0  # FORM's error, if it steered all the same

    @property
    def calls(self) -> int:
        return self._solves.calls if self._solves else 0

    @property
    def cache_hits(self) -> int:
        return self._solves.cache_hits if self._solves else 0

    def run(self, starts: int | None, gradient: str) -> None:
        space = self._space
        for corner in (0 * space.spans, space.spans):  # refuse a bad range before the search
            space.at(corner, space.bare)
        obstacle = _obstacle(space.problem)
        if obstacle and starts not in (None, 1):
            raise ProblemError(f"Only one start is possible here, since {obstacle}.")
        if not (why := obstacle or self._by_sora(starts, gradient)):
            return
        if len(space.names) > MOST_NAMES:
            raise ProblemError(
                f"optimise must sample its slopes here, since {why}. That takes at most "
                f"{MOST_NAMES} names, not {len(space.names)}. Vary groups of members together."
            )
        self._why_sampled = why
        start = self._trials.made[-1].z if self._trials.made else next(space.starts())
        SampledSearch(self._trials, self._conditions).run(start)

    def is_stalled(self, trial: Trial) -> bool:
        """Whether the cost falls nearby, though no target binds or the cost shows no slope."""
        cost, moves = self._trials.cost, np.eye(len(trial.z))
        if trial.binding and cost.slopes(trial.z).any():
            return False
        steps = np.vstack([size * moves for size in (*_NEARBY, *np.negative(_NEARBY))])
        return any(
            cost(z)[0] < trial.cost - _SAVING * abs(trial.cost)
            and all((condition(z) >= 0).all() for condition in self._conditions)
            for z in np.clip(trial.z + steps, 0, self._space.spans)
        )

    def messages(self, *, found: bool) -> Iterator[str]:
        if self._solves and (count := self._solves.undefined):
            text = f"g gave no number in {count:,} calls of the search, which backed away."
            yield note("failed-probes", text)
        if self._why_sampled:
            text = f"The search followed sampled betas from one start, since {self._why_sampled}."
            yield note("sampled-search", text)
        if self._doubt:
            yield warning(
                "poor-guide",
                f"FORM steered the search, but its beta is off by {self._doubt:.2f}. So a "
                f"{'cheaper' if found else 'safe'} design may have been missed.",
            )

    def _by_sora(self, starts: int | None, gradient: str) -> str:
        """Gives the reason to go on by sampling, if there is one."""
        bound = self._space.problem.bound
        is_slow = bound.is_slow or bound.cost * len(bound.branches.names) > _SLOW
        try:
            sora = best_of_starts(self._first(gradient), starts or (1 if is_slow else _STARTS))
        except TooManyCuts:
            return "a parallel set can fail in too many ways"
        except Undefined:
            raise ProblemError(
                "g has no value or no slope at the median of any design tried. "
                + (bound.explain(self._space.problem.mean_point) or "Check the ranges.")
            ) from None
        if not sora.is_allowed:
            raise ProblemError(NOTHING_ALLOWED)
        is_patient = bound.is_slow or len(self._space.names) > MOST_NAMES
        correction = Correction(sora, self._trials)
        correction.run(is_patient=is_patient)
        last, error = self._trials.made[-1], correction.error
        if is_patient or not any(run.interval for run in self._trials.spent):
            self._doubt = error * (error > MISJUDGED)
        elif error > MISJUDGED:
            last.is_least = last.is_safest = False
            return f"FORM's beta is off by {error:.2f}"
        elif not (last.is_least or last.is_safest):
            return "the first-order search did not settle"
        return ""

    def _first(self, gradient: str) -> Sora:
        solves = self._solves = Solves(self._space, gradient)
        problem, whole = self._space.problem, solves.branches.tree
        system = problem.limit_state
        trees = system.trees(solves.branches) if isinstance(system, System) else {}
        constraints = [
            Constraint.of_tree(
                whole if t.part is None else trees[t.name], t.beta, problem.dimension
            )
            for t in self._trials.targets
        ]
        start = next(self._space.starts())
        return Sora(solves, self._trials.cost, self._conditions, constraints, start)


def _obstacle(problem: Problem) -> str:
    """Why it has no design points, if it has none."""
    if problem.evidence:
        return "the problem has evidence"
    if problem.varies:
        return "g changes through the period"
    if problem.discrete:
        return f"these variables are discrete: {listing(group_names(problem.discrete))}"
    return ""
