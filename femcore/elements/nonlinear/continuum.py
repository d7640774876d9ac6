"""Plane elements through any rotation, in a frame that turns with the material at each point.

Strain is the stretch less one (Biot's), so a yielded strip carries fy times its original area, as
a bar does. The strains are exx + eyy (the swelling), exx - eyy and the shear angle.

So that plastic flow at constant volume does not lock an element, its mean stress may follow the
projection of the swelling on 1, or on 1, xi and eta (the B-bar method).

Each block's item is an element, and its parts are the Gauss points. An elastic element needs
`forces` alone.
"""

from functools import partial
from typing import NamedTuple

from femcore.blocks.block import Block, formula
from femcore.blocks.choices import above, where, whole
from femcore.elements.nonlinear import mechanics as m
from femcore.expressions.expression import Scalar, apply, dot
from femcore.expressions.functions import sqrt
from femcore.expressions.matrices import Rows, Vector
from femcore.expressions.operations import Op
from femcore.materials.von_mises import HISTORY_COUNT, mises_squared, return_mapping

LOWER = [(i, j) for i in range(3) for j in range(i + 1)]
_CLEARLY_ELASTIC = 0.999


class Theory(NamedTuple):
    """What elements must share to be compiled as one."""

    nodes: int
    thin: bool  # in plane stress
    geometric: bool
    yields: bool
    terms: int  # how many of 1, xi and eta the mean stress keeps; with none it is not projected

    @property
    def shares(self) -> Vector:
        """Of each strain, in the material's: see `von_mises.py`."""
        return [1.0 if self.thin else 1.0 / 3.0, 1.0, 1.0]

    @property
    def projection_size(self) -> int:
        """A row for each term: its products with all terms, with the swelling, and its rates."""
        return self.terms * (self.terms + 1 + 2 * (self.nodes - 1))


def _from_first_node(*values: Scalar) -> list[Scalar]:
    return [whole(value - values[i % 2]) for i, value in enumerate(values[2:])]


def _distortion(slopes: Rows, *u: Scalar) -> list[Scalar]:
    """The derivatives of ux, and then of uy, by x and y."""
    return [whole(dot(row, u[way::2])) for way in range(2) for row in slopes]


def _split(xx: Scalar, xy: Scalar, yx: Scalar, yy: Scalar) -> list[Scalar]:
    """The three small strains, and twice the small rotation."""
    return [whole(each) for each in (xx + yy, xx - yy, xy + yx, yx - xy)]


def _frame(swelling: Scalar, spin: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """The trace of the stretch, and the cosine and sine of the rotation."""
    along = whole(2.0 + swelling)
    trace = sqrt(along * along + spin * spin)
    return trace, along * (1.0 / trace), spin * (1.0 / trace)


def _strains(geometric: bool, *small: Scalar) -> list[Scalar]:
    swelling, difference, shear, spin = small
    if not geometric:
        return [swelling, difference, shear]
    trace, cos, sin = _frame(swelling, spin)
    return [
        (swelling * (4.0 + swelling) + spin * spin) / (trace + 2.0),
        whole(cos * difference + sin * shear),
        whole(cos * shear - sin * difference),
    ]


class _Point:
    """A Gauss point's kinematics. Nodes move relative to the first, which spares rounding."""

    def __init__(self, block: Block, theory: Theory) -> None:
        self._geometric, others = theory.geometric, theory.nodes - 1
        weight, xi, eta, *natural = block.read("rule", 3 + 2 * others, of_part=True)
        by_xi, by_eta = natural[:others], natural[others:]
        xy = _from_first_node(*block.read("coordinates", 2 * theory.nodes))
        a, c, b, d = _distortion([by_xi, by_eta], *xy)
        area = whole(a * d - b * c)
        # An imperfection can turn an element inside out, which must not give a number.
        inverse = apply(Op.REQUIRE, 1.0 / area, area)
        self._slopes = [
            [whole(p * inverse * s + q * inverse * t) for s, t in zip(by_xi, by_eta, strict=True)]
            for p, q in ((d, -b), (-c, a))
        ]
        self._u = _from_first_node(*block.read("u", 2 * theory.nodes))
        self._distortion = _distortion(self._slopes, *self._u)
        self.small = _split(*self._distortion)
        self.strains = _strains(theory.geometric, *self.small)
        self.volume = area * weight * block.one("thickness")
        self.terms: Vector = [1.0, xi, eta][: theory.terms]

    def at_the_nodes(self, resistance: m.Resistance) -> m.Resistance:
        """The resistance to their relative movements, given that to the strains."""
        resistance = m.pulled(resistance, partial(_strains, self._geometric), self.small)
        resistance = m.pulled(resistance, _split, self._distortion)
        return m.pulled(resistance, partial(_distortion, self._slopes), self._u)


def _moduli(block: Block) -> list[Scalar]:
    k, G = block.read("elasticity", 2)
    return [k, G, G]


def _times(left: Vector, right: Vector) -> list[Scalar]:
    return [a * b for a, b in zip(left, right, strict=True)]


@formula
def strains(block: Block, theory: Theory) -> None:
    """The material's strains, how many points may yield, and the integrals of the projection."""
    point = _Point(block, theory)
    own = _times(theory.shares, point.strains)
    block.write("strains", own, of_part=True)
    limit = _CLEARLY_ELASTIC * block.one("plasticity") ** 2
    beyond = above(mises_squared(_times(_moduli(block), own)), limit)
    block.write("beyond", [block.total(beyond)], is_tangent=True)
    rates = point.at_the_nodes(m.Resistance([1.0, 0.0, 0.0], [[0.0] * 3] * 3)).forces
    integrands = [*point.terms, point.strains[0], *rates]
    block.write(
        "projection",
        [block.total(point.volume * term * each) for term in point.terms for each in integrands],
    )


@formula
def flow(block: Block, thin: bool) -> None:
    # Most elements never leave the elastic range, and need no look at their points.
    block.guard = strained = above(block.one("beyond") + block.one("scarred"), 0.0)
    history, tangent, yields = return_mapping(
        block.read("strains", 3, of_part=True),
        block.read("committed", HISTORY_COUNT, of_part=True),
        _moduli(block),
        *block.read("plasticity", 2),
        radial=not thin,
    )
    block.write("trial", history, of_part=True)
    block.write("moduli", [tangent[i][j] for i, j in LOWER], of_part=True, is_tangent=True)
    block.write("strained", [strained], is_tangent=True)
    block.write("inelastic", [strained * block.total(yields)], adds=True, is_tangent=True)


def _material(block: Block, theory: Theory, strain: Vector) -> m.Resistance:
    """The stresses p, d and t, and their tangent."""
    moduli = _moduli(block)
    tangent = [[(i == j) * moduli[i] for j in range(3)] for i in range(3)]
    if theory.yields:
        strained = above(block.one("strained"), 0.0)
        *plastic, flowed = (strained * x for x in block.read("trial", HISTORY_COUNT, of_part=True))
        block.write("plastic_strain", [flowed], of_part=True)
        strain = [whole(each - lost) for each, lost in zip(strain, plastic, strict=True)]
        for (i, j), entry in zip(LOWER, block.read("moduli", 6, of_part=True), strict=True):
            softened = whole(where(strained, entry, tangent[i][j]))
            tangent[i][j] = tangent[j][i] = whole(m.recovered(block, softened, tangent[i][j]))
    return m.Resistance(_times(moduli, strain), tangent)


def _projected(block: Block, theory: Theory, terms: Vector, bulk: Scalar) -> tuple[Scalar, Rows]:
    """The fitted swelling at a point, and the stiffness that the fit gives the element."""
    count, flat = theory.terms, block.read("projection", theory.projection_size)
    size, terms = len(flat) // count, list(terms)
    rows = [flat[a * size : (a + 1) * size] for a in range(count)]
    # Gram-Schmidt makes the terms orthogonal, so that each is fitted alone.
    for a in range(count):
        for b in range(a + 1, count):
            ratio = rows[b][a] / rows[a][a]
            rows[b] = [whole(x - ratio * y) for x, y in zip(rows[b], rows[a], strict=True)]
            terms[b] = whole(terms[b] - ratio * terms[a])
    swelling = dot(terms, [row[count] / row[a] for a, row in enumerate(rows)])
    rates = list(zip(*(row[count + 1 :] for row in rows), strict=True))
    scales = [bulk / row[a] for a, row in enumerate(rows)]
    return whole(swelling), [[dot(_times(scales, i), j) for j in rates] for i in rates]


def _report(block: Block, theory: Theory, point: _Point, stress: Vector, zz: Scalar) -> None:
    mean, d, t = stress
    if theory.geometric:
        _, cos, sin = _frame(point.small[0], point.small[3])
        cos, sin = whole(cos * cos - sin * sin), 2.0 * sin * cos
        d, t = whole(cos * d - sin * t), sin * d + cos * t
        swelling, *shears = point.strains
        block.write("sizes", [swelling, dot(shears, shears)], of_part=True, is_tangent=True)
    block.write("stresses", [mean + d, mean - d, t, zz], of_part=True)


@formula
def forces(block: Block, theory: Theory) -> None:
    point, shares, size = _Point(block, theory), theory.shares, 2 * theory.nodes - 2
    bulk = 0.0 if theory.thin else block.read("elasticity", 3)[2]
    own, tangent = _material(block, theory, _times(shares, point.strains))
    stress = _times(shares, own)
    moduli = [_times([share * s for s in shares], row) for share, row in zip(shares, tangent)]
    swelling = point.strains[0]
    fitted: Rows = [[0.0] * size] * size
    if theory.terms:
        swelling, fitted = _projected(block, theory, point.terms, bulk)
    else:
        moduli[0][0] = whole(moduli[0][0] + bulk)
    stress[0] = whole(stress[0] + bulk * swelling)
    _report(block, theory, point, stress, 0.0 if theory.thin else stress[0] - own[0])
    volume = [point.volume] * 3
    share = point.at_the_nodes(
        m.Resistance(_times(volume, stress), [_times(volume, row) for row in moduli])
    )
    summed = m.Resistance(
        [block.total(force) for force in share.forces],
        [[block.total(entry) for entry in row] for row in share.stiffness],
    )
    resistance = m.pulled(
        m.together(summed, m.Resistance([0.0] * size, fitted)),
        lambda *values: _from_first_node(*values[:-1]),
        [0.0] * (size + 3),
    )
    m.resist(block, resistance)
    block.write("forces", resistance.forces[:-1])
