"""Bad input gets an error that names the cause, never a number."""

import math

import numpy as np
import pytest

import femcore as fe
from tests.test_femcore.builders import SECTION, SHEAR, A, E, line, span


def refused(pattern, error=fe.ModelError):
    return pytest.raises(error, match=f"(?is){pattern}")


def solve(model, response, **values):
    return fe.Static(model).solve(**values)[response]


def tie():
    model = fe.Model()
    a, b = model.node(0, 0), model.node(2, 0)
    model.fix(a, "ux", "uy")
    model.fix(b, "uy")
    return model, a, b, model.bar(a, b, E=E, A=A)


@pytest.mark.parametrize("kind", ["bar", "beam"])
@pytest.mark.parametrize("same_node", [False, True])
def test_zero_length(kind, same_node):
    model, _, tip, _ = span(4.0, "fixed", "free")
    other = tip if same_node else model.node(4, 0)
    with refused("length|itself|same"):
        getattr(model, kind)(tip, other, **SECTION if kind == "beam" else {"E": E, "A": A})
        solve(model, tip.uy)


@pytest.mark.parametrize("value", [0.0, -1.0, math.nan, math.inf])
@pytest.mark.parametrize("name", ["E", "A", "I", "G", "shear_area"])
def test_stiffness_must_be_positive_and_finite(name, value):
    with refused(rf"\b{name}\b"):
        model, _, tip, _ = span(4.0, "fixed", "free", **SHEAR | {name: value})
        solve(model, tip.uy)


MISUSES = {
    "misspelt direction": ("uy|ux", lambda m, node, beam: m.fix(node, "uyy")),
    "misspelt hinge": ("start", lambda m, node, beam: span(4.0, "pin", "pin", hinges="strat")),
    "misspelt axes": ("local", lambda m, node, beam: m.line_load(beam, qy=1, axes="locl")),
    "G alone": ("shear_area", lambda m, node, beam: span(4.0, "pin", "pin", G=1.0)),
    "shear area alone": (r"\bG\b", lambda m, node, beam: span(4.0, "pin", "pin", shear_area=1.0)),
    "negative density": ("density", lambda m, node, beam: span(4.0, "pin", "pin", density=-1)),
    "negative spring": ("ky", lambda m, node, beam: m.spring(node, ky=-1.0)),
    "spring without stiffness": ("kx", lambda m, node, beam: m.spring(node)),
    "NaN coordinate": (r"\bx\b", lambda m, node, beam: m.node(math.nan, 0)),
    "NaN load": ("fy", lambda m, node, beam: m.load(node, fy=math.nan)),
    "text for a number": ("fy", lambda m, node, beam: m.load(node, fy="P")),
    "index for a node": ("node", lambda m, node, beam: m.load(1, fy=1)),
    "node for a member": ("member|beam", lambda m, node, beam: m.line_load(node, qy=1)),
    "load beyond the end": ("0.*1", lambda m, node, beam: m.point_load(beam, 2.0, fy=1)),
    "load range reversed": ("start", lambda m, n, b: m.line_load(b, qy=1, start=0.8, end=0.2)),
    "three intensities": ("qy", lambda m, node, beam: m.line_load(beam, qy=(1, 2, 3))),
    "response beyond the end": ("0.*1", lambda m, node, beam: solve(m, beam.moment(1.5))),
    "heat without alpha": ("alpha", lambda m, node, beam: m.temperature(beam, change=10)),
    "weight without density": ("density", lambda m, node, beam: m.self_weight()),
}


@pytest.mark.parametrize("case", MISUSES)
def test_misuse(case):
    pattern, misuse = MISUSES[case]
    model, _, tip, beam = span(4.0, "fixed", "free")
    with refused(pattern):
        misuse(model, tip, beam)
        solve(model, tip.uy)


def test_misspelt_options_name_the_nearest():
    model, root, tip, beam = span(4.0, "fixed", "free")
    errors = (fe.ModelError, TypeError)
    with refused(r"hinge\b.*hinges", errors):
        model.beam(root, tip, **SECTION, hinge="end")
    with refused(r"Fy.*(?-i:fy)", errors):
        model.load(tip, Fy=1.0)
    with refused(r"qyy.*qy\b", errors):
        model.line_load(beam, qyy=1.0)


@pytest.mark.parametrize(
    "use",
    [
        lambda model, own, node, beam: model.beam(own, node, **SECTION),
        lambda model, own, node, beam: model.spring(own, node, kx=1.0),
        lambda model, own, node, beam: model.fix(node),
        lambda model, own, node, beam: model.load(node, fy=1),
        lambda model, own, node, beam: model.line_load(beam, qy=1),
        lambda model, own, node, beam: solve(model, node.uy),
        lambda model, own, node, beam: solve(model, beam.moment(0.5)),
    ],
)
def test_parts_of_another_model(use):
    model, root, _, _ = span(4.0, "fixed", "free")
    _, _, node, beam = span(4.0, "fixed", "free")
    with refused("(another|different|other) model"):
        use(model, root, node, beam)


def test_moment_on_a_truss_node():
    model, _, b, _ = tie()
    with refused(b.label):
        model.load(b, mz=1.0)
        solve(model, b.ux)


def test_moment_on_a_node_where_every_beam_is_hinged():
    model, _, b, _ = span(4.0, "fixed", "roller", hinges="end")
    with refused(b.label):
        model.load(b, mz=1.0)
        solve(model, b.ux)


def test_rotation_of_a_truss_node():
    model, _, b, _ = tie()
    with refused(b.label):
        solve(model, b.rz)


def test_imposed_rotation_of_a_truss_node():
    model, _, b, _ = tie()
    with refused(b.label):
        model.settle(b, rz=0.1)
        solve(model, b.ux)


def test_a_bar_does_not_bend():
    model, a, b, _ = tie()
    bar = model.bar(a, b, E=E, A=A, alpha=1e-5)
    with refused("beam"):
        model.point_load(bar, 0.5, mz=1.0)
    with refused("beam"):
        model.temperature(bar, gradient=1.0)


def test_conflicting_supports():
    model, _, b, _ = tie()
    with refused(b.label):
        model.roller(b, angle=30)
    model.settle(b, uy=0.1)
    with refused(b.label):
        model.settle(b, uy=0.2)


def test_empty_model():
    with refused("no |empty"):
        solve(fe.Model(), fe.parameter("a"), a=1.0)


@pytest.mark.parametrize("loaded", [False, True])
def test_loose_node(loaded):
    model, _, tip, _ = span(4.0, "fixed", "free")
    loose = model.node(9, 9)
    if loaded:
        model.load(loose, fy=1.0)
    with refused(loose.label):
        solve(model, tip.uy)


class TestValues:
    @staticmethod
    def cantilever():
        modulus, load = fe.parameters("modulus load")
        model, _, tip, _ = span(4.0, "fixed", "free", E=modulus)
        model.load(tip, fy=load)
        return model, tip

    def test_missing_values_are_all_listed(self):
        model, tip = self.cantilever()
        with refused("(?=.*modulus)(?=.*load)"):
            solve(model, tip.uy)
        with refused("modulus"):
            fe.Static(model).compile(tip.uy, inputs=("load",))

    def test_misspelt_value(self):
        model, tip = self.cantilever()
        with refused("(?=.*modulas)(?=.*modulus)"):
            solve(model, tip.uy, modulas=1.0, load=1.0)

    @pytest.mark.parametrize("value", [-1.0, 0.0, math.nan])
    def test_bad_stiffness_in_a_single_solve(self, value):
        model, tip = self.cantilever()
        with refused(r"\bE\b|modulus", (fe.ModelError, fe.SolveError)):
            solve(model, tip.uy, modulus=value, load=1.0)

    def test_undefined_response_in_a_single_solve(self):
        model, tip = self.cantilever()
        with pytest.raises(fe.SolveError):
            solve(model, fe.sqrt(tip.uy), modulus=1.0, load=-1.0)

    def test_arrays_of_different_lengths(self):
        model, tip = self.cantilever()
        with refused("length|shape"):
            solve(model, tip.uy, modulus=np.ones(3), load=np.ones(4))

    @pytest.mark.parametrize("shape", [(4, 1), (4, 3), (2, 2, 2)])
    def test_samples_of_the_wrong_shape(self, shape):
        model, tip = self.cantilever()
        function = fe.Static(model).compile(tip.uy, inputs=("modulus", "load"))
        with refused("shape|column", ValueError):
            function.values(np.ones(shape))


class TestMechanisms:
    def test_hinge_in_a_simple_span_names_the_motion(self):
        model = fe.Model()
        a, b, c = model.node(0, 0), model.node(3, 0, name="crown"), model.node(6, 0)
        model.beam(a, b, **SECTION, hinges="end")
        model.beam(b, c, **SECTION)
        model.fix(a, "ux", "uy")
        model.fix(c, "uy")
        model.load(b, fy=-1)
        with refused("(?=.*crown)(?=.*uy)", fe.MechanismError):
            solve(model, b.uy)

    def test_sliding_is_found_though_no_load_causes_it(self):
        model, _, b, beam = span(4.0, "roller", "roller")
        model.line_load(beam, qy=-1)
        with refused("ux", fe.MechanismError):
            solve(model, b.rz)

    def test_no_supports(self):
        model, _, b, _ = span(4.0, "free", "free")
        with refused("node", fe.MechanismError):
            solve(model, b.uy)

    @pytest.mark.parametrize("degrees", [0, 17, 45, 90, 133.3])
    @pytest.mark.parametrize(
        ("size", "moduli"),
        [(1, (1, 1, 1)), (1e3, (2e11,) * 3), (1e-3, (1e-6,) * 3), (1, (1e12, 1, 1e5))],
    )
    def test_unbraced_panel_at_any_angle_and_scale(self, degrees, size, moduli):
        turn = size * np.exp(1j * math.radians(degrees))
        model = fe.Model()
        corners = turn * np.array([0, 0.1 + 1j, 1.3 + 1.1j, 1])
        nodes = [model.node(z.real, z.imag) for z in corners]
        for a, b, modulus in zip(nodes, nodes[1:], moduli):
            model.bar(a, b, E=modulus, A=1.0)
        model.fix(nodes[0])
        model.fix(nodes[3])
        model.load(nodes[1], fx=1)
        with refused(f"{nodes[1].label}|{nodes[2].label}", fe.MechanismError):
            solve(model, nodes[1].ux)

    @pytest.mark.parametrize("degrees", [0, 30, 90, 180])
    def test_bars_in_a_straight_line(self, degrees):
        c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        model = fe.Model()
        a, joint, b = (model.node(t * c, t * s) for t in (0, 1.1, 3))
        for end in (a, b):
            model.bar(end, joint, E=E, A=A)
            model.fix(end)
        model.load(joint, fx=-s, fy=c)
        with refused(joint.label, fe.MechanismError):
            solve(model, joint.uy)

    @pytest.mark.parametrize(("end", "angle"), [((2, 0), 90), ((2, 2), 135), ((0, 2), 180)])
    def test_roller_sliding_across_its_bar(self, end, angle):
        model = fe.Model()
        pin, node = model.node(0, 0), model.node(*end)
        model.bar(pin, node, E=E, A=A)
        model.fix(pin)
        model.roller(node, angle=angle)
        model.load(node, fx=1, fy=2)
        with refused(node.label, fe.MechanismError):
            solve(model, node.uy)

    def test_long_slender_frame_turning_about_one_pin(self):
        model = fe.Model()
        nodes = [model.node(0.7 * i, 0.3 * i + 0.1 * (i % 3)) for i in range(60)]
        for a, b in zip(nodes, nodes[1:]):
            model.beam(a, b, E=2.1e11, A=1e-2, I=1e-7)
        model.fix(nodes[0], "ux", "uy")
        model.load(nodes[-1], fy=-1)
        with refused("node", fe.MechanismError):
            solve(model, nodes[-1].uy)

    def test_mechanism_for_all_values_is_an_error_in_a_batch(self):
        model, _, b, _ = span(4.0, "pin", "free", E=fe.parameter("E"))
        with refused("node", fe.MechanismError):
            fe.Static(model).compile(b.uy, inputs=("E",)).values(np.full((20, 1), 1e4))


class TestSoundStructuresAreNotRefused:
    @pytest.mark.parametrize("metre", [1e-3, 1.0, 1e3, 1e6])
    def test_any_unit_of_length(self, metre):
        section = {"E": 2.1e11 / metre**2, "A": 5e-3 * metre**2, "I": 8e-5 * metre**4}
        model, nodes, _ = line(0, metre, 3 * metre, **section)
        model.fix(nodes[0])
        model.load(nodes[-1], fy=2e4)
        expected = 9 * 2e4 / (2.1e11 * 8e-5) * metre
        assert solve(model, nodes[-1].uy) == pytest.approx(expected, rel=1e-10)

    def test_finely_divided_cantilever(self):
        model, nodes, _ = line(*np.linspace(0, 10, 201), E=1.0, I=1.0)
        model.fix(nodes[0])
        model.load(nodes[-1], fy=3.0)
        assert solve(model, nodes[-1].uy) == pytest.approx(1000, rel=1e-5)

    def test_nearly_rigid_link(self):
        model, _, tip, _ = span(4.0, "fixed", "free", E=1.0, I=1.0)
        end = model.node(5, 0)
        model.beam(tip, end, E=1e6, A=A, I=1.0)
        model.load(end, fy=3.0)
        assert solve(model, end.uy) == pytest.approx(5**3 - 1 + 1e-6, rel=1e-5)
