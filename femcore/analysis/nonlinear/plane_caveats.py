"""Signs that plane elements flatter the structure on a nonlinear path."""

from collections.abc import Callable, Sequence

import numpy as np

from femcore.analysis.nonlinear.layout import Layout
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.elements.nonlinear.plane import PlaneReader
from femcore.elements.nonlinear.recovery import corner_weights
from femcore.elements.plane import PlaneElement
from femcore.errors import listing
from femcore.expressions.expression import Scalar

_LARGEST_STRAIN = 0.1
# Extrapolation across a yield front makes larger jumps in quadratic elements, at the same error.
_LARGEST_JUMP, _LARGEST_QUADRATIC_JUMP = 0.2, 0.3

Evaluate = Callable[[Sequence[Scalar]], Array]


def _readers(layout: Layout) -> list[PlaneReader]:
    return [each for each in layout.readers.values() if isinstance(each, PlaneReader)]


def plane_caveats(layout: Layout, evaluate: Evaluate) -> list[Caveat]:
    """`evaluate` gives the values of expressions at the last point of a path."""
    readers = _readers(layout)
    if all(each.is_linear for each in readers):
        return []
    caveats, planes = _locking(readers), [each.element for each in readers]
    strains = _largest_strains(readers, evaluate) if layout.settings.geometric else np.zeros(1)
    if strains.max() > _LARGEST_STRAIN:
        text = (
            f"The strains reach {strains.max():.0%} in {planes[strains.argmax()].label}, but the "
            "analysis holds for small strains only: it knows no thinning, necking or tearing."
        )
        strained = [planes[i] for i in np.argsort(-strains) if strains[i] > _LARGEST_STRAIN]
        caveats.append(Caveat("large-strain", text, strained))
    quadratic = all(len(e.nodes) > e.shape.corners for e in planes)
    jump, worst = _stress_jump(readers, evaluate)
    if jump > (_LARGEST_QUADRATIC_JUMP if quadratic else _LARGEST_JUMP):
        text = (
            f"Stresses jump between plane elements by {jump:.0%} of their size, most at "
            f"{worst.label}. Unless materials or thicknesses differ there, the mesh is too coarse, "
            "and the structure may seem stronger than it is. Use more elements, and T6 or Q8 where "
            "it bends."
        )
        caveats.append(Caveat("coarse-mesh", text, [worst]))
    return caveats


def why_no_collapse(layout: Layout) -> list[str]:
    readers = _readers(layout)
    reasons: list[str] = [*_locking(readers)]
    if layout.settings.geometric and layout.can_yield:
        reasons.append("Yielded material in tension can stiffen as it turns: try geometric=False.")
    return reasons


def _locking(readers: Sequence[PlaneReader]) -> list[Caveat]:
    planes = [each.element for each in readers if each.theory.yields]
    if not (locked := [e for e in planes if e.shape.name == "T3" and e.plane == "strain"]):
        return []
    text = (
        f"T3 elements ({listing(e.label for e in locked)}) lock when they yield in plane strain, "
        "so the structure may seem far stronger than it is, however fine the mesh. "
        "Use T6, Q4 or Q8."
    )
    return [Caveat("locking", text, locked)]


def _largest_strains(readers: Sequence[PlaneReader], evaluate: Evaluate) -> Array:
    """Each element's largest principal strain, of either sign."""
    sizes = [size for each in readers for size in each.results("sizes")]
    swelling, square = evaluate(sizes).reshape(-1, 2).T
    firsts = np.cumsum([0, *(len(each.element.shape.points) for each in readers[:-1])])
    return np.maximum.reduceat(0.5 * (np.abs(swelling) + np.sqrt(square)), firsts)


def _stress_jump(readers: Sequence[PlaneReader], evaluate: Evaluate) -> tuple[float, PlaneElement]:
    """How far the corners' stresses are from the nodes' means, over their size; and where most."""
    planes = [each.element for each in readers]
    outputs = [stress for each in readers for stress in each.results("stresses")]
    ends = np.cumsum([4 * len(e.shape.points) for e in planes])
    parts = zip(planes, np.split(evaluate(outputs), ends[:-1]), strict=True)
    stresses = np.vstack([corner_weights(e.shape) @ part.reshape(-1, 4) for e, part in parts])
    nodes = np.array([node.index for e in planes for node in e.nodes[: e.shape.corners]])
    sums = np.zeros((nodes.max() + 1, 4))
    np.add.at(sums, nodes, stresses)
    jumps = stresses - sums[nodes] / np.bincount(nodes)[nodes, None]
    owners = [e for e in planes for _ in range(e.shape.corners)]
    worst = owners[int(np.linalg.norm(jumps, axis=1).argmax())]
    return float(np.linalg.norm(jumps) / (np.linalg.norm(stresses) or 1.0)), worst
