"""Cross-sections, each with exact elastic properties and a division into fibres."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

from femcore.errors import ModelError, checked_keywords
from femcore.expressions.expression import Scalar, total
from femcore.expressions.requirements import Inputs
from femcore.labels import as_records
from femcore.materials.material import Material

MOST_FIBRES = 10_000
Fibre = tuple[Scalar, Scalar]


class Part(NamedTuple):
    """The fibres of one material, as (y, area, residual stress). Residual stresses balance."""

    material: Material
    fibres: tuple[tuple[Scalar, Scalar, Scalar], ...]


class Section:
    """Area `A`, second moment `I`, and `fibres` as (y, area) with y from the centroid."""

    A: Scalar
    I: Scalar
    fibres: tuple[Fibre, ...]

    def __init__(self) -> None:
        self._inputs = Inputs()

    def parts(self, material: Material) -> list[Part]:
        """Its fibres by material, in a member that is made of `material`."""
        return [Part(material, tuple((y, area, 0.0) for y, area in self.fibres))]

    def _sizes(self, **sizes: Scalar) -> list[Scalar]:
        kind = type(self).__name__
        return [self._inputs.positive(v, f"{name} of the {kind}") for name, v in sizes.items()]


def _check_layers(layers: object, least: int) -> None:
    if not isinstance(layers, Integral) or not least <= int(layers) <= MOST_FIBRES:
        raise ModelError(
            f"layers must be a whole number from {least} to {MOST_FIBRES}, not {layers!r}."
        )


def _strips(centre: Scalar, width: Scalar, depth: Scalar, count: int) -> list[Fibre]:
    area = width * depth / count
    return [(centre + depth * ((k + 0.5) / count - 0.5), area) for k in range(count)]


class Rectangle(Section):
    """A solid rectangle.

    Args:
        width: Its size across the plane of the structure.
        depth: Its size in that plane.
        layers: How many equal fibres.
    """

    @checked_keywords
    def __init__(self, *, width: Scalar, depth: Scalar, layers: int = 20) -> None:
        super().__init__()
        _check_layers(layers, 2)
        width, depth = self._sizes(width=width, depth=depth)
        self.A, self.I = width * depth, width * depth**3 / 12
        self.fibres = tuple(_strips(0.0, width, depth, layers))


class ISection(Section):
    """A doubly symmetric I about its strong axis.

    Args:
        depth: Its overall size in the plane of the structure.
        width: That of the flanges.
        flange: The thickness of each flange.
        web: The thickness of the web, or of both walls of a box.
        layers: How many fibres. A fifth of them go to each flange.
    """

    @checked_keywords
    def __init__(
        self, *, depth: Scalar, width: Scalar, flange: Scalar, web: Scalar, layers: int = 20
    ) -> None:
        super().__init__()
        _check_layers(layers, 4)
        depth, width, flange, web = self._sizes(depth=depth, width=width, flange=flange, web=web)
        clear = self._inputs.positive(depth - 2 * flange, "depth - 2 * flange of the ISection")
        self._inputs.not_negative(width - web, "width - web of the ISection")
        self.A = 2 * width * flange + web * clear
        self.I = (width * depth**3 - (width - web) * clear**3) / 12
        outer, arm = max(1, layers // 5), (depth - flange) / 2
        self.fibres = (
            *_strips(-arm, width, flange, outer),
            *_strips(0.0, web, clear, layers - 2 * outer),
            *_strips(arm, width, flange, outer),
        )


class Tube(Section):
    """A circular tube.

    Args:
        diameter: The outer one.
        thickness: That of its wall.
        layers: How many fibres. Each is a pair of sectors, at their centroid.
    """

    @checked_keywords
    def __init__(self, *, diameter: Scalar, thickness: Scalar, layers: int = 20) -> None:
        super().__init__()
        _check_layers(layers, 2)
        outer, thickness = self._sizes(diameter=diameter, thickness=thickness)
        inner = self._inputs.not_negative(
            outer - 2 * thickness, "diameter - 2 * thickness of the Tube"
        )
        self.A = math.pi * thickness * (outer - thickness)
        self.I = self.A * (outer**2 + inner**2) / 16
        radius = (outer**2 + outer * inner + inner**2) / (3 * (outer + inner))
        span = math.pi / layers
        sines = [(math.sin(span * k) - math.sin(span * (k + 1))) / span for k in range(layers)]
        self.fibres = tuple((radius * sine, self.A / layers) for sine in sines)


class Fibres(Section):
    """Any section, from `fibres` as (y, area) pairs. The member's axis is at their centroid."""

    def __init__(self, fibres: Iterable[Fibre]) -> None:
        super().__init__()
        fibres = as_records(fibres, "The fibres", ("y", "area"))
        try:
            pairs = [(y, area) for y, area in fibres]
        except (TypeError, ValueError):
            raise ModelError("Fibres takes a list of (y, area) pairs.") from None
        if not 1 <= len(pairs) <= MOST_FIBRES:
            raise ModelError(f"Fibres takes 1 to {MOST_FIBRES} pairs, not {len(pairs)}.")
        ys = [self._inputs.finite(y, f"y of fibre {k}") for k, (y, _) in enumerate(pairs)]
        areas = [self._inputs.positive(a, f"area of fibre {k}") for k, (_, a) in enumerate(pairs)]
        self.A = total(areas)
        centroid = total(y * area for y, area in zip(ys, areas, strict=True)) / self.A
        self.fibres = tuple((y - centroid, area) for y, area in zip(ys, areas, strict=True))
        self.I = total(y * y * area for y, area in self.fibres)
