"""What a nonlinear time history fixes, whatever is asked of it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.lane import Programme, Shaking
from femcore.analysis.nonlinear.layout import Layout
from femcore.analysis.nonlinear.responses import Responses
from femcore.analysis.transient.ground_motion import GroundMotion
from femcore.analysis.transient.suite import Motions
from femcore.arrays import Array
from femcore.elements.nonlinear import assembler as a
from femcore.expressions.requirements import Requirement

# Of the analysis's tolerance. Errors of balance add up over the steps, and any looser, they make
# the response too rough for its gradient to hold.
_NEWTON_SHARE, _TIGHTEST = 1e-5, 1e-10


class Motion(NamedTuple):
    histories: Array  # (steps, responses), up to any collapse
    collapsed: bool


@dataclass(frozen=True)
class ShakingProblem:
    analysis: object
    layout: Layout
    motions: Motions
    ground: GroundMotion  # with a column for every record
    tolerance: float
    requirements: Sequence[Requirement]

    def __reduce__(self) -> tuple[Any, ...]:
        return ShakingProblem, tuple(getattr(self, each.name) for each in fields(self))

    @cached_property
    def responses(self) -> Responses:
        return Responses(self.layout, None)

    def programme(self) -> Programme:
        table = np.vstack([np.zeros(len(self.ground.times)), self.ground.accelerations.T])
        firsts, choices = np.zeros(2, np.int64), np.full(2, a.ZERO, np.int64)
        ways = list(self.motions.directions)
        firsts[ways] = 1 + self.motions.firsts
        choices[ways] = [self.layout.assembler.values[each] for each in self.motions.choices]
        tolerance = max(_NEWTON_SHARE * self.tolerance, _TIGHTEST)
        shaking = Shaking(np.ascontiguousarray(table), firsts, choices, self.ground.dt, tolerance)
        return Programme(s.BY_LOAD, np.ones(1), shaking=shaking)

    def shaken_by(self, accelerations: Array) -> "ShakingProblem":
        return replace(self, ground=replace(self.ground, accelerations=accelerations))

    def with_settings(self, **changes: Any) -> "ShakingProblem":
        key = tuple(changes.items())
        if key not in self._variants:
            layout = Layout(self.layout.structure, self.layout.settings._replace(**changes))
            self._variants[key] = replace(self, layout=layout)
        return self._variants[key]

    @cached_property
    def _variants(self) -> dict[object, "ShakingProblem"]:
        return {}
