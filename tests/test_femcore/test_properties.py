"""Laws that hold for every structure, on random ones."""

import math
from dataclasses import dataclass

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe

seeded = settings(max_examples=15, derandomize=True, deadline=None, database=None)
KINDS = ("bar", None, None, "start", "end", "both")


@dataclass
class Layout:
    points: np.ndarray
    members: list  # (start, end, kind, properties); the kind is "bar" or a beam's hinges
    forces: np.ndarray  # (nodes, 2)
    line_loads: np.ndarray  # (members, 2): the local qy at each end, on beams
    roller_angle: float


@st.composite
def layouts(draw):
    """A distorted strip of triangles, stable whatever its joints, with a few extra members."""
    count = draw(st.integers(3, 10))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    points = [(2.0 * i, 3.0 * (i % 2)) for i in range(count)] + rng.uniform(-0.5, 0.5, (count, 2))
    pairs = [(i, i + step) for step in (1, 2) for i in range(count - step)]
    pairs += [tuple(rng.choice(count, 2, replace=False)) for _ in range(draw(st.integers(0, 3)))]
    members = []
    for pair in pairs:
        kind = KINDS[rng.integers(len(KINDS))]
        properties = {"E": rng.uniform(1e3, 1e4), "A": rng.uniform(0.1, 1)}
        if kind != "bar":
            properties["I"] = rng.uniform(0.01, 0.1)
            if rng.random() < 0.4:
                properties |= {"G": rng.uniform(400, 4000), "shear_area": rng.uniform(0.1, 1)}
        members.append((*rng.permutation(pair), kind, properties))
    loads = rng.normal(size=(count, 2)), rng.normal(size=(len(members), 2))
    return Layout(points, members, *loads, rng.uniform(-20, 20))


def rotation(degrees):
    c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[c, -s], [s, c]])


def build(layout, *, degrees=0.0, shuffle=None, loaded=True, stiffening=(1.0,)):
    """The model, with its nodes and members in the layout's order however they were made."""
    order = np.arange if shuffle is None else np.random.default_rng(shuffle).permutation
    turn, model = rotation(degrees), fe.Model()
    made = {i: model.node(*turn @ layout.points[i]) for i in order(len(layout.points))}
    nodes, members = [made[i] for i in sorted(made)], [None] * len(layout.members)
    for i in order(len(members)):
        a, b, kind, properties = layout.members[i]
        properties = properties | {"E": stiffening[i % len(stiffening)] * properties["E"]}
        if kind == "bar":
            members[i] = model.bar(nodes[a], nodes[b], **properties)
            continue
        members[i] = model.beam(nodes[a], nodes[b], hinges=kind, **properties)
        if loaded:
            model.line_load(members[i], qy=tuple(layout.line_loads[i]), axes="local")
    model.fix(nodes[0], "ux", "uy")
    model.roller(nodes[-1], angle=layout.roller_angle + degrees)
    model.spring(nodes[1], kx=50.0, ky=50.0)
    if loaded:
        for node, (fx, fy) in zip(nodes, layout.forces @ turn.T, strict=True):
            model.load(node, fx=fx, fy=fy)
    return model, nodes, members


def vectors(solution, nodes, *names):
    return solution[[getattr(n, name) for n in nodes for name in names]].reshape(len(nodes), -1)


def member_forces(solution, members):
    beams = [member for member in members if isinstance(member, fe.Beam)]
    return solution[[m.axial_force for m in members] + [b.moment(0.3) for b in beams]]


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())


def wrench(point, force):
    return np.array([*force, point[0] * force[1] - point[1] * force[0]])


@seeded
@given(layouts())
def test_reactions_balance_the_loads(layout):
    model, nodes, _ = build(layout)
    reactions = vectors(fe.Static(model).solve(), nodes, "reaction_x", "reaction_y")
    applied = sum(map(wrench, layout.points, layout.forces))
    for (a, b, kind, _), ends in zip(layout.members, layout.line_loads, strict=True):
        if kind != "bar":
            chord = layout.points[b] - layout.points[a]
            for q, centroid in zip(ends, (1 / 3, 2 / 3), strict=True):
                applied += wrench(layout.points[a] + centroid * chord, q / 2 * rotation(90) @ chord)
    assert_close(-sum(map(wrench, layout.points, reactions)), applied)


@seeded
@given(layouts())
def test_every_joint_is_in_equilibrium(layout):
    model, nodes, members = build(layout)
    solution = fe.Static(model).solve()
    outside = layout.forces + vectors(solution, nodes, "reaction_x", "reaction_y")
    inside, moments = np.zeros_like(outside), np.zeros(len(nodes))
    for (a, b, kind, _), member in zip(layout.members, members, strict=True):
        chord = layout.points[b] - layout.points[a]
        along = chord / np.linalg.norm(chord)
        for node, at, sign in ((a, 0.0, 1), (b, 1.0, -1)):
            inside[node] += sign * solution[member.axial_force_at(at)] * along
            if kind != "bar":
                inside[node] -= sign * solution[member.shear(at)] * rotation(90) @ along
                moments[node] += sign * solution[member.moment(at)]
    assert_close(-inside, outside)
    np.testing.assert_allclose(moments, 0, atol=1e-8)


@seeded
@given(layouts(), st.floats(0.05, 0.95))
def test_reciprocity(layout, at):
    model, nodes, members = build(layout, loaded=False)
    model.load(nodes[1], fx=fe.parameter("P0"))
    model.load(nodes[-1], fy=fe.parameter("P1"))
    responses = [nodes[1].ux, nodes[-1].uy]
    for beam in [member for member in members if isinstance(member, fe.Beam)][:2]:
        fy, mz = (fe.parameter(f"P{len(responses) + i}") for i in range(2))
        model.point_load(beam, at, fy=fy, mz=mz)
        responses += [beam.uy(at), beam.rz(at)]
    units = {f"P{i}": row for i, row in enumerate(np.eye(len(responses)))}
    flexibility = fe.Static(model).solve(**units)[responses]
    assert_close(flexibility.T, flexibility)
    assert (np.diag(flexibility) > 0).all()


@seeded
@given(layouts(), st.floats(-180, 180) | st.sampled_from([90.0, 180.0]), st.integers(0, 99))
def test_rotation_and_renumbering_change_nothing(layout, degrees, shuffle):
    model, nodes, members = build(layout)
    other, other_nodes, other_members = build(layout, degrees=degrees, shuffle=shuffle)
    plain, turned = fe.Static(model).solve(), fe.Static(other).solve()
    for names in (("ux", "uy"), ("reaction_x", "reaction_y")):
        turned_back = vectors(turned, other_nodes, *names) @ rotation(degrees)
        assert_close(turned_back, vectors(plain, nodes, *names))
    assert_close(member_forces(turned, other_members), member_forces(plain, members))


@seeded
@given(layouts())
def test_parameters_give_what_numbers_give(layout):
    numeric, _, members = build(layout, stiffening=(0.7, 1.9))
    symbolic, _, twins = build(layout, stiffening=fe.parameters("a b"))
    assert_close(
        member_forces(fe.Static(symbolic).solve(a=0.7, b=1.9), twins),
        member_forces(fe.Static(numeric).solve(), members),
    )


@seeded
@given(layouts(), st.sampled_from([1, 2, 15, 16, 17, 33, 70]), st.booleans())
def test_a_batch_equals_single_solves_bit_for_bit(layout, size, only_loads):
    a, b, load = fe.parameters("a b P")
    model, nodes, members = build(layout, stiffening=(1.0,) if only_loads else (a, b))
    model.load(nodes[1], fx=load, fy=a * b)
    responses = nodes[1].uy, nodes[0].reaction_x, members[-1].axial_force
    function = fe.Static(model).compile(*responses, inputs=("a", "b", "P"))
    x = np.random.default_rng(size).uniform(0.5, 2, (size, 3))
    values, gradients = function.gradients(x)
    assert np.isfinite(values).all()
    np.testing.assert_array_equal(function.values(x), values)
    for i in range(size):
        np.testing.assert_array_equal(function.values(x[i : i + 1])[0], values[i])
        np.testing.assert_array_equal(function.gradients(x[i : i + 1])[1][0], gradients[i])
