"""Any method on a system: its Pf from that method, and its components from the same work."""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from reliability.evaluator import Evaluator
from reliability.messages import note, warning
from reliability.modes.components import first_order_components, ranked_components
from reliability.modes.finding import find_modes, refine_components
from reliability.modes.search import has_modes
from reliability.problem import Problem
from reliability.result import Result
from reliability.system_record import SystemRecord
from reliability.systems import Standalone, System

_FIND_THEIR_OWN_MODES = ("auto", "form", "sorm", "line_sampling")
_COMPONENTS_SHARE = 0.3  # of max_calls
_MOST_SEARCHED_ALONE = 30  # each is compiled, and takes a hundred calls
_CONTRADICTION = 3.0  # a factor on Pf, well beyond FORM's usual error
_COUNTS = ("calls", "gradient_calls", "cache_hits", "failed_calls")


def study_system(
    method: Callable[..., Result],
    form: Callable[..., Result],
    problem: Problem,
    system: System,
    options: dict[str, Any],
) -> Result:
    study = _Study(form, problem, system, options)
    modes_come_later = method.__name__ in _FIND_THEIR_OWN_MODES and has_modes(problem)
    if not modes_come_later:
        study.find_modes()
        study.find_components(_COMPONENTS_SHARE)
    result = study.run(method)
    if modes_come_later:
        study.find_components(1.0)
    return study.completed(result)


class _Study:
    def __init__(
        self, form: Callable[..., Result], problem: Problem, system: System, options: dict[str, Any]
    ) -> None:
        self.form, self.problem, self.options = form, problem, options
        self.parts = {name: part for name, part, _ in system.descendants()}
        self.fatal = {name for name, _, alone in system.descendants() if alone}
        self.record = SystemRecord(system.trees(problem.bound.branches), problem.transformation)
        self.whole = copy.copy(problem)
        self.whole.limit_state = Standalone(system)  # so that a method within does not start over
        self.whole._record = self.record
        self.first_order: dict[str, Result] = {}
        self.spent: list[Result | Evaluator] = []

    def find_modes(self) -> None:
        evaluator = Evaluator(
            self.whole,
            max_calls=self._left(_COMPONENTS_SHARE),
            gradient=self.options.get("gradient", "auto"),
        )
        self.spent.append(evaluator)
        random = np.random.default_rng([self.options.get("seed", 0), 3])
        find_modes(evaluator, accuracy=0.01, tolerance=1e-3, random=random)
        if self.record.search is not None:
            refine_components(self.record.search, 1.0)

    def find_components(self, share: float) -> None:
        """From the modes; and by a search each, for a few that these do not describe."""
        self.first_order = first_order_components(self.record, self.options.get("seed", 0))
        missing = [name for name in self.parts if name not in self.first_order]
        if not missing or len(missing) > _MOST_SEARCHED_ALONE or self.problem.discrete:
            return
        allowed = left if (left := self._left(share)) is None else left // len(missing)
        shared = {k: v for k, v in self.options.items() if k in ("seed", "gradient", "check")}
        for name in missing if allowed != 0 else ():
            alone = self.problem.replace(limit_state=Standalone(self.parts[name]))
            found = self.form(alone.wrapped(*self.problem._wrappers), max_calls=allowed, **shared)
            self.first_order[name] = found
            self.spent.append(found)

    def run(self, method: Callable[..., Result]) -> Result:
        likeliest = sorted(self._fatal().values(), key=lambda each: each.beta)
        self.whole._known_points = tuple(
            np.asarray(each.details["design_point_u"])
            for each in likeliest[:_MOST_SEARCHED_ALONE]
            if each.status == "approximate" and each.beta > 0
        )
        left = self._left(1.0)
        result = method(self.whole, **self.options | ({} if left is None else {"max_calls": left}))
        self.spent.append(result)
        return result

    def completed(self, result: Result) -> Result:
        components = ranked_components(self.record, self.first_order, self.fatal, result)
        counts: dict[str, Any] = {
            key: sum(getattr(each, key) for each in self.spent) for key in _COUNTS
        }
        warnings = (*result.warnings, *self._missed(result), *self._absent(components))
        return dataclasses.replace(result, components=components, warnings=warnings, **counts)

    def _left(self, share: float) -> int | None:
        if (budget := self.options.get("max_calls")) is None:
            return None
        spent: int = sum(each.calls + each.cache_hits for each in self.spent)
        return max(int(share * budget) - spent, 0)

    def _fatal(self) -> dict[str, Result]:
        return {name: each for name, each in self.first_order.items() if name in self.fatal}

    def _missed(self, result: Result) -> list[str]:
        most = result.interval[1] if result.interval else result.pf
        sure = {name: each.pf for name, each in self._fatal().items() if not each.warnings}
        name = max(sure, key=sure.__getitem__, default=None)
        if name is None or not (math.isfinite(most) and sure[name] > _CONTRADICTION * most):
            return []
        text = (
            f"Component {name!r} alone has a first-order Pf of {sure[name]:.3g}, far above the "
            "system's. Its failure region may have been missed: use auto, or raise max_calls."
        )
        return [warning("missed-region", text)]

    def _absent(self, components: dict[str, Result]) -> list[str]:
        if components:
            return []
        why = "max_calls left no room to find the components' betas."
        if self.problem.discrete:
            why = "FORM takes no discrete variables, so the components have no betas."
        elif self._left(1.0) is None:
            why = "The components could not be linearised together. Analyse them one by one."
        return [note("no-components", why)]
