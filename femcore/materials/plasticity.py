"""Return mapping for uniaxial plasticity with linear kinematic hardening (Simo and Hughes)."""

import math
from collections.abc import Sequence

from femcore.blocks.choices import above, at_least, where, whole
from femcore.expressions.expression import Scalar
from femcore.expressions.requirements import Inputs
from femcore.materials.law import Law

# A point that sits on the yield surface is elastic, so that it can start to unload.
YIELD_TOLERANCE = 1e-12


def yielding(stiffness: Scalar, strength: Scalar, hardening: Scalar) -> Law:
    """The law of a material or a spring whose slope after yield is `hardening` of the first."""
    limit = strength / stiffness
    return Law(kinematic_hardening, (stiffness, limit, 1.0 - hardening), 1, limit)


def checked_hardening(inputs: Inputs, hardening: Scalar, owner: str, stiffness: str) -> Scalar:
    rule = f"the slope after yield as a fraction of {stiffness}, from 0 to below 1"
    return inputs.within(hardening, f"hardening of {owner}", rule, math.nextafter(0.0, -1.0), 1.0)


def kinematic_hardening(
    strain: Scalar, history: Sequence[Scalar], E: Scalar, limit: Scalar, share: Scalar
) -> tuple[Scalar, list[Scalar]]:
    """For the yield strain `limit`, beyond which `share` of any more strain is plastic.

    The history is the middle of the elastic range, as a strain.
    """
    relative, edge = whole(strain - history[0]), whole(limit * (1.0 + YIELD_TOLERANCE))
    beyond = relative - where(at_least(relative, 0.0), limit, -limit)
    middle = whole(history[0] + above(abs(relative), edge) * beyond)
    return E * (strain - share * middle), [middle]
