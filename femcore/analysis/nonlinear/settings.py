"""The options that all analyses on the nonlinear engine take."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

from femcore.analysis.nonlinear.imperfection import Bow, Imperfection
from femcore.analysis.nonlinear.inertia import Dynamics
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar
from femcore.expressions.requirements import Requirement

Imperfections = Imperfection | Bow | Sequence[Imperfection | Bow] | None
_FINEST = 16


class Settings(NamedTuple):
    geometric: bool
    material: bool
    imperfections: tuple[Imperfection | Bow, ...] = ()
    refine: int = 1
    dynamics: Dynamics | None = None
    extra: tuple[Scalar, ...] = ()  # values that a driver reads from the registers

    @property
    def requirements(self) -> list[Requirement]:
        return [item for each in self.imperfections for item in each._inputs.requirements]


def checked_settings(
    geometric: bool, material: bool, imperfection: Imperfections, refine: int
) -> Settings:
    for name, switch in (("geometric", geometric), ("material", material)):
        if not isinstance(switch, bool):
            raise ModelError(f"{name} is True or False, not {switch!r:.80}.")
    given: Sequence[Any] = (
        imperfection if isinstance(imperfection, list | tuple) else [imperfection]
    )
    given = [each for each in given if each is not None]
    if not all(isinstance(each, Imperfection | Bow) for each in given):
        raise ModelError(
            "imperfection takes fe.Imperfection(shape, amplitude), fe.Bow(beams, amplitude), "
            "or a list."
        )
    if not isinstance(refine, Integral) or isinstance(refine, bool) or not 1 <= refine <= _FINEST:
        raise ModelError(f"refine must be a whole number from 1 to {_FINEST}, not {refine!r:.80}.")
    return Settings(geometric, material, tuple(given), int(refine))
