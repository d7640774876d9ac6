"""The branches of g at standard normal points of a design, with their slopes in both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliability.arrays import Array
from reliability.decisions.optimisation.space import DesignSpace
from reliability.distributions.uniform import Uniform
from reliability.errors import LimitStateError, ProblemError
from reliability.numerics.finite_differences import STEPS, row_blocks
from reliability.problem import Problem
from reliability.progress import Progress, report
from reliability.systems import SystemComponent

_DESIGN_STEP = 1e-5
_DESIGNS_KEPT = 4


@dataclass
class _Solved:
    values: Array  # (branches,)
    gradients: Array | None  # (branches, columns), if they are exact
    by_u: Array | None = None  # differences, once they have been asked for
    by_z: Array | None = None


class Solves:
    """Counts every call, and solves no point twice. Each request is for one branch at each point.

    A compiled model is bound once, with the varied constants as further inputs. Its adjoint then
    gives their slopes too.
    """

    def __init__(self, space: DesignSpace, gradient: str) -> None:
        self.space, problem = space, space.problem
        self.calls = self.cache_hits = self.undefined = 0
        self.is_exact = problem.bound.has_gradient and gradient != "differences"
        self._bare = space.bare
        self._constants = [
            [entry for entry in each.entries if entry in problem.constants]
            for each in space.variations
        ]
        self._moves_variables = [
            len(own) < len(each.entries) or not problem._tied.isdisjoint(own)
            for own, each in zip(self._constants, space.variations)
        ]
        self._known: dict[bytes, dict[bytes, _Solved]] = {}
        self._marginals: dict[bytes, Problem] = {}
        self._bind(None)
        self._open()
        self.branches = (self._opened or problem).bound.branches

    def values(self, z: Array, u: Array, branches: Array) -> Array:
        return np.array([each.values[k] for each, k in zip(self._solved(z, u), branches)])

    def by_variables(self, z: Array, u: Array, branches: Array) -> Array:
        """dg/du, a row for each."""
        solved = self._solved(z, u)
        if self.is_exact:
            by_x = self._exact(solved, branches)[:, self._columns(self._bare.names)]
            return self.variables_at(z).gradient_to_standard(u, by_x)
        for each, point in zip(solved, u):
            if each.by_u is None:
                blocks = (
                    point + STEPS[0] * np.eye(rows.stop - rows.start, len(point), rows.start)
                    for rows in row_blocks(len(point))
                )
                shifted = np.vstack([self._solve(z, block, False)[0] for block in blocks])
                each.by_u = (shifted - each.values).T / STEPS[0]
        return np.array(
            [each.by_u[k] for each, k in zip(solved, branches) if each.by_u is not None]
        )

    def by_design(self, z: Array, u: Array, branches: Array) -> Array:
        """dg/dz with u held, a row for each."""
        solved, (designs, steps) = self._solved(z, u), self.space.neighbours(z, _DESIGN_STEP)
        is_open = self._opened is not None
        exact = np.array([self.is_exact and (is_open or not own) for own in self._constants])
        slopes = np.empty((len(u), len(z)))
        if exact.any():
            x = self.variables_at(z).to_physical(u)
            gradients, inputs = self._exact(solved, branches), self._inputs(z, x)
            for k in np.flatnonzero(exact):
                is_moved = self._moves_variables[k]
                moved = self.variables_at(designs[k]).to_physical(u) if is_moved else x
                moves = self._inputs(designs[k], moved) - inputs
                slopes[:, k] = np.where(moves == 0, 0.0, gradients * moves).sum(axis=1)
        if not exact.all():
            self._differences(solved, u, designs[~exact])
            rows = [each.by_z[k] for each, k in zip(solved, branches) if each.by_z is not None]
            slopes[:, ~exact] = rows
        return np.asarray(slopes / steps)

    def variables_at(self, z: Array) -> Problem:
        """A problem with the design's distributions, and no limit state to compile."""
        if not any(self._moves_variables):
            return self._bare
        if (key := z[self._moves_variables].tobytes()) not in self._marginals:
            if len(self._marginals) > _DESIGNS_KEPT * (len(z) + 1):
                del self._marginals[next(iter(self._marginals))]
            self._marginals[key] = self.space.at(z, self._bare)
        return self._marginals[key]

    def _open(self) -> None:
        space, problem = self.space, self.space.problem
        ranges = {
            entry: Uniform(lower=low, upper=high)
            for own, low, high in zip(self._constants, space.low, space.high)
            for entry in own
        }
        if isinstance(problem.limit_state, SystemComponent):
            used = problem.limit_state.uses([*problem.names, *problem.constants])
            ranges = {entry: law for entry, law in ranges.items() if entry in used}
        if not ranges:
            self._bind(problem)
        elif not problem.bound.is_vectorised:  # which may need its constants as plain numbers
            try:
                self._bind(problem.replace(variables=ranges))
                self._solved(next(space.starts()), np.zeros((1, problem.dimension)))
            except (ValueError, LimitStateError):
                self._bind(None)

    def _bind(self, opened: Problem | None) -> None:
        """With None, g is bound anew for each design."""
        self._opened = opened
        self._places = {name: k for k, name in enumerate((opened or self._bare).names)}

    def _columns(self, names: Sequence[str]) -> list[int]:
        return [self._places[name] for name in names if name in self._places]

    def _inputs(self, z: Array, x: Array) -> Array:
        """The physical points, with a column for each opened constant."""
        if self._opened is None or self._opened.dimension == x.shape[1]:
            return x
        inputs, values = np.empty((len(x), self._opened.dimension)), self.space.values(z)
        inputs[:, self._columns(self._bare.names)] = x
        for own, value in zip(self._constants, values.values()):
            inputs[:, self._columns(own)] = value
        return inputs

    def _solved(self, z: Array, u: Array) -> list[_Solved]:
        known = self._known[z.tobytes()] = self._known.pop(z.tobytes(), {})
        if len(self._known) > _DESIGNS_KEPT:
            del self._known[next(iter(self._known))]
        if new := {key: point for point in u if (key := point.tobytes()) not in known}:
            values, gradients = self._solve(z, np.array(list(new.values())), self.is_exact)
            for row, key in enumerate(new):
                known[key] = _Solved(values[row], None if gradients is None else gradients[row])
        return [known[point.tobytes()] for point in u]

    def _differences(self, solved: list[_Solved], u: Array, designs: Array) -> None:
        if new := {id(each): k for k, each in enumerate(solved) if each.by_z is None}:
            rows = list(new.values())
            shifted = np.stack([self._solve(each, u[rows], False)[0] for each in designs], axis=2)
            for row, values in zip(rows, shifted):
                solved[row].by_z = values - solved[row].values[:, None]

    def _solve(self, z: Array, u: Array, gradient: bool) -> tuple[Array, Array | None]:
        bound = (self._opened or self.space.at(z)).bound
        if self._opened is None and bound.branches.tree != self.space.problem.bound.branches.tree:
            raise ProblemError("The branches of g change with the design. Narrow the ranges.")
        inputs = self._inputs(z, self.variables_at(z).to_physical(u))
        g, values, gradients, hits = bound.evaluate_branches(inputs, gradient=gradient)
        self.calls += len(u) - hits
        self.cache_hits += hits
        self.undefined += int(np.isnan(g).sum())
        report(Progress(self.calls + self.cache_hits))
        return values, gradients

    @staticmethod
    def _exact(solved: list[_Solved], branches: Array) -> Array:
        pairs = zip(solved, branches)
        return np.array([each.gradients[k] for each, k in pairs if each.gradients is not None])
