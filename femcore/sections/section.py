"""Cross-sections, each with exact elastic properties and a division into fibres."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Integral
from typing import NamedTuple

import numpy as np

from femcore.errors import ModelError, checked_keywords
from femcore.expressions.expression import Expression, Scalar, is_zero, total
from femcore.expressions.functions import maximum, minimum
from femcore.expressions.requirements import Inputs
from femcore.labels import as_records
from femcore.materials.material import Material

MOST_FIBRES = 10_000
Fibre = tuple[Scalar, Scalar]
# A root fillet of unit radius: its area, and its first and second moments about the flange's face.
_FILLET = 1.0 - math.pi / 4.0, 5.0 / 6.0 - math.pi / 4.0, 1.0 - 5.0 * math.pi / 16.0
_FEWEST_STRESSED = 6, 4  # fibres in a flange and in the web, to follow their residual stress
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


class Part(NamedTuple):
    """The fibres of one material, as (y, area, residual stress). Residual stresses balance."""

    material: Material
    fibres: tuple[tuple[Scalar, Scalar, Scalar], ...]


class Section:
    """Area `A`, second moment `I`, and `fibres` as (y, area) with y from the centroid."""

    A: Scalar
    I: Scalar
    fibres: tuple[Fibre, ...]
    _half_depth: Scalar | None = None  # where its faces are known
    _residual: Scalar = 0.0  # its largest residual stress
    _given: Mapping[str, Scalar] = {}  # its dimensions, for reports

    def __init__(self) -> None:
        self._inputs = Inputs()

    @cached_property
    def W(self) -> Scalar:
        """The elastic modulus: `I` over the distance to the furthest face."""
        reach = self._half_depth
        if reach is None:
            reach = maximum(abs(y) for y, _ in self.fibres)
        return 0.0 if len(self.fibres) == 1 or is_zero(reach) else self.I / reach

    @cached_property
    def Wpl(self) -> Scalar:
        """The plastic modulus: the first moment of the area about the axis that halves it."""
        axes = [y for y, _ in self.fibres]
        if not any(isinstance(value, Expression) for fibre in self.fibres for value in fibre):
            ys, areas = np.array(sorted(self.fibres)).T
            axes = [float(ys[np.searchsorted(areas.cumsum(), areas.sum() / 2.0)])]
        return minimum(total(abs(y - axis) * area for y, area in self.fibres) for axis in axes)

    def reinforced(self, bars: Iterable[Fibre], *, material: Material) -> "Section":
        """A new section with bars in it, which displace nothing. Its `A` and `I` leave them out.

        Args:
            bars: Pairs (y, area), with y from the centroid of the section without bars.
            material: That of the bars.
        """
        return Reinforced(self, bars, material)

    def parts(self, material: Material) -> list[Part]:
        """Its fibres by material, in a member that is made of `material`."""
        return [Part(material, tuple((y, area, 0.0) for y, area in self.fibres))]

    def _check_material(self, material: Material | None, inputs: Inputs, label: str) -> None:
        """Refuse a material that the member called `label` cannot have with this section."""

    def _sizes(self, **sizes: Scalar) -> list[Scalar]:
        kind = type(self).__name__
        self._given = {k: self._inputs.positive(v, f"{k} of the {kind}") for k, v in sizes.items()}
        return list(self._given.values())


class Reinforced(Section):
    """A section with bars. It has the axis and the elastic properties of the one without."""

    def __init__(self, section: Section, bars: Iterable[Fibre], material: Material) -> None:
        super().__init__()
        if not isinstance(material, Material):
            raise ModelError(f"material of the bars must be an fe.Material, not {material!r:.80}.")
        self._inputs.requirements += section._inputs.requirements + material._inputs.requirements
        pairs = _checked_pairs(bars, self._inputs, "reinforced", "bar")
        self._section, self._bars = section, Part(material, tuple((*bar, 0.0) for bar in pairs))
        self.A, self.I, self.fibres = section.A, section.I, section.fibres
        self._half_depth, self._residual = section._half_depth, section._residual
        if self._half_depth is not None:
            for k, (y, _) in enumerate(pairs):
                what = f"The cover to bar {k}, depth / 2 - |y| with y from the centroid,"
                self._inputs.not_negative(self._half_depth - abs(y), what)
        rest = self.A - total(area for _, area in pairs)
        self._inputs.positive(rest, "The area of the section less that of its bars")

    @cached_property
    def Wpl(self) -> Scalar:
        return self._section.Wpl

    def parts(self, material: Material) -> list[Part]:
        return [*self._section.parts(material), self._bars]

    def _check_material(self, material: Material | None, inputs: Inputs, label: str) -> None:
        if material is None:
            raise ModelError(
                f"{label} is reinforced, so it needs a material=, such as fe.Concrete, and not E=."
            )
        self._section._check_material(material, inputs, label)


def _checked_pairs(given: Iterable[Fibre], inputs: Inputs, taker: str, noun: str) -> list[Fibre]:
    given = as_records(given, f"The {noun}s", ("y", "area"))
    try:
        pairs = [(y, area) for y, area in given]
    except (TypeError, ValueError):
        raise ModelError(f"{taker} takes a list of (y, area) pairs.") from None
    if not 1 <= len(pairs) <= MOST_FIBRES:
        raise ModelError(f"{taker} takes 1 to {MOST_FIBRES} pairs, not {len(pairs)}.")
    ys = [inputs.finite(y, f"y of {noun} {k}") for k, (y, _) in enumerate(pairs)]
    areas = [inputs.positive(a, f"area of {noun} {k}") for k, (_, a) in enumerate(pairs)]
    return list(zip(ys, areas, strict=True))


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
        self._half_depth, self.Wpl = depth / 2, width * depth**2 / 4
        self.fibres = tuple(_strips(0.0, width, depth, layers))


class ISection(Section):
    """A doubly symmetric I about its strong axis.

    Args:
        depth: Its overall size in the plane of the structure.
        width: That of the flanges.
        flange: The thickness of each flange.
        web: The thickness of the web, or of both walls of a box.
        root_radius: That of the four fillets between the web and the flanges.
        residual_stress: The tension left by rolling where the web meets the flanges. It falls
            linearly to as much compression at the tips of the flanges and the middle of the web.
        layers: How many fibres, besides two for fillets. A fifth of them go to each flange,
            and at least six with residual stress.
    """

    @checked_keywords
    def __init__(
        self,
        *,
        depth: Scalar,
        width: Scalar,
        flange: Scalar,
        web: Scalar,
        root_radius: Scalar = 0.0,
        residual_stress: Scalar = 0.0,
        layers: int = 20,
    ) -> None:
        super().__init__()
        _check_layers(layers, 4)
        inputs = self._inputs
        depth, width, flange, web = self._sizes(depth=depth, width=width, flange=flange, web=web)
        clear = inputs.positive(depth - 2 * flange, "depth - 2 * flange of the ISection")
        inputs.not_negative(width - web, "width - web of the ISection")
        radius = inputs.not_negative(root_radius, "root_radius of the ISection")
        self._given = {**self._given, "root_radius": radius}
        self._residual = inputs.not_negative(residual_stress, "residual_stress of the ISection")
        self._half_depth, arm = depth / 2, (depth - flange) / 2
        self.A = 2 * width * flange + web * clear
        self.I = (width * depth**3 - (width - web) * clear**3) / 12
        self.Wpl = 2 * width * flange * arm + web * clear**2 / 4
        outer = max(1, layers // 5)
        inner = layers - 2 * outer
        if not is_zero(self._residual):
            outer = max(outer, _FEWEST_STRESSED[0])
            inner = max(layers - 2 * outer, _FEWEST_STRESSED[1])
        if not (is_zero(radius) and is_zero(self._residual)):
            inner += inner % 2  # a fibre astride the axis would add nothing to the plastic moment
        self._counts = outer, inner
        self.fibres = (
            *_strips(-arm, width, flange, outer),
            *_strips(0.0, web, clear, inner),
            *_strips(arm, width, flange, outer),
        )
        if not is_zero(radius):
            for room, size in (("width - web", width - web), ("depth - 2 * flange", clear)):
                inputs.not_negative(size - 2 * radius, f"{room} - 2 * root_radius of the ISection")
            self._add_fillets(radius, clear / 2)

    def _add_fillets(self, radius: Scalar, face: Scalar) -> None:
        area, first, second = (4 * unit * radius ** (2 + k) for k, unit in enumerate(_FILLET))
        self.A += area
        self.I += face**2 * area - 2 * face * first + second
        self.Wpl += face * area - first
        y = face - radius * (_FILLET[1] / _FILLET[0])
        self.fibres += ((-y, area / 2), (y, area / 2))

    def parts(self, material: Material) -> list[Part]:
        """Its fibres, each with the mean residual stress of the strip that it stands for."""
        if is_zero(self._residual):
            return super().parts(material)
        outer, inner = self._counts
        # Each layer of a flange stands for another strip of its width, as in a Fibonacci lattice.
        # That covers both thickness and width with far fewer fibres than a grid.
        strips = sorted(range(outer), key=lambda k: (k * _GOLDEN + 0.5) % 1.0)
        flange = [(2 * k + 1) / outer - 1 for k in strips]
        web = [2 * abs(2 * k + 1 - inner) / inner - 1 for k in range(inner)]
        shares = zip(self.fibres, [*flange, *web, *flange[::-1], 0.0, 0.0])  # none in any fillets
        return [Part(material, tuple((*fibre, share * self._residual) for fibre, share in shares))]

    def _check_material(self, material: Material | None, inputs: Inputs, label: str) -> None:
        if is_zero(self._residual) or material is None or material.law() is None:
            return
        if material.fy is None:
            raise ModelError(f"{label} has a residual_stress, so its material needs an fy.")
        inputs.positive(material.fy - self._residual, f"fy - residual_stress of {label}")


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
        self._half_depth, self.Wpl = outer / 2, (outer**3 - inner**3) / 6
        radius = (outer**2 + outer * inner + inner**2) / (3 * (outer + inner))
        span = math.pi / layers
        sines = [(math.sin(span * k) - math.sin(span * (k + 1))) / span for k in range(layers)]
        self.fibres = tuple((radius * sine, self.A / layers) for sine in sines)


class Fibres(Section):
    """Any section, from `fibres` as (y, area) pairs. The member's axis is at their centroid."""

    def __init__(self, fibres: Iterable[Fibre]) -> None:
        super().__init__()
        pairs = _checked_pairs(fibres, self._inputs, "Fibres", "fibre")
        self.A = total(area for _, area in pairs)
        centroid = total(y * area for y, area in pairs) / self.A
        self.fibres = tuple((y - centroid, area) for y, area in pairs)
        self.I = total(y * y * area for y, area in self.fibres)
