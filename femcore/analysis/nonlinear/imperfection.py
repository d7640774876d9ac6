"""Geometric imperfections."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femcore.elements.beam import Beam
from femcore.elements.element import Element
from femcore.errors import ModelError, checked_keywords
from femcore.expressions.expression import Scalar, total
from femcore.expressions.requirements import Inputs
from femcore.labels import by_axis, by_number, column_labels
from femcore.node import Node


class Imperfection:
    """Moves the nodes by `amplitude` * `shape` before they are loaded, without stress.

    `shape` has a row (dx, dy) for each node, as from `mode_shape`; a third column is ignored.
    """

    @checked_keywords
    def __init__(self, shape: ArrayLike, amplitude: Scalar) -> None:
        self._inputs = Inputs()
        self.amplitude = self._inputs.finite(amplitude, "The imperfection's amplitude")
        shape = _in_order(shape)
        try:
            self.shape = np.array(shape, dtype=float)
        except (TypeError, ValueError):
            self.shape = np.zeros(0)
        if self.shape.shape[1:] not in ((2,), (3,)) or not np.isfinite(self.shape).all():
            raise ModelError("An imperfection's shape needs a row of finite dx, dy for each node.")
        if not self.shape[:, :2].any():
            raise ModelError("The imperfection's shape moves no node. To bow a beam, use fe.Bow.")


class Bow:
    """Curves beams into a half sine wave before they are loaded, without stress.

    Args:
        beams: A beam, or a list of them. Each bows between its own ends.
        amplitude: How far the middle lies from the straight line, towards the beam's local +y.
    """

    @checked_keywords
    def __init__(self, beams: Beam | Iterable[Beam], amplitude: Scalar) -> None:
        self._inputs = Inputs()
        self.amplitude = self._inputs.finite(amplitude, "The bow's amplitude")
        self.beams = tuple(beams) if isinstance(beams, Iterable) else (beams,)
        if not self.beams:
            raise ModelError("A Bow needs at least one beam.")
        for beam in (beam for beam in self.beams if not isinstance(beam, Beam)):
            raise ModelError(
                f"A Bow takes beams, not {beam!r:.80}. A bar cannot bend: use a beam with "
                'hinges="both".'
            )


def bows(elements: Sequence[Element], given: Iterable[Bow]) -> dict[Element, Scalar]:
    amplitudes: dict[Element, Scalar] = {}
    for bow in given:
        for beam in bow.beams:
            if beam.index >= len(elements) or elements[beam.index] is not beam:
                raise ModelError(f"{beam.label}, in a Bow, belongs to another model.")
            amplitudes[beam] = amplitudes.get(beam, 0.0) + bow.amplitude
    return amplitudes


def _in_order(shape: ArrayLike) -> Any:
    """A table has the columns dx, dy or ux, uy or x, y, and perhaps rz."""
    what, labels = "An imperfection's shape", [str(k).lower() for k in column_labels(shape) or ()]
    prefix = next((each for each in ("u", "") if f"{each}x" in labels), "d")
    names = [f"{prefix}x", f"{prefix}y", *(["rz"] if "rz" in labels else [])]
    return by_axis(by_number(shape, what), what, names)


def coordinates(
    nodes: Sequence[Node], imperfections: Sequence[Imperfection]
) -> list[tuple[Scalar, Scalar]]:
    for each in imperfections:
        if len(each.shape) != len(nodes):
            raise ModelError(
                f"The imperfection's shape has {len(each.shape)} rows, "
                f"but the model has {len(nodes)} nodes."
            )

    def shift(node: Node, axis: int) -> Scalar:
        return total(float(each.shape[node.index, axis]) * each.amplitude for each in imperfections)

    return [(node.x + shift(node, 0), node.y + shift(node, 1)) for node in nodes]
