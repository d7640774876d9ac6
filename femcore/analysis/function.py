"""Responses of an analysis, compiled to a function of rows of parameter values."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from femcore.analysis.fingerprint import fingerprint
from femcore.analysis.inputs import as_samples, require_values
from femcore.analysis.mechanism import MechanismCheck
from femcore.arrays import Array
from femcore.checking.check import check_of
from femcore.checking.loads import Evaluate
from femcore.elements.span import SpanLoad
from femcore.errors import ModelError, SolveError
from femcore.expressions.expression import Expression, Scalar, named, parameter_names
from femcore.expressions.requirements import Checks, Requirement
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program, evaluated
from femcore.modelling.structure import Structure

Expressions = Sequence[Scalar]
Names = Sequence[str]
Constants = Mapping[str, float]
UNDEFINED = (
    "The expression is undefined for these values: the root or logarithm of a negative number, "
    "zero over zero, or a position outside a member."
)
NOTHING = 1e-80  # the work of a smaller load may underflow


class ResponseFunction(ABC):
    """Maps samples (N, len(inputs)) to responses (N, m). Made by `Analysis.compile`.

    A sample that is invalid or cannot be solved gives NaN. Results do not depend on the rest
    of the batch. The function pickles, and threads may call it at once.
    """

    has_gradient = True
    _lanes = 1  # samples that are solved side by side, each keeping its own factorisation

    def __init__(
        self,
        structure: Structure,
        expressions: Expressions,
        inputs: Names,
        constants: Constants,
        requirements: Sequence[Requirement] = (),
    ) -> None:
        own = parameter_names([*expressions, *(item.value for item in requirements)])
        needed = dict.fromkeys((*structure.parameters, *own))
        require_values(needed, [*inputs, *constants])
        self.inputs = tuple(inputs)
        self.constants = dict(constants)
        self.used = frozenset(needed)
        self._structure = structure
        self._parameters = named(inputs)
        self._checks = Checks([*structure.requirements, *requirements], self._parameters, constants)
        self._stability = MechanismCheck(structure, self._parameters, constants, self._checks)

    @property
    def stale(self) -> bool:
        """Whether the model has been changed since this was compiled."""
        return self._structure.stale

    @property
    def accepted(self) -> tuple[tuple[str, str], ...]:
        """The warnings that the model accepts now, as `Model.accepted` lists them."""
        return self._structure.model.accepted

    @property
    @abstractmethod
    def cost(self) -> float:
        """Rough seconds for one sample of a batch, from the model's size and never the clock."""

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the model, the analysis, the expressions and the version of the numerics."""
        checks = (self._checks.program, self._checks.lower, self._checks.upper)
        return fingerprint(type(self).__name__, self.inputs, checks, self._content())

    def values(self, x: ArrayLike) -> Array:
        """The responses (N, m) at the samples `x`, of shape (N, len(inputs))."""
        return self._values(self._samples(x))

    def gradients(self, x: ArrayLike) -> tuple[Array, Array]:
        """The responses at the samples `x`, and their exact derivatives, (N, m, len(inputs))."""
        values, gradients = self._gradients(self._samples(x))
        gradients[np.isnan(values)] = np.nan
        return values, gradients

    def explain(self, x: ArrayLike) -> str | None:
        """Why the one sample `x` gives no number, or None if it gives one."""
        error = self.failure(x)
        return None if error is None else str(error)

    def caveats(self, x: ArrayLike) -> list[str]:
        """The warnings at the one sample `x`, less those that the model accepts."""
        sample = self._as_sample(x)
        check, valid = check_of(self._structure), self._checks.met(sample[None])[0]
        drawn = check.caveats(self._at(sample)) if valid else []
        return check.not_accepted([*drawn, *self._caveats(sample)])

    def _at(self, x: Array) -> Evaluate:
        return partial(evaluated, known=self.constants | dict(zip(self.inputs, x.tolist())))

    def _caveats(self, x: Array) -> list[str]:
        """Those that are particular to the analysis."""
        return []

    def failure(self, x: ArrayLike) -> Exception | None:
        """The error that describes why the one sample `x` gives no number, if it gives none."""
        sample = self._as_sample(x)
        if violation := self._checks.violation(sample):
            return ModelError(violation)
        if motion := self._stability.free_motion(sample):
            return self._stability.error(motion, self._at(sample))
        if not np.isnan(self._values(sample[None])).any():
            return None
        return SolveError(self._reason(sample))

    def _as_sample(self, x: ArrayLike) -> Array:
        return as_samples(x, self.inputs).reshape(len(self.inputs))

    def _as_batch(self, x: ArrayLike) -> Array:
        samples = as_samples(x, self.inputs)
        if samples.ndim != 2 or samples.shape[1] != len(self.inputs):
            raise ModelError(
                f"Samples must have shape (N, {len(self.inputs)}), not {samples.shape}."
            )
        return samples

    def _samples(self, x: ArrayLike) -> Array:
        samples = self._as_batch(x)
        self._stability.refuse_mechanism(samples, self._at)
        return samples

    def _shares_factorisation(self, names: Names) -> bool:
        """Whether samples that differ only in these parameters do."""
        return False

    def _collapse(self, x: Array) -> str | None:
        return None

    def _as_limit_state(self) -> "ResponseFunction":
        return self

    def _reason(self, sample: Array) -> str:
        return f"{UNDEFINED} Or the structure is too near a mechanism to solve."

    @abstractmethod
    def _content(self) -> object:
        """The numbers, arrays and programs that determine the results."""

    @abstractmethod
    def _values(self, x: Array) -> Array: ...

    @abstractmethod
    def _gradients(self, x: Array) -> tuple[Array, Array]: ...


def as_limit_state(function: ResponseFunction) -> ResponseFunction:
    """The function, but minus infinity wherever the structure collapses in a time history."""
    return function._as_limit_state()


def collapse_at(function: ResponseFunction, x: Array) -> str | None:
    """A sentence on how the one sample `x` collapses in a time history, if it does."""
    return function._collapse(x)


class GrowingLoads:
    def __init__(
        self, structure: Structure, parameters: Sequence[Expression], constants: Constants
    ) -> None:
        growing = structure.scaled(scaled=1.0, constant=0.0)
        sizes: list[Scalar] = [*growing.forces.values(), *growing.numbering.offsets.values()]
        for load in (load for loads in growing.carried.values() for load in loads):
            if isinstance(load, SpanLoad):
                sizes += [load.strain, load.curvature, *(t.size for t in load.along + load.across)]
        self._sizes = Program(parameters, with_constants([0.0, *sizes], constants))

    def vanish(self, x: Array) -> bool:
        return bool((np.abs(self._sizes(x[None])) < NOTHING).all())
