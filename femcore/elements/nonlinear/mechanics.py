"""From deformations to nodal forces and tangents, by differentiating an element's kinematics."""

from collections.abc import Callable
from typing import NamedTuple

from femcore.blocks.block import Block
from femcore.blocks.choices import above, at_least, where, whole
from femcore.expressions.derivatives import pull_back
from femcore.expressions.expression import Expression, Scalar, dot, is_zero, slot, split, total
from femcore.expressions.functions import atan2, sqrt
from femcore.expressions.matrices import Rows, Vector
from femcore.expressions.operations import Op
from femcore.expressions.rewriting import rewrite
from femcore.materials.law import LEAST_TANGENT, Kind, is_inelastic


class Resistance(NamedTuple):
    """The first and second derivatives of the energy by some variables."""

    forces: Vector
    stiffness: Rows


def side_by_side(*parts: Resistance) -> Resistance:
    """Of all their variables in turn, where none affects another's."""
    size, rows = sum(len(part.forces) for part in parts), list[list[Scalar]]()
    for part in parts:
        before = len(rows)
        rows += [
            [*[0.0] * before, *row, *[0.0] * (size - before - len(row))] for row in part.stiffness
        ]
    return Resistance([force for part in parts for force in part.forces], rows)


def together(a: Resistance, b: Resistance) -> Resistance:
    """Of two energies in the same variables."""
    stiffness = [[_once(x + y) for x, y in zip(*rows)] for rows in zip(a.stiffness, b.stiffness)]
    return Resistance([_once(x + y) for x, y in zip(a.forces, b.forces, strict=True)], stiffness)


def single(force: Scalar, stiffness: Scalar) -> Resistance:
    """The resistance to one deformation."""
    return Resistance([force], [[stiffness]])


def _once(value: Scalar) -> Scalar:
    scale, core = split(value)
    return scale * whole(core) if isinstance(core, Expression) and core.op is Op.LINEAR else value


def pulled(
    resistance: Resistance, deformations: Callable[..., Vector], values: Vector
) -> Resistance:
    """The resistance to `values`, given that to `deformations(*values)`: the chain rule."""
    size = len(values)
    free = [slot("variable", i) for i in range(size)]
    seeds = [slot("force", i) for i in range(len(resistance.forces))]
    strained = deformations(*free)
    slopes = [pull_back([each], [1.0], free) for each in strained]
    columns = [[row[j] for row in slopes] for j in range(size)]
    turning = [pull_back(column, seeds, free[: j + 1]) for j, column in enumerate(columns)]
    given = dict(zip([*free, *seeds], map(_once, [*values, *resistance.forces]), strict=True))
    entries = [entry for row in (*columns, *turning) for entry in row]
    flat = iter(rewrite(entries, lambda leaf: given.get(leaf, leaf), keep_zeros=False))
    columns, turning = ([[next(flat) for _ in row] for row in rows] for rows in (columns, turning))
    halves = [[_once(_product(row, column)) for row in resistance.stiffness] for column in columns]
    lower = [
        [_once(_product(columns[i], halves[j]) + turning[i][j]) for j in range(i + 1)]
        for i in range(size)
    ]
    stiffness = [[lower[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]
    return Resistance([_once(dot(column, resistance.forces)) for column in columns], stiffness)


def _product(left: Vector, right: Vector) -> Scalar:
    return total(a * b for a, b in zip(left, right, strict=True) if not (is_zero(a) or is_zero(b)))


def resist(block: Block, resistance: Resistance) -> None:
    """Add to the structure's a resistance to the item's directions, and last the load factor."""
    size, k = len(resistance.forces) - 1, resistance.stiffness
    block.write("residual", [-force for force in resistance.forces[:size]], adds=True)
    block.write("rate", [-entry for entry in k[size][:size]], adds=True, is_tangent=True)
    block.write("imposed_work", [k[size][size]], adds=True, is_tangent=True)
    lower = [k[i][j] for i in range(size) for j in range(i + 1)]
    block.write("tangent", lower, adds=True, is_tangent=True)


def resist_unevenly(block: Block, forces: Vector, elastic: Rows) -> None:
    """Add forces that have no energy, as those of friction, and so no symmetric tangent.

    They are expressions of the port "u". `elastic` is the tangent that recovery gives back.
    """
    u = [each for each in block.read("u", len(forces)) if isinstance(each, Expression)]
    block.write("residual", [-force for force in forces], adds=True)
    # In motion the mass holds it, and the least tangent of a stiff contact would bias gradients.
    spared = 0.9999 * LEAST_TANGENT * above(block.one("per_step"), 0.0)
    recovery = whole(block.one("recovery") - spared)
    tangent = [
        _once(slope) + recovery * (first - _once(slope))
        for force, row in zip(forces, elastic, strict=True)
        for slope, first in zip(pull_back([force], [1.0], u), row, strict=True)
    ]
    block.write("unsymmetric", tangent, adds=True, is_tangent=True)


def applied(block: Block, load: Scalar, constant: Scalar, growing: Scalar) -> Scalar:
    """A constant and a growing load together, at the load factor `load` of the present stage."""
    return where(_is_later(block), constant, 0.0) + load * changing(block, constant, growing)


def changing(block: Block, constant: Scalar, growing: Scalar) -> Scalar:
    """Whichever of the two the load factor scales at the present stage."""
    return whole(where(_is_later(block), growing, constant))


def _is_later(block: Block) -> Scalar:
    return at_least(block.one("growing"), 0.5)


def material_point(block: Block, kind: Kind, strain: Scalar) -> tuple[Scalar, Scalar]:
    """Stress and tangent, with the ports "constants", "committed" and "trial"."""
    constants = block.read("constants", kind.constants)
    stress, tangent, history = kind.trial(strain, block.read("committed", kind.history), constants)
    block.write("trial", history)
    block.write("inelastic", [is_inelastic(tangent, constants[0])], adds=True, is_tangent=True)
    return stress, recovered(block, tangent, constants[0])


def recovered(block: Block, tangent: Scalar, elastic: Scalar) -> Scalar:
    return tangent + block.one("recovery") * (elastic - tangent)


class Chord(NamedTuple):
    """The line between the ends of a member, which turns through any angle (corotational)."""

    strain: Scalar
    turn: Scalar
    cos: Scalar  # of the turn
    sin: Scalar
    shrinkage: Scalar  # its first length over its present one


def chord_inputs(dx: Scalar, dy: Scalar) -> list[Scalar]:
    """The port "chord": its direction over its length, that length, and its reciprocal."""
    square = dx * dx + dy * dy
    return [dx / square, dy / square, sqrt(square), 1.0 / sqrt(square)]


def chord(block: Block, u: Vector, geometric: bool) -> Chord:
    """When its ends move by the first four of `u`."""
    x, y = block.read("chord", 2)
    du, dv = whole(u[2] - u[0]), whole(u[3] - u[1])
    along, across = whole(x * du + y * dv), whole(x * dv - y * du)
    if not geometric:
        return Chord(along, across, 1.0, 0.0, 1.0)
    growth = whole(along * (2.0 + along) + across * across)
    length = sqrt(1.0 + growth)
    both = 1.0 / (length * (1.0 + length))  # one division serves for two
    shrinkage = (1.0 + length) * both
    turn = atan2(across, 1.0 + along)
    return Chord(
        growth * (length * both), turn, (1.0 + along) * shrinkage, across * shrinkage, shrinkage
    )


def at_the_ends(block: Block, resistance: Resistance, line: Chord, geometric: bool) -> Resistance:
    """The resistance to the ends' translations, in place of that to the chord's strain and turn."""
    x, y = block.read("chord", 2)
    x, y = _once(line.cos * x - line.sin * y), _once(line.sin * x + line.cos * y)
    tx, ty, k = x * line.shrinkage, y * line.shrinkage, [list(row) for row in resistance.stiffness]
    if geometric:
        force, moment = resistance.forces[:2]
        k[0][1] = k[1][0] = _once(k[0][1] - moment * line.shrinkage)
        k[1][1] = _once(k[1][1] + force * (1.0 + line.strain))
    nothing = [0.0] * len(k)
    apart = pulled(
        Resistance(resistance.forces, k),
        lambda du, dv, *rest: [x * du + y * dv, tx * dv - ty * du, *rest],
        nothing,
    )
    return pulled(
        apart, lambda xa, ya, xb, yb, *rest: [xb - xa, yb - ya, *rest], [0.0, 0.0, *nothing]
    )
