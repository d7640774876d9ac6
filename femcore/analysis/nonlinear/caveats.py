"""Signs that a nonlinear result flatters a frame."""

from collections.abc import Callable, Sequence

import numpy as np

from femcore.analysis.nonlinear.layout import Layout
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.elements.beam import Beam
from femcore.elements.nonlinear.beam import BeamReader
from femcore.errors import listing
from femcore.expressions.expression import Scalar
from femcore.expressions.functions import hypot
from femcore.node import Node

Evaluate = Callable[[Sequence[Scalar]], Array]

_FURTHEST_COLLAPSE, _HANGING = 0.1, 0.03  # of the structure's size
# Changes, when the pieces are halved, that mean an error of about 2 % and 5 %.
_FACTOR_CHANGE, _MOVEMENT_CHANGE = 0.015, 0.04
PLACES = (0.0, 0.25, 0.5, 0.75, 1.0)


def _furthest(layout: Layout, evaluate: Evaluate) -> tuple[float, Node | Beam]:
    """The largest movement, over the structure's size, and where it is."""
    moves = {node: hypot(node.ux, node.uy) for node in layout.structure.nodes}
    spans = {beam: hypot(beam.ux(0.5), beam.uy(0.5)) for beam in beams_of(layout)}
    *distances, extent = evaluate([*moves.values(), *spans.values(), layout.extent])
    places: list[Node | Beam] = [*moves, *spans]
    furthest, place = max(zip(distances, places), key=lambda pair: pair[0])
    return furthest / extent, place


def late_collapse(layout: Layout, evaluate: Evaluate) -> list[Caveat]:
    if not (layout.settings.geometric and layout.can_yield):
        return []
    moved, place = _furthest(layout, evaluate)
    if not moved > _FURTHEST_COLLAPSE:
        return []
    text = (
        f"At collapse the structure has moved by {moved:.0%} of its size, at "
        f"{place.label}. It may have formed a mechanism at a far lower load and then hung in "
        "tension. Look at the load path, or compare with geometric=False."
    )
    return [Caveat("late-collapse", text, [place])]


def past_plastic_limit(
    layout: Layout, evaluate: Evaluate, plastic_limit: Callable[[], float | None]
) -> list[Caveat]:
    """On loads that are carried only thanks to a change of shape."""
    beams = [each for each in layout.readers.values() if isinstance(each, BeamReader)]
    if not (layout.settings.geometric and any(each.yields for each in beams)):
        return []
    moved, place = _furthest(layout, evaluate)
    if not moved > _HANGING or (limit := plastic_limit()) is None:
        return []
    when = "under the constant loads" if limit < 0 else f"at load factor {limit:.4g}"
    text = (
        f"The structure forms a plastic mechanism {when}, and carries more only because it has "
        f"moved by {moved:.0%} of its size, at {place.label}. Limit a displacement, or use "
        "Collapse."
    )
    return [Caveat("late-collapse", text, [place])]


def beams_of(layout: Layout) -> list[Beam]:
    return [each.beam for each in layout.readers.values() if isinstance(each, BeamReader)]


def is_divided(layout: Layout) -> bool:
    """Whether the cutting of its beams into pieces can matter."""
    readers = [each for each in layout.readers.values() if isinstance(each, BeamReader)]
    return any(layout.settings.geometric or each.yields for each in readers)


def shape_of(layout: Layout) -> list[Scalar]:
    """The displacements along every beam, by which two solutions are compared."""
    places = PLACES if len(beams_of(layout)) <= 50 else PLACES[::2]
    return [move(at) for beam in beams_of(layout) for at in places for move in (beam.ux, beam.uy)]


def coarseness(
    layout: Layout, usual: Array, finer: Array | None, *, finds_factor: bool
) -> list[Caveat]:
    """From the load factor and `shape_of` at each point, as solved and with the pieces halved."""
    beams = beams_of(layout)
    if np.isinf(usual[-1, 0]):
        return []
    if finer is None:
        worst, what = beams, "there is no solution"
    else:
        moves = np.abs(usual[-1, 1:] - finer[-1, 1:]).reshape(len(beams), -1).max(axis=1)
        worst = [beams[k] for k in np.argsort(-moves)[:3] if moves[k] >= 0.5 * moves.max()]
        change = moves.max() / (np.abs(usual[:, 1:]).max() or 1.0)
        name, limit = "displacements change", _MOVEMENT_CHANGE
        if finds_factor:
            change = abs(usual[-1, 0] - finer[-1, 0]) / (np.abs(usual[:, 0]).max() or 1.0)
            name, limit = "load factor changes", _FACTOR_CHANGE
        if not change > limit:
            return []
        what = f"the {name} by {change:.1%}"
    cure = f"Give the analysis refine={4 * layout.settings.refine}, or more."
    if any(beam.material and beam.material.crushing_strain is not None for beam in worst):
        cure = (
            "Where concrete crushes, the damage gathers in one section however short it is, so "
            "the result depends on the pieces. Allow for that much error."
        )
    text = (
        f"Beams are cut into pieces internally, and with twice as many {what}, most in "
        f"{listing(beam.label for beam in worst)}. {cure}"
    )
    return [Caveat("coarse-mesh", text, worst)]
