"""The state of a time history at one instant, which pictures read as they do a static one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from femcore.analysis.analysis import Solution
from femcore.analysis.transient.linear_function import SuiteFunction, TransientFunction
from femcore.analysis.transient.transient import TransientSolution
from femcore.arrays import Array
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar, named
from femcore.expressions.tape import Program

_PROBES = 12  # nodes whose histories choose the Ritz vectors for a whole mesh


class Instant(Solution):
    def __init__(self, solution: TransientSolution, time: float) -> None:
        vars(self).update(vars(solution))
        self._whole, self._transient, self.time = solution, solution._transient, time
        self._step = self._transient._ground.step_at(time)
        self.is_linear = self._transient._is_linear(self._structure)
        self._moves: dict[tuple[Scalar, ...], Array] = {}

    def _evaluate(self, expressions: list[Scalar]) -> Array:
        values = self._whole._evaluate([self._transient.at(e, self.time) for e in expressions])
        if np.isinf(values).any():
            raise ModelError(f"The structure has collapsed by time {self.time:g}.")
        return values

    def displacements(self, wanted: Sequence[Scalar]) -> Array:
        """As indexing, but a linear mesh is spared a whole history of each of its unknowns."""
        if not self.is_linear or len(wanted) <= 2 * _PROBES:
            return np.asarray(self[wanted])
        if (key := tuple(wanted)) not in self._moves:
            structure, unknowns = self._structure, self._solved([key[k] for k in _probes(len(key))])
            leaves = [*named(self._names), *structure.numbering.unknowns]
            state = np.concatenate([self._x[0], unknowns])
            self._moves[key] = Program(leaves, structure.resolve(key))(state[None])[0]
        return self._moves[key]

    def _solved(self, probes: list[Scalar]) -> Array:
        function: Any = self._whole._function([self._transient.at(p, self.time) for p in probes])
        if isinstance(function, SuiteFunction):
            function = function._of(self._x[0])
        assert isinstance(function, TransientFunction)
        run = function._run(self._x[0], keep_all=True)
        assert run is not None  # the sample was solved
        return np.asarray(run.static + run.motion.expand(run.motion.coordinates[self._step]))


def _probes(count: int) -> list[int]:
    """Both directions of evenly spaced nodes."""
    nodes = np.linspace(0, count // 2 - 1, _PROBES).astype(int).tolist()
    return [2 * node + way for node in nodes for way in (0, 1)]
