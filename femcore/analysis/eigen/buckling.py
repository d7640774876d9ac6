"""Linear buckling: the factors at which elastic plus geometric stiffness turns singular.

The matrices are over the nodes' unknowns, and then the elements' own.
"""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from femcore.analysis.analysis import Analysis
from femcore.analysis.eigen.modes import (
    MOST_MODES,
    Mode,
    ModeSolution,
    diagonal_weights,
    eigenvalue_slot,
    mode_number,
    mode_slots,
    number_of_mode,
    repeated,
    row_blocks,
    without_noise,
)
from femcore.analysis.function import Constants, Expressions, GrowingLoads, Names, ResponseFunction
from femcore.analysis.static.static import StaticFunction
from femcore.analysis.suitability.checks import Suitability
from femcore.analysis.suitability.strength import allows_for_yield
from femcore.arrays import Array, Mask
from femcore.caveat import Caveat
from femcore.elements.beam import Beam
from femcore.elements.element import Element
from femcore.errors import ModelError, checked_keywords, listing
from femcore.expressions.expression import Expression, Scalar, dot, make, named, response, walk
from femcore.expressions.matrices import Terms
from femcore.expressions.operations import Op
from femcore.expressions.rewriting import rewrite, with_constants
from femcore.expressions.tape import Program
from femcore.linalg.eigen import Eigenpairs, EigenSolver, form_slopes
from femcore.modelling.assembly import Coefficients, Numbering, gather
from femcore.modelling.model import Model
from femcore.modelling.structure import Structure

# The axial force, in units of EI / L^2, up to which one element follows a beam's bowing.
_MOST_COMPRESSION, _MOST_TENSION = 45.0, 400.0
_STATIONS = (0.0, 0.25, 0.5, 0.75, 1.0)

Blocks = Iterator[tuple[Sequence[int], Terms]]
_CRITICAL = " at the buckling load"


def hidden_parameter(kind: str, index: int) -> Expression:
    """An input that we fill in ourselves. The space keeps it apart from users' names."""
    return make(Op.PARAMETER, (), f"{kind} {index}")


def _interiors(structure: Structure) -> Iterator[tuple[Element, list[int]]]:
    first = 3 * len(structure.nodes)
    for element in structure.elements:
        yield element, list(range(first, first + element.interior_unknowns))
        first += element.interior_unknowns


def _with_interiors(structure: Structure) -> Numbering:
    numbering = copy.copy(structure.numbering)
    extra = np.arange(sum(element.interior_unknowns for element in structure.elements))
    index, leaders = numbering.size + extra, len(numbering.index) + extra
    numbering.index = np.concatenate([numbering.index, index])
    numbering.leaders = np.concatenate([numbering.leaders, leaders])
    return numbering


def elastic(structure: Structure) -> Blocks:
    for element, interior in _interiors(structure):
        yield element.dofs, element.stiffness()
        yield interior, element.interior_stiffness()


def geometric(structure: Structure, sign: float) -> Blocks:
    for element, interior in _interiors(structure):
        u = [structure.numbering.displacement(number) for number in element.dofs]
        terms = element.geometric_stiffness(u, structure.carried.get(element, ()))
        yield element.dofs + interior, [(c, sign * matrix) for c, matrix in terms]


class StateMatrix:
    """A matrix whose coefficients are responses of a structure's linear static state."""

    def __init__(
        self, structure: Structure, blocks: Blocks, inputs: Names, constants: Constants
    ) -> None:
        coefficients = Coefficients()
        self.matrix = gather(blocks).reduced(_with_interiors(structure), coefficients)
        self._terms = coefficients.values[: self.matrix.terms]
        self._structure, self._constants = structure, constants
        self.coefficients = StaticFunction(structure, self._terms, inputs, constants)

    def values(self, x: Array) -> Array:
        return self.coefficients._values(x)

    @cached_property
    def _weighted_sum(self) -> StaticFunction:
        weights = [hidden_parameter("weight", i) for i in range(len(self._terms))]
        inputs = [*self.coefficients.inputs, *(weight.data for weight in weights)]
        return StaticFunction(self._structure, [dot(weights, self._terms)], inputs, self._constants)

    def form_gradients(self, x: Array, vectors: Array) -> Array:
        """The derivatives of v' M v with v held still, from one adjoint solve for each sample."""
        rows = np.hstack([x, form_slopes(self.matrix, vectors)])
        return self._weighted_sum._gradients(rows)[1][:, 0, : x.shape[1]]


class ElasticMatrix(StateMatrix):
    """One that needs no static solve. The matrix beside it marks the samples that are invalid."""

    @cached_property
    def _program(self) -> Program:
        return Program(
            named(self.coefficients.inputs), with_constants(self._terms, self._constants)
        )

    def values(self, x: Array) -> Array:
        return self._program(x)


class Pencil:
    """The problem stiffness x = value * softening x."""

    def __init__(self, stiffness: StateMatrix, softening: StateMatrix) -> None:
        self.parts = stiffness, softening
        self.solver = EigenSolver(stiffness.matrix, softening.matrix)

    def cost(self, count: int) -> float:
        return self.solver.cost(count) + sum(part.coefficients.cost for part in self.parts)

    def solve(self, x: Array, count: int, shapes: bool) -> Eigenpairs:
        a, b = (part.values(x) for part in self.parts)
        return self.solver.least(a, b, count, shapes=shapes)

    def gradients(self, x: Array, values: Array, vectors: Array) -> Array:
        a, b = (part.form_gradients(x, vectors) for part in self.parts)
        return np.asarray(values[:, None] * (a - values[:, None] * b))


class BucklingModes(NamedTuple):
    factors: Array  # (N, count)
    vectors: Array  # (N, count, size)
    overloaded: Mask  # (N,): whether the constant loads alone buckle it


class BucklingProblem:
    def __init__(self, structure: Structure, inputs: Names, constants: Constants) -> None:
        given = inputs, constants
        growing = structure.scaled(scaled=1.0, constant=0.0)
        softening = StateMatrix(growing, geometric(growing, -1.0), *given)
        self._elastic = ElasticMatrix(growing, elastic(growing), *given)
        self._growing = Pencil(self._elastic, softening)
        self._constant: Pencil | None = None
        if structure.has_constant_loads:
            held = structure.scaled(scaled=0.0, constant=1.0)
            stiffness = StateMatrix(held, chain(elastic(held), geometric(held, 1.0)), *given)
            self._growing = Pencil(stiffness, softening)
            self._constant = Pencil(self._elastic, StateMatrix(held, geometric(held, -1.0), *given))
        self.output = self._growing.solver.output

    def cost(self, count: int) -> float:
        return self._growing.cost(count)

    def content(self) -> object:
        parts = [*self._growing.parts, *(self._constant.parts if self._constant else ())]
        return [(part.matrix, part.coefficients.fingerprint) for part in parts]

    def solve(self, x: Array, count: int, shapes: bool = True) -> BucklingModes:
        factors, vectors, overloaded = self._growing.solve(x, count, shapes)
        if self._constant is not None and overloaded.any():
            # Nothing lies beyond a structure that has buckled already: every mode is the first.
            fractions, first, _ = self._constant.solve(x[overloaded], 1, shapes)
            factors[overloaded] = np.where(fractions < 1.0 + 1e-3, fractions - 1.0, np.nan)
            vectors[overloaded] = first
        return BucklingModes(factors, vectors, overloaded)

    def gradients(self, x: Array, modes: BucklingModes, index: int) -> Array:
        """The derivatives of one factor: zero where it is infinite."""
        factors, vectors = modes.factors[:, index], modes.vectors[:, index]
        slopes = np.zeros(x.shape)
        cases = (self._growing, ~modes.overloaded, 0.0), (self._constant, modes.overloaded, 1.0)
        for pencil, applies, offset in cases:
            rows = applies & np.isfinite(factors)
            if pencil is not None and rows.any():
                slopes[rows] = pencil.gradients(x[rows], factors[rows] + offset, vectors[rows])
        return slopes

    def without_noise(self, x: Array, vectors: Array) -> Array:
        diagonal = diagonal_weights(self._elastic.matrix)
        return without_noise(diagonal, self._elastic.coefficients._values(x), vectors)


class BucklingFunction(ResponseFunction):
    """The eigenproblem's results become further inputs of a linear static function."""

    def __init__(
        self,
        structure: Structure,
        expressions: Expressions,
        inputs: Names,
        constants: Constants,
        modes: int,
    ) -> None:
        super().__init__(structure, expressions, inputs, constants)
        slots, asked = mode_slots(structure, modes), set(walk(expressions))
        self._columns = [i for i, leaf in enumerate(slots) if leaf in asked]
        self._factors = [i for i in self._columns if i < modes]
        self._has_shapes = len(self._columns) > len(self._factors)
        self._count = modes if self._has_shapes else max(self._factors, default=0) + 1
        hidden = {slots[i]: hidden_parameter("mode", i) for i in self._columns}
        outputs = rewrite(expressions, lambda leaf: hidden.get(leaf, leaf))
        names = [*inputs, *(leaf.data for leaf in hidden.values())]
        self._constants, self._outputs = constants, len(outputs)
        self._expressions = expressions
        self._responses = StaticFunction(structure, outputs, names, constants)
        self._problem = BucklingProblem(structure, inputs, constants)

    @property
    def cost(self) -> float:
        return self._problem.cost(self._count) + self._responses.cost

    def _content(self) -> object:
        return self._count, self._problem.content(), self._responses.fingerprint

    def _blocks(self, x: Array, shapes: bool) -> Iterator[tuple[slice, BucklingModes, Array]]:
        """Some rows, their modes, and their inputs followed by what the modes add."""
        for rows in row_blocks(len(x), self._problem.output(self._count, shapes)):
            modes = self._problem.solve(x[rows], self._count, shapes)
            table = modes.factors
            if self._has_shapes:
                vectors = self._problem.without_noise(x[rows], modes.vectors)
                nodal = vectors[:, :, : self._structure.numbering.size]
                table = np.hstack([table, *nodal.transpose(1, 0, 2)])
            yield rows, modes, np.hstack([x[rows], table[:, self._columns]])

    def _values(self, x: Array) -> Array:
        values = np.empty((len(x), self._outputs))
        for rows, modes, known in self._blocks(x, self._has_shapes):
            failed = np.isnan(modes.factors[:, :1])
            values[rows] = np.where(failed, np.nan, self._responses._values(known))
        return values

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        width = x.shape[1]
        values, slopes = np.empty((len(x), self._outputs)), np.empty((len(x), self._outputs, width))
        for rows, modes, known in self._blocks(x, shapes=True):
            block, partials = self._responses._gradients(known)
            values[rows] = np.where(np.isnan(modes.factors[:, :1]), np.nan, block)
            slopes[rows] = partials[:, :, :width]
            for column, index in enumerate(self._factors, width):
                weights = np.where(np.isinf(known[:, column, None]), 0.0, partials[:, :, column])
                through = self._problem.gradients(x[rows], modes, index)
                slopes[rows] += weights[:, :, None] * through[:, None]
        return values, slopes

    def _reason(self, sample: Array) -> str:
        if np.isnan(self._problem.solve(sample[None], self._count).factors).any():
            return "The buckling modes were not found: the structure is too near a mechanism."
        return f"{super()._reason(sample)} Or it takes one infinite factor from another."

    def _caveats(self, x: Array) -> list[str]:
        sample = np.asarray(x, dtype=float).reshape(1, len(self.inputs))
        modes = self._problem.solve(sample, self._count + 1)
        factors = modes.factors[0]
        if np.isnan(factors[0]):
            return []
        point = Suitability(self._structure, self.inputs, sample[0], self._constants)
        found = self._of_factors(point, sample, modes) if self._factors else []
        if any(leaf.op is Op.RESPONSE for leaf in walk(self._expressions)):
            codes = {caveat.code for caveat in found}
            found += [caveat for caveat in point.linear_caveats() if caveat.code not in codes]
        return [*found]

    def _of_factors(self, point: Suitability, sample: Array, modes: BucklingModes) -> list[Caveat]:
        factors = modes.factors[0]
        if modes.overloaded[0]:
            text = "The constant loads alone buckle the structure, so its factor is negative."
            return [Caveat("constant-overload", text)]
        if np.isinf(factors[0]):
            text = (
                "No multiple of the loads buckles the structure: its factor is infinite. (A beam "
                "in tension with a vanishing I can hide a factor: make it a bar.)"
            )
            loads = GrowingLoads(self._structure, self._parameters, self._constants)
            return [] if loads.vanish(sample[0]) else [Caveat("infinite-mode", text)]
        reached = factors[: self._count]
        shapes = modes.vectors[0, self._factors, : self._structure.numbering.size]
        return [
            *self._coarse(sample, reached[np.isfinite(reached)][-1]),
            *repeated("Buckling factors", factors, self._factors),
            *self._yields_first(point, factors[0]),
            *_slackens_first(point, factors[0], shapes),
            *point.locking_of_modes(shapes),
        ]

    def _yields_first(self, point: Suitability, factor: float) -> list[Caveat]:
        if not point.can_yield or allows_for_yield(self._structure, self._expressions):
            return []
        critical = point.scaled(factor)
        cure = "It yields before it buckles, so the factor is too high. Use Collapse."
        yielded = critical.yield_ignored(critical.static, when=_CRITICAL, cure=cure)
        return yielded or critical.softened(
            when=_CRITICAL, cure="The factor is too high. Use Collapse."
        )

    @cached_property
    def _beams(self) -> list[Beam]:
        return [element for element in self._structure.elements if isinstance(element, Beam)]

    @cached_property
    def _relative_forces(self) -> StaticFunction:
        factor = hidden_parameter("factor", 0)
        loaded = self._structure.scaled(scaled=factor, constant=1.0)
        forces = [
            beam.axial_force_at(at) * beam.length**2 / (beam.E * beam.I)
            for beam in self._beams
            for at in _STATIONS
        ]
        return StaticFunction(loaded, [0.0, *forces], [*self.inputs, factor.data], self._constants)

    def _coarse(self, sample: Array, factor: float) -> list[Caveat]:
        forces = self._relative_forces._values(np.hstack([sample, [[factor]]]))[0, 1:]
        coarse = [
            beam
            for beam, along in zip(self._beams, forces.reshape(-1, len(_STATIONS)), strict=True)
            if along.min() < -_MOST_COMPRESSION or (beam.rigid_ends and along.max() > _MOST_TENSION)
        ]
        message = (
            f"One element cannot follow the buckled shape of {listing(e.label for e in coarse)}, "
            "so a buckling factor may be too high. Cut each into several elements."
        )
        return [Caveat("coarse-mesh", message, coarse)] if coarse else []


class Buckling(Analysis[ModeSolution]):
    """The factors on the loads at which the undeformed, elastic structure loses its stiffness.

    Responses other than the factors are those of the linear static state under the loads as given.

    Args:
        model: The structure. Its constant loads are applied in full and are not multiplied.
        modes: How many modes to find.
    """

    _solution_type = ModeSolution
    _is_linear_statics = True

    @checked_keywords
    def __init__(self, model: Model, *, modes: int = 1) -> None:
        super().__init__(model)
        self._modes = mode_number(modes, "modes", MOST_MODES)

    @property
    def load_factor(self) -> Expression:
        """The least positive factor, or infinity if there is none.

        If a fraction of the constant loads alone buckles the structure, it is that fraction - 1.
        """
        return self.factor(1)

    def factor(self, k: int) -> Expression:
        """The `k`-th least positive factor, from 1."""
        return response(Mode("buckling", self.model, self._mode(k)), "load_factor")

    def _mode(self, k: int) -> int:
        return mode_number(k, "The mode", self._modes, " Ask Buckling for more with modes=.")

    def _compile(
        self, structure: Structure, expressions: Expressions, inputs: Names, constants: Constants
    ) -> ResponseFunction:
        if not structure.has_growing_loads:
            raise ModelError("Buckling needs a load to multiply: add one without constant=True.")
        outputs = rewrite(expressions, self._factor_slot)
        return BucklingFunction(structure, outputs, inputs, constants, self._modes)

    def _state(self, structure: Structure) -> Sequence[Expression]:
        return [*structure.numbering.unknowns, *mode_slots(structure, self._modes)]

    def _resolve(self, structure: Structure, expressions: Expressions) -> list[Scalar]:
        return structure.resolve(rewrite(expressions, self._factor_slot))

    def _factor_slot(self, leaf: Expression) -> Scalar:
        number = number_of_mode(leaf, "buckling", self.model)
        return leaf if number is None else eigenvalue_slot(self._mode(number))


def _slackens_first(point: Suitability, factor: float, shapes: Array) -> list[Caveat]:
    if not (point.has_one_way_bars or point.has_joints):
        return []
    critical = point.scaled(factor)
    wrong = critical.slack_ignored(critical.static, when=_CRITICAL)
    opened = critical.joint_ignored(critical.static, when=_CRITICAL)
    return opened + (wrong or critical.slack_in_modes(shapes, when=_CRITICAL))
