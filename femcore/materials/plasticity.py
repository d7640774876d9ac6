"""Return mapping for uniaxial plasticity with linear kinematic hardening (Simo and Hughes)."""

from collections.abc import Sequence

from femcore.blocks.choices import above, whole
from femcore.expressions.expression import Scalar

# A point that sits on the yield surface is elastic, so that it can start to unload.
YIELD_TOLERANCE = 1e-12


def kinematic_hardening(
    strain: Scalar, history: Sequence[Scalar], E: Scalar, limit: Scalar, share: Scalar
) -> tuple[Scalar, list[Scalar]]:
    """For the yield strain `limit`, beyond which `share` of any more strain is plastic.

    The history is the middle of the elastic range, as a strain.
    """
    relative, edge = whole(strain - history[0]), whole(limit * (1.0 + YIELD_TOLERANCE))
    flow = above(relative, edge) * (relative - limit) + above(-edge, relative) * (relative + limit)
    middle = whole(history[0] + flow)
    return E * (strain - share * middle), [middle]
