"""Modal analysis: natural frequencies from K x = omega^2 M x, and their derivatives."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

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
    weighed,
    without_noise,
)
from femcore.analysis.function import UNDEFINED, Constants, Expressions, Names, ResponseFunction
from femcore.analysis.suitability.checks import Suitability
from femcore.arrays import Array, Mask
from femcore.caveat import Caveat
from femcore.checking.check import check_of
from femcore.elements.beam import Beam
from femcore.elements.member import Member
from femcore.errors import ModelError, check_choice, checked_keywords, listing
from femcore.expressions.adjoint import AdjointProgram
from femcore.expressions.expression import Expression, Scalar, response, walk
from femcore.expressions.operations import Op
from femcore.expressions.rewriting import rewrite, with_constants
from femcore.expressions.tape import Program
from femcore.linalg.eigen import EigenSolver, form_slopes
from femcore.linalg.singularity import LARGEST_GROWTH
from femcore.modelling.assembly import Coefficients
from femcore.modelling.model import Model
from femcore.modelling.structure import Structure

# Powers of wavenumber times element length at which a frequency is about 2 % out.
_MOST_AXIAL, _MOST_BENDING = 0.5, 30.0


class Vibration:
    """A structure's stiffness and mass over its unknowns, and the coefficients of both in turn."""

    def __init__(self, structure: Structure, lumped: bool) -> None:
        of_mass = Coefficients()
        self.structure = structure
        self.stiffness = structure.system.matrix
        self.mass = structure.mass(lumped).reduced(structure.numbering, of_mass)
        self.coefficients = [
            *structure.system.coefficients[: self.stiffness.terms],
            *of_mass.values[: self.mass.terms],
        ]
        self.solver = EigenSolver(self.stiffness, self.mass)
        self.diagonal = diagonal_weights(self.stiffness)
        self.modes = int(np.count_nonzero(self.mass.rows == self.mass.columns))
        if not self.modes:
            raise ModelError(
                "Modal needs mass that is free to move: give elements a density=, or add "
                "model.mass at a node that is not held."
            )


class VibrationModes(NamedTuple):
    frequencies: Array  # (N, count): NaN where the sample failed, infinite where mass is lacking
    vectors: Array  # (N, count, size), with x' K x = 1
    stiffness: Array  # (N, terms): its coefficients


class ModalProblem:
    def __init__(
        self, vibration: Vibration, parameters: Sequence[Expression], constants: Constants
    ) -> None:
        self._stiffness, self._mass = vibration.stiffness, vibration.mass
        self._solver, self._diagonal = vibration.solver, vibration.diagonal
        self._parameters = parameters
        self._terms = with_constants(vibration.coefficients, constants)
        self._coefficients = Program(parameters, self._terms)

    def content(self) -> object:
        return self._stiffness, self._mass, self._coefficients

    def solve(self, x: Array, valid: Mask, count: int, shapes: bool) -> VibrationModes:
        coefficients = self._coefficients(x)
        coefficients[~valid] = np.nan
        k, m = coefficients[:, : self._stiffness.terms], coefficients[:, self._stiffness.terms :]
        values, vectors, _ = self._solver.least(k, m, count, shapes=shapes)
        # Rounding can let a mechanism factorise, and its motion then swamps the other modes.
        growth = (weighed(self._diagonal, k, vectors[:, :1]) ** 2).sum(axis=(1, 2))
        values[growth > LARGEST_GROWTH] = np.nan
        return VibrationModes(np.sqrt(values) / (2.0 * np.pi), vectors, k)

    @cached_property
    def _reverse_sweep(self) -> Program:
        return AdjointProgram(self._parameters, self._terms)

    def gradients(self, x: Array, modes: VibrationModes, index: int) -> Array:
        """A frequency's derivatives, f / 2 x' (dK - omega^2 dM) x; zero if it is infinite."""
        frequency, vectors = modes.frequencies[:, index, None], modes.vectors[:, index]
        frequency = np.where(np.isinf(frequency), 0.0, frequency)
        inertia = (2.0 * np.pi * frequency) ** 2 * form_slopes(self._mass, vectors)
        seeds = np.hstack([form_slopes(self._stiffness, vectors), -inertia])
        return self._reverse_sweep(x, 0.5 * frequency * seeds)


class ModalFunction(ResponseFunction):
    """The expressions are of parameters and `mode_slots`, whose eigenvalues are frequencies."""

    def __init__(
        self, vibration: Vibration, expressions: Expressions, inputs: Names, constants: Constants
    ) -> None:
        super().__init__(vibration.structure, expressions, inputs, constants)
        slots = [leaf.data for leaf in walk(expressions) if leaf.op is Op.SLOT]
        self._asked = sorted(k - 1 for kind, k in slots if kind == "eigenvalue")
        self._count = max(self._asked, default=0) + 1
        self._has_shapes = len(slots) > len(self._asked)
        self._vibration, self._constants = vibration, constants
        self._problem = ModalProblem(vibration, self._parameters, constants)
        self._outputs = with_constants(expressions, constants)
        self._known = [*self._parameters, *map(eigenvalue_slot, range(1, self._count + 1))]
        shapes = mode_slots(self._structure, self._count)[self._count :] if self._has_shapes else []
        self._responses = Program([*self._known, *shapes], self._outputs)

    @property
    def cost(self) -> float:
        return self._vibration.solver.cost(self._count)

    def _content(self) -> object:
        return self._count, self._problem.content(), self._responses

    def _solve(self, x: Array, count: int, shapes: bool = True) -> VibrationModes:
        return self._problem.solve(x, self._checks.met(x), count, shapes)

    def _blocks(self, x: Array, shapes: bool) -> Iterator[tuple[slice, VibrationModes, Array]]:
        """Some rows, their modes and their responses."""
        diagonal = self._vibration.diagonal
        for rows in row_blocks(len(x), self._vibration.solver.output(self._count, shapes)):
            modes = self._solve(x[rows], self._count, shapes)
            known = [x[rows], modes.frequencies]
            if self._has_shapes:
                known += [*without_noise(diagonal, modes.stiffness, modes.vectors).swapaxes(0, 1)]
            failed = np.isnan(modes.frequencies[:, :1])
            yield rows, modes, np.where(failed, np.nan, self._responses(*known))

    def _values(self, x: Array) -> Array:
        values = np.empty((len(x), len(self._outputs)))
        for rows, _, block in self._blocks(x, self._has_shapes):
            values[rows] = block
        return values

    @cached_property
    def _partials(self) -> Program:
        return AdjointProgram(self._known, self._outputs)

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        count, width = len(self._outputs), x.shape[1]
        values, slopes = np.empty((len(x), count)), np.empty((len(x), count, width))
        for rows, modes, block in self._blocks(x, shapes=True):
            known = np.repeat(np.hstack([x[rows], modes.frequencies]), count, axis=0)
            partials = self._partials(known, np.tile(np.eye(count), (len(block), 1)))
            partials = partials.reshape(len(block), count, len(self._known))
            values[rows], slopes[rows] = block, partials[:, :, :width]
            for index in self._asked:
                absent = np.isinf(modes.frequencies[:, index, None])
                weights = np.where(absent, 0.0, partials[:, :, width + index])
                through = self._problem.gradients(x[rows], modes, index)
                slopes[rows] += weights[:, :, None] * through[:, None]
        return values, slopes

    def _reason(self, sample: Array) -> str:
        if np.isnan(self._solve(sample[None], self._count).frequencies).any():
            return "The modes were not found: the structure is too near a mechanism."
        return f"{UNDEFINED} Or it takes one infinite frequency from another."

    def _caveats(self, x: Array) -> list[str]:
        sample = np.asarray(x, dtype=float).reshape(1, len(self.inputs))
        modes = self._solve(sample, self._count + 1)
        frequencies = modes.frequencies[0]
        if not self._asked or np.isnan(frequencies[0]):
            return []
        reached = frequencies[: min(self._count, self._vibration.modes)]
        if np.isinf(reached[-1]):
            return [
                Caveat(
                    "infinite-mode",
                    f"Frequency {np.isfinite(reached).sum() + 1} is infinite: a mass is zero for "
                    "these values, or the mode is about a million times higher than the first.",
                )
            ]
        point = Suitability(self._structure, self.inputs, sample[0], self._constants)
        return [
            *check_of(self._structure).shaking(self._at(sample[0])),
            *self._coarse(sample, reached[-1]),
            *point.locking_of_modes(modes.vectors[0, self._asked]),
            *point.slack_in_modes(
                modes.vectors[0, self._asked],
                when=" under the model's loads",
                cure="Give it prestress or the load that keeps it acting, or leave it out.",
            ),
            *point.joint_ignored(
                point.static if point.has_joints else np.empty((0, 0)),
                when=" under the model's loads",
                cure="The frequencies are too high. Use Transient to follow its motion.",
            ),
            *repeated("Frequencies", frequencies, self._asked),
        ]

    def _coarse(self, sample: Array, frequency: float) -> list[Caveat]:
        members = [e for e in self._structure.elements if isinstance(e, Member)]
        limits = [(member, ratio) for member in members for ratio in _slowness(member)]
        ratios = with_constants([0.0, *(ratio for _, ratio in limits)], self._constants)
        shares = (2.0 * np.pi * frequency) ** 2 * Program(self._parameters, ratios)(sample)[0, 1:]
        coarse = dict.fromkeys(limits[i][0] for i in np.flatnonzero(shares > 1.0))
        message = (
            f"One element cannot follow the vibration of {listing(e.label for e in coarse)} at a "
            f"frequency of {frequency:.4g}, so a frequency may be over 2 % out, or missed. Cut "
            "each into several elements."
        )
        return [Caveat("coarse-mesh", message, coarse)] if coarse else []


def _slowness(member: Member) -> Iterator[Scalar]:
    """For each kind of wave, one over the highest omega^2 that one element can follow."""
    inertia = member.density * member.A * member.length**2
    yield inertia / (member.E * member.A * _MOST_AXIAL)
    if isinstance(member, Beam):
        yield inertia * member.length**2 / (member.E * member.I * _MOST_BENDING)
        if member.shear_rigidity is not None:
            yield inertia / (member.shear_rigidity * _MOST_AXIAL)


class Modal(Analysis[ModeSolution]):
    """The lowest natural frequencies of the undamped, elastic structure.

    Args:
        model: The structure. Its loads play no part.
        modes: How many modes to find.
        mass: The form of the elements' mass matrices.
    """

    _solution_type = ModeSolution

    @checked_keywords
    def __init__(
        self, model: Model, *, modes: int = 3, mass: Literal["consistent", "lumped"] = "consistent"
    ) -> None:
        super().__init__(model)
        check_choice("mass", mass, ("consistent", "lumped"))
        self._modes, self._lumped = mode_number(modes, "modes", MOST_MODES), mass == "lumped"
        self._latest: Vibration | None = None

    def frequency(self, k: int = 1) -> Expression:
        """The `k`-th lowest frequency, from 1, in cycles per unit of time (Hz)."""
        return response(Mode("vibration", self.model, self._mode(k)), "frequency")

    def period(self, k: int = 1) -> Scalar:
        """The `k`-th longest period, from 1."""
        return 1.0 / self.frequency(k)

    def _mode(self, k: int) -> int:
        return mode_number(k, "The mode", self._modes, " Ask Modal for more with modes=.")

    def _vibration(self, structure: Structure) -> Vibration:
        if self._latest is None or self._latest.structure is not structure:
            self._latest = Vibration(structure, self._lumped)
        return self._latest

    def _compile(
        self, structure: Structure, expressions: Expressions, inputs: Names, constants: Constants
    ) -> ResponseFunction:
        outputs = self._resolve(structure, expressions)
        return ModalFunction(self._vibration(structure), outputs, inputs, constants)

    def _state(self, structure: Structure) -> Sequence[Expression]:
        return mode_slots(structure, self._modes)

    def _resolve(self, structure: Structure, expressions: Expressions) -> list[Scalar]:
        return rewrite(expressions, lambda leaf: self._frequency_slot(structure, leaf))

    def _frequency_slot(self, structure: Structure, leaf: Expression) -> Scalar:
        if leaf.op is not Op.RESPONSE:
            return leaf
        number = number_of_mode(leaf, "vibration", self.model)
        if number is None:
            raise ModelError(
                f"Modal does not compute {leaf!r}: a free vibration has no amplitude. Use "
                "frequency(k), period(k) or solution.mode_shape(k), or fe.Static or fe.Transient "
                "for displacements and forces."
            )
        if number > (most := self._vibration(structure).modes):
            raise ModelError(
                f"The structure has no mode {number}: it has {most}, one for each free direction "
                "that carries mass. Add masses, or cut members that have density into elements."
            )
        return eigenvalue_slot(self._mode(number))
