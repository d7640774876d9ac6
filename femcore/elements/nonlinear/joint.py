"""Joints on a nonlinear path: contact by penalty, and Coulomb friction by return mapping.

The length of the crack from each end is one more unknown. Cohesion and water depend on those two
alone, which keeps the tangent sparse, and keeps single nodes from opening and closing by turns.
The uplift of a closed joint is an ordinary load, so these blocks add only what cracks change.

Under ground motion, water has no time to move, and a bond that a crack has broken stays broken.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

from femcore.blocks.block import Block, formula
from femcore.blocks.choices import above, at_least, where, whole
from femcore.elements.joint import SHARES, Contact, Joint, movements, open_shares
from femcore.elements.nonlinear import assembler as a
from femcore.elements.nonlinear import mechanics as m
from femcore.elements.nonlinear.assembler import Assembler, Direction, Reader, State
from femcore.elements.seepage import Seepage, between, water_forces
from femcore.expressions.expression import Scalar, dot, is_zero, total
from femcore.expressions.functions import maximum, minimum
from femcore.expressions.matrices import Vector
from femcore.materials.law import Law, linear
from femcore.materials.plasticity import YIELD_TOLERANCE

# A crack's unknown is its share of the length times this, so that it counts for nothing in the
# size of a step: under loads that all grow together, it is whole from the very start.
_CRACK_SCALE = 1e-12
_PRESSURE_SCALE = 1e-6  # likewise, on the mean pressure over E
_BODY = 2.0  # about how far a node opens under a stress, in segments times stress / E
_SMOOTHED, _LEAST_CLOSED = 0.9, 0.2
_WIDE = 1e100  # a gap

Ports = list[dict[str, Any]]  # for each face


def _moved(block: Block, nodes: int, sides: int) -> tuple[list[Scalar], list[Scalar]]:
    gaps, slips = movements(block.read("u", 2 * nodes * sides), block.read("axes", 4 * nodes))
    return [whole(gap) for gap in gaps], [whole(slip) for slip in slips]


def _cracks(block: Block, size: int) -> list[Scalar]:
    """Their lengths from upstream and downstream, whose unknowns follow `size` others."""
    unknowns = block.read("u", size + 2)[size:]
    return [whole(each * block.one("length") / _CRACK_SCALE) for each in unknowns]


def _acting(block: Block, size: int, shakes: bool) -> list[Scalar]:
    """The cracks that count: under ground motion, those that earlier steps left."""
    cracks = _cracks(block, size)
    if not shakes:
        return cracks
    is_shaking = above(block.one("per_step"), 0.0)
    return [whole(where(is_shaking, *each)) for each in zip(block.read("left", 2), cracks)]


@formula
def _left_behind(block: Block) -> None:
    """The cracks that hold water, and then the longest that there have been."""
    now, before = _cracks(block, 0), block.read("committed", 4)
    later = [*before[:2], *map(maximum, before[2:], now)]
    is_shaking = above(block.one("per_step"), 0.0)
    block.write("trial", [where(is_shaking, *each) for each in zip(later, now * 2)])


def _pressures(block: Block, gaps: Vector) -> list[Scalar]:
    return [whole(where(above(gap, 0.0), 0.0, -block.one("rates") * gap)) for gap in gaps]


def _opened(block: Block, gaps: Vector, least: Scalar = 0.0) -> list[Scalar]:
    """The open length of each segment.

    A gap counts as the stress that would close it, so that the tip moves evenly past the nodes.
    """
    closed, opened = block.read("rates", 2)
    stresses = [whole(where(above(gap, 0.0), opened, closed) * gap) for gap in gaps]
    shares = open_shares(stresses, least)
    return [whole(x * y) for x, y in zip(shares, block.read("segments", len(shares)))]


@formula
def _tightest(block: Block, nodes: int, sides: int) -> None:
    """The least gap from one end of the joint to the far end of a face."""
    least = minimum(block.one("before"), *_moved(block, nodes, sides)[0])
    block.write("after", [least], is_tangent=True)


@formula
def _crack_lengths(block: Block, nodes: int, sides: int) -> None:
    """A face's share of their equations: each is all that is open on its side of the tightest node.

    So an open patch counts before a crack reaches it, and there is no jump when the two meet.
    A third unknown is the mean pressure, which gives the slope of the stress under a `rigid` body.
    Where the slope is less, the tip would leap from node to node, so it is smoothed.
    """
    size, gaps = 2 * nodes * sides, _moved(block, nodes, sides)[0]
    (scale, per_unit), own = block.read("scales", 2), block.read("span", 2)[1]
    length, mean = block.one("length"), whole(per_unit * block.read("u", size + 3)[-1])
    share, (before, after) = own / length, block.read("tightest", 2)
    closed = maximum(1.0 - total(_cracks(block, size)) / length, _LEAST_CLOSED)
    rigid = 2.0 * mean * share / ((nodes - 1) * closed * closed)
    opened = _opened(block, gaps, whole(_SMOOTHED * rigid))
    ups = [above(minimum(before, *gaps[:k]), minimum(after, *gaps[k:])) for k in range(1, nodes)]
    found = dot(ups, opened), dot([whole(1.0 - up) for up in ups], opened)
    misfits = [scale * (share * x - y) for x, y in zip(_cracks(block, size), found, strict=True)]
    areas, pressures = block.read("areas", nodes), _pressures(block, gaps)
    misfits.append(length * dot(areas, [mean - each for each in pressures]))
    elastic: list[list[Scalar]] = [[0.0] * (size + 3) for _ in range(size + 3)]
    elastic[-3][-3] = elastic[-2][-2] = scale * own / _CRACK_SCALE
    elastic[-1][-1] = length * total(areas) * per_unit
    m.resist_unevenly(block, [*[0.0] * size, *misfits], elastic)


def _bonds(block: Block, nodes: int, cracks: Vector) -> list[Scalar]:
    """The cohesion at each node, times the share of its stretch that lies between the cracks."""
    (start, own), (first, last) = block.read("span", 2), cracks
    last = maximum(block.one("length") - last, first)
    ends = [whole((each - start) / own) for each in (first, last)]
    return [
        block.one("cohesion") * (between(ends[1], *at) - between(ends[0], *at)) / (at[1] - at[0])
        for at in pairwise([0.0, *accumulate(SHARES[nodes])])
    ]


@formula
def _contact(block: Block, nodes: int, sides: int, is_bonded: bool, shakes: bool) -> None:
    (gaps, slips), rate, size = _moved(block, nodes, sides), block.one("rates"), 2 * nodes * sides
    bonds = _bonds(block, nodes, _acting(block, size, shakes)) if is_bonded else [0.0] * nodes
    pressures, shears, history, inelastic = _pressures(block, gaps), [], [], list[Scalar]()
    committed = block.read("committed", nodes)
    for gap, slip, slid, pressure, bond in zip(gaps, slips, committed, pressures, bonds):
        is_open, trial = above(gap, 0.0), whole(rate * (slip - slid))
        strength = whole(block.one("friction") * pressure + bond)
        is_free = is_open * at_least(0.0, strength)
        slides = maximum(above(abs(trial), strength * (1.0 + YIELD_TOLERANCE)), is_free)
        shears.append(whole(where(slides, where(at_least(trial, 0.0), strength, -strength), trial)))
        history.append(where(slides, slip - shears[-1] / rate, slid))
        inelastic += [is_open, slides]
    axes, areas = block.read("axes", 4 * nodes), block.read("areas", nodes)
    forces = [
        whole(areas[k] * (shears[k] * axes[4 * k + 2 + way] - pressures[k] * axes[4 * k + way]))
        for k in range(nodes)
        for way in range(2)
    ]
    acting = [*_on_both(forces, sides), *[0.0] * (2 * is_bonded)]
    elastic: list[list[Scalar]] = [[0.0] * len(acting) for _ in acting]
    for i in range(size):
        for j in range(i % len(forces), size, len(forces)):
            elastic[i][j] = (rate if i == j else -rate) * areas[i // 2 % nodes]
    m.resist_unevenly(block, acting, elastic)
    block.write("trial", history)
    block.write("inelastic", [total(inelastic)], adds=True, is_tangent=True)
    block.write("forces", forces)
    sums = (dot(areas, each) for each in (slips, pressures, shears))
    block.write("contact", [total(_opened(block, gaps)), *sums])


def _on_both(forces: Vector, sides: int) -> list[Scalar]:
    return [sign * force for sign in (1.0, -1.0)[:sides] for force in forces]


@formula
def _water(block: Block, nodes: int, sides: int, shakes: bool) -> None:
    seepage, size = Seepage(*block.read("seepage", len(Seepage._fields))), 2 * nodes * sides
    wetted = block.read("span", 2), block.read("heights", nodes), block.read("normals", 2 * nodes)
    cracked = water_forces(seepage.levels(*_acting(block, size, shakes)), *wetted)
    added = [whole(x - y) for x, y in zip(cracked, block.read("closed", 2 * nodes), strict=True)]
    group = block.read("group", 2)
    factor, rate = whole(m.applied(block, block.one("load"), *group)), m.changing(block, *group)
    block.write("water", [factor * force for force in added])
    added = [*_on_both(added, sides), 0.0, 0.0]
    block.write("rate", [rate * force for force in added], adds=True, is_tangent=True)
    m.resist_unevenly(
        block, [-factor * force for force in added], [[0.0] * len(added)] * len(added)
    )


@a.nonlinear_form(Joint)
def lay_out_joint(joint: Joint, assembler: Assembler) -> Reader:
    is_wet, is_bonded = joint.heads is not None, not is_zero(joint.cohesion)
    # As a crack takes away cohesion, lets in water or passes drains, the load can dip and recover.
    assembler.uses(Law(linear, (joint._rate(joint.faces[0]),), cracks=is_wet or is_bonded))
    assembler.has_impacts = True
    options, ports = (len(joint.faces[0].nodes), 2 - joint.grounded), _geometry(joint, assembler)
    cracks = _lay_out_cracks(joint, assembler, options, ports) if is_wet or is_bonded else []
    shakes = bool(cracks) and assembler.lumped is not None
    left = _lay_out_left(assembler, ports, cracks) if shakes else []
    contacts = []
    for face, own in zip(joint.faces, ports, strict=True):
        history, forces = assembler.history(len(face.nodes)), assembler.rows(2 * len(face.nodes))
        rows = assembler.rows(len(Contact._fields))
        assembler.run(
            a.FORCES,
            _contact(*options, is_bonded, shakes),
            [*face.dofs, *cracks * is_bonded],
            friction=assembler.inputs([joint.friction]),
            cohesion=assembler.inputs([joint.cohesion]),
            committed=history.committed,
            trial=history.trial,
            forces=forces,
            contact=rows,
            left=left[2:],
            **own,
        )
        contacts.append(Contact(*map(assembler.result, rows)))
        for direction, row in zip(face.dofs, forces) if joint.grounded else ():
            assembler.ground_forces[direction].append(assembler.result(row))
    if is_wet:
        ports = [own | {"left": left[:2]} for own in ports]
        _lay_out_water(joint, assembler, _water(*options, shakes), ports, cracks)
    return JointReader(joint, contacts)


def _geometry(joint: Joint, assembler: Assembler) -> Ports:
    ports = []
    for face, span in zip(joint.faces, joint._spans, strict=True):
        rate, body = joint._rate(face), _BODY * span[1] / (len(face.segments) * face.edge.element.E)
        values = {"axes": face.axes, "segments": face.segments, "areas": face.areas, "span": span}
        values |= {"rates": [rate, rate / (1.0 + rate * body)], "length": [joint.length]}
        ports.append({port: assembler.inputs(each) for port, each in values.items()})
    return ports


def _lay_out_cracks(
    joint: Joint, assembler: Assembler, options: tuple[int, int], ports: Ports
) -> list[int]:
    """Returns the directions of their lengths."""
    faces, tightest = joint.faces, []
    for way in (1, -1):
        rows = [*assembler.inputs([_WIDE]), *assembler.rows(len(faces))]
        for face, own, ends in zip(faces[::way], ports[::way], pairwise(rows), strict=True):
            block = _tightest(*options)
            assembler.run(a.STRAINS, block, face.dofs, before=ends[:1], after=ends[1:], **own)
        tightest.append(rows[:-1][::way])
    added = [assembler.direction(Direction(is_translation=False)) for _ in range(3)]
    # An error in a length is judged by the moment of the stresses that it would misplace.
    stress = joint.cohesion + joint.unit_weight * maximum(joint.heads or 0.0)
    per_unit = faces[0].edge.element.E / _PRESSURE_SCALE
    scales = assembler.inputs([maximum(stress * joint.area, 1e-30), per_unit])
    for face, own, *sides in zip(faces, ports, *tightest, strict=True):
        block = _crack_lengths(*options)
        assembler.run(a.FORCES, block, [*face.dofs, *added], tightest=sides, scales=scales, **own)
    return added[:2]


def _lay_out_left(assembler: Assembler, ports: Ports, cracks: list[int]) -> list[int]:
    """Returns the rows of `_left_behind` from the last step."""
    history = assembler.history(4)
    rows: dict[str, Any] = {"committed": history.committed, "trial": history.trial}
    assembler.run(a.FORCES, _left_behind(), cracks, **rows, **ports[0])
    return list(history.committed)


def _lay_out_water(
    joint: Joint, assembler: Assembler, block: Block, ports: Ports, cracks: list[int]
) -> None:
    group = [float(joint.constant), float(not joint.constant)]
    for face, own, closed in zip(joint.faces, ports, joint._closed_uplift, strict=True):
        values = {"heights": face.heights, "normals": face.normals(joint.unit_weight)}
        values |= {"seepage": list(joint._seepage), "closed": closed, "group": [*group]}
        inputs: dict[str, Any] = {port: assembler.inputs(each) for port, each in values.items()}
        water = assembler.rows(2 * len(face.nodes))
        directions = [*face.dofs, *cracks]
        assembler.run(a.FORCES, block, directions, water=water, **own, **inputs)
        for element, load in face.pushes([assembler.result(row) for row in water]):
            assembler.followers[element].append(load)


@dataclass(frozen=True)
class JointReader:
    joint: Joint
    contacts: Sequence[Contact]

    def __call__(self, quantity: str, args: Sequence[Scalar], state: State) -> Scalar:
        return self.joint._summed(quantity, self.contacts)
