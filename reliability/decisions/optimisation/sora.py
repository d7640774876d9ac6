"""Sequential optimisation and reliability assessment (Du and Chen, 2004), over failure modes.

Each mode is held at a point of standard space while SLSQP moves the design. Then the points move
to where the modes would most likely fail if their targets were just met, and the cycle repeats.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from reliability.arrays import Array
from reliability.decisions.optimisation.constraint import Constraint, HeldMode, Standing
from reliability.decisions.optimisation.programme import SHORTFALL, Programme
from reliability.decisions.optimisation.solves import Solves
from reliability.decisions.optimisation.space import DesignFunction
from reliability.decisions.optimisation.trials import ACTIVE

_MOST_CYCLES = 15
_STARTS_TO_FAIL = 5
_MOST_STEPS = 12  # of the points, in one cycle
_LAG = 0.08  # of a point; the error in beta goes with its square
_GAIN = 2e-4  # of the cost: a smaller one is not worth a cycle, or another start


class Undefined(Exception):
    """g has no value or no slope at the median of this design."""


class Sora:
    """A search from one start. `z` is its design."""

    def __init__(
        self,
        solves: Solves,
        cost: DesignFunction,
        conditions: Sequence[DesignFunction],
        constraints: list[Constraint],
        z: Array,
    ) -> None:
        self.solves, self.constraints, self.z = solves, constraints, z
        self._cost, self._conditions = cost, conditions
        self.is_settled = False
        self.slacks = np.zeros(len(constraints))  # in beta
        self.is_allowed = True  # by the side conditions
        self._latest: tuple[bytes, list[Standing]] | None = None

    @property
    def cost(self) -> float:
        return float(self._cost(self.z)[0])

    @property
    def is_feasible(self) -> bool:
        return self.is_allowed and self.slacks.min() > -ACTIVE

    def beats(self, other: "Sora") -> bool:
        if self.is_feasible and other.is_feasible:
            return self.cost < other.cost - _GAIN * abs(other.cost)
        if self.is_allowed != other.is_allowed:
            return self.is_allowed
        return self.is_feasible or bool(self.slacks.min() > other.slacks.min() + ACTIVE)

    def from_start(self, z: Array) -> "Sora":
        """Another search, which begins with the points of this one."""
        constraints = [each.copy() for each in self.constraints]
        return Sora(self.solves, self._cost, self._conditions, constraints, z)

    def begin(self) -> None:
        """Linearise every mode at the median. Raises Undefined."""
        modes = self._modes()
        if len(self._linearise(modes)) == len(modes):
            raise Undefined
        self.assess()

    def run(self, rival: "Sora | None" = None) -> None:
        """Cycle until nothing moves, or it cannot beat the `rival`."""
        self.is_settled = False
        for _ in range(_MOST_CYCLES):
            cost, known = self.cost, None if rival is None else rival.z
            programme = Programme(self.solves.space, self._cost, self._conditions, self._slacks)
            self.z = programme.solve(self.z, known)
            self.is_allowed = programme.allows(self.z)
            self.slacks = promised = self._slacks(self.z)[0]
            if rival is not None and not self.beats(rival):
                return
            lag = self.assess()
            errors = np.minimum(promised, ACTIVE) - np.minimum(self.slacks, ACTIVE)
            is_still = lag < 2 * _LAG or abs(self.cost - cost) <= _GAIN * abs(cost)
            if is_still and np.abs(errors).max() < 2 * SHORTFALL * max(1, -10 * promised.min()):
                self.is_settled = True
                return

    def assess(self) -> float:
        """Move the points, at this design. Gives the farthest that one had to go."""
        self._choose(dropping=True)
        former = [(each, mode, replace(mode)) for each in self.constraints for mode in each.modes]
        self._relinearise()
        steps: dict[HeldMode, tuple[Array, float]] = {}
        for _ in range(_MOST_STEPS):
            self._choose(dropping=False)
            if not (moved := self._step(steps)):
                break
            self._relinearise(moved)
        for each in self.constraints:
            each.merge()
        for each, mode, before in former:
            each.keep_apart(before, mode)
        self._latest = None
        self.slacks = self._slacks(self.z)[0]
        lags = (np.linalg.norm(m.u - old.u) for _, m, old in former if m.is_followed)
        return float(max(lags, default=0.0))

    def add_regions(self, constraint: Constraint, points: Sequence[Array]) -> None:
        """Hold these failing points too: each for the cut that comes nearest to failing there."""
        for u in points:
            modes = [replace(mode, u=u) for mode in {m.cut: m for m in constraint.modes}.values()]
            values = np.split(self._values(self.z, modes), np.cumsum([len(m.cut) for m in modes]))
            depths = [(each / mode.rates).max() for mode, each in zip(modes, values)]
            mode = replace(modes[int(np.argmin(depths))], is_followed=True, is_settled=False)
            constraint.add(mode)
        self._latest = None

    def _step(self, steps: dict[HeldMode, tuple[Array, float]]) -> dict[HeldMode, Array]:
        """One step of the advanced mean value method, damped where it turns back."""
        moved = {}
        for constraint, now in zip(self.constraints, self._standings(self.z)):
            for k, mode in enumerate(constraint.modes):
                if not mode.is_followed:
                    continue
                step = constraint.aimed_point(k, now) - mode.u
                last, damping = steps.get(mode, (step, 1.0))
                damping *= 0.5 if step @ last < -0.5 * last @ last else 1.0
                mode.is_settled = bool(np.linalg.norm(step) < _LAG)
                if not mode.is_settled:
                    steps[mode], moved[mode] = (step, damping), mode.u
                    mode.u = mode.u + damping * step
        return moved

    def _choose(self, *, dropping: bool) -> None:
        standings = self._standings(self.z)
        slacks = [now.beta - each.aim for each, now in zip(self.constraints, standings)]
        for each, now, slack in zip(self.constraints, standings, slacks):
            each.choose(now, slack - max(min(slacks), 0.0), dropping=dropping)

    def _relinearise(self, moved: dict[HeldMode, Array] | None = None) -> None:
        """`moved` has the former points, towards which a mode backs where g is undefined."""
        modes = self._modes()
        failed = self._linearise([mode for mode in modes if mode.is_followed])
        for share in (0.5, 0.5, 0.5, 0.0):
            for mode in failed:
                back = (moved or {}).get(mode, 0 * mode.u)
                mode.u = back + share * (mode.u - back)
            failed = self._linearise(failed)
        points = np.array([mode.u for mode in modes if mode.is_followed])
        for mode in (others := [mode for mode in modes if not mode.is_followed]):
            mode.u = points[(points @ mode.normals.sum(axis=0)).argmax()]
        self._linearise(others)

    def _linearise(self, modes: Sequence[HeldMode]) -> list[HeldMode]:
        """Gives those that it could not."""
        if not modes:
            return []
        ends = np.cumsum([len(mode.cut) for mode in modes])[:-1]
        values = np.split(self._values(self.z, modes), ends)
        gradients = np.split(self.solves.by_variables(self.z, *_held(modes)), ends)
        failed = []
        for mode, value, gradient in zip(modes, values, gradients):
            if np.isfinite(value).all() and np.isfinite(gradient).all():
                mode.linearise(value, gradient)
            else:
                failed.append(mode)
        for each in self.constraints:
            each.changed()
        self._latest = None
        return failed

    def _modes(self) -> list[HeldMode]:
        return [mode for each in self.constraints for mode in each.modes]

    def _values(self, z: Array, modes: Sequence[HeldMode]) -> Array:
        return self.solves.values(z, *_held(modes))

    def _by_constraint(self, rows: Array) -> list[Array]:
        sizes = [sum(len(mode.cut) for mode in each.modes) for each in self.constraints]
        return np.split(rows, np.cumsum(sizes)[:-1])

    def _standings(self, z: Array) -> list[Standing]:
        if self._latest is None or self._latest[0] != z.tobytes():
            values = self._by_constraint(self._values(z, self._modes()))
            self._latest = z.tobytes(), [c.standing(v) for c, v in zip(self.constraints, values)]
        return self._latest[1]

    def _slacks(self, z: Array, slopes: bool = False) -> tuple[Array, Array]:
        """Each constraint's beta less its aim; and, if asked for, their slopes by the design."""
        standings = self._standings(z)
        slacks = np.array([now.beta - each.aim for each, now in zip(self.constraints, standings)])
        if not slopes:
            return slacks, np.empty(0)
        by_design = self.solves.by_design(z, *_held(self._modes()))
        rows = self._by_constraint(np.where(np.isfinite(by_design), by_design, 0.0))
        return slacks, np.array([now.slopes @ each for now, each in zip(standings, rows)])


def best_of_starts(first: Sora, count: int) -> Sora:
    """Runs from `count` starts. Raises Undefined if g has no value at any of them."""
    best, starts = None, first.solves.space.starts()
    for tried, z in enumerate(starts, 1):
        search = (best or first).from_start(z)
        with suppress(Undefined):
            if best is None or not best.is_feasible:
                search = first.from_start(z)
                search.begin()
            search.run(best if best is not None and best.is_feasible else None)
            best = search if best is None or search.beats(best) else best
        # Nothing is called infeasible on the word of a few starts.
        if tried >= (
            count if best is not None and best.is_feasible else max(count, _STARTS_TO_FAIL)
        ):
            break
    if best is None:
        raise Undefined
    return best


def _held(modes: Sequence[HeldMode]) -> tuple[Array, Array]:
    """The point and the number of each branch of each mode."""
    points = np.array([mode.u for mode in modes for _ in mode.cut])
    return points, np.array([branch for mode in modes for branch in mode.cut])
