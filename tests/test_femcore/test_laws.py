"""Stress-strain laws alone, against closed forms and the properties that any law must have."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from femcore.expressions.expression import slot
from femcore.expressions.tape import Program
from femcore.materials.law import Law, linear
from femcore.materials.one_way import one_way

FC, FT, PEAK, CRUSHING, E = 30.0, 3.0, 0.002, 0.0035, 30_000.0
CRACKING = FT / E
STEEL = fe.Bilinear(E=E, fy=FC, hardening=0.05).law()


class Point:
    """A law compiled as the analyses do it, with its constants as inputs."""

    def __init__(self, law):
        self.law = law
        leaves = [slot("input", k) for k in range(1 + law.history + len(law.constants))]
        trial = law.kind.trial(leaves[0], leaves[1 : 1 + law.history], leaves[1 + law.history :])
        self.program = Program(leaves, [trial.stress, trial.tangent, *trial.history])

    def __call__(self, strain, history=None):
        history = np.zeros(self.law.history) if history is None else history
        row = self.program(np.array([[strain, *history, *self.law.constants]]))[0]
        return row[0], row[1], row[2:]

    def follow(self, strains):
        """The stress at each strain in turn, and the last history."""
        history, stresses = np.zeros(self.law.history), []
        for strain in strains:
            stress, _, history = self(strain, history)
            stresses.append(stress)
        return np.array(stresses), history


CONCRETES = {
    "plain": Point(fe.Concrete(fc=FC).law()),
    "crushes": Point(fe.Concrete(fc=FC, crushing_strain=CRUSHING).law()),
    "cracks": Point(fe.Concrete(fc=FC, ft=FT).law()),
    "both": Point(fe.Concrete(fc=FC, ft=FT, crushing_strain=CRUSHING).law()),
}
POINTS = CONCRETES | {
    "cable": Point(one_way(Law(linear, (E,)), "tension")),
    "tie": Point(one_way(STEEL, "tension")),
    "strut": Point(one_way(STEEL, "compression")),
}
# On a grid that misses the corners of the curves, where a branch may be thinner than a difference.
strains = (st.integers(-3000, 3000) | st.integers(-300, 300)).map(lambda k: k * np.pi * 1e-6)
paths = st.lists(strains, max_size=5)
quick = settings(max_examples=40, deadline=None, derandomize=True)


@pytest.mark.parametrize("name", CONCRETES)
def test_the_envelope_of_concrete(name):
    e = np.linspace(0, 0.01, 101)
    expected = FC * (1 - (1 - np.minimum(e, PEAK) / PEAK) ** 2)
    if name in ("crushes", "both"):
        expected *= np.interp(e, [CRUSHING, 2 * CRUSHING], [1, 0.2])
    assert POINTS[name].follow(-e)[0] == pytest.approx(-expected, abs=1e-10)
    pulled = np.interp(e / 5, [0, CRACKING, 10 * CRACKING], [0, FT, 0])
    assert POINTS[name].law.cracks == (name in ("cracks", "both"))
    assert POINTS[name].follow(e / 5)[0] == pytest.approx(pulled * POINTS[name].law.cracks)


def test_concrete_unloads_with_its_first_modulus_and_a_crack_along_its_secant():
    left = 0.003 - FC / E
    path = [-0.003, -0.0025, 0.0, -left, -0.0025, -0.004]
    assert POINTS["plain"].follow(path)[0] == pytest.approx([-30, -15, 0, 0, -15, -30], abs=1e-10)
    path = [-0.003, 5.5 * CRACKING - left, 2.75 * CRACKING - left, -0.0025]
    assert POINTS["cracks"].follow(path)[0] == pytest.approx([-30, FT / 2, FT / 4, -15])


@pytest.mark.parametrize("name", POINTS)
def test_at_zero_strain_it_is_stiff(name):
    assert POINTS[name](0.0)[:2] == (0.0, pytest.approx(E))


@pytest.mark.parametrize("name", CONCRETES)
@pytest.mark.parametrize("strain", [-1e-5, -0.0013, -0.003, -0.005, 3 * CRACKING])
def test_a_point_on_the_envelope_is_loading(name, strain):
    _, tangent, history = POINTS[name](strain)
    assert POINTS[name](strain * (1 - 1e-15), history)[1] == pytest.approx(tangent)


@pytest.mark.parametrize("name", POINTS)
@quick
@given(paths, strains, strains)
def test_stress_is_continuous_and_the_tangent_is_its_slope(name, path, strain, other):
    point, h = POINTS[name], 1e-9
    history = point.follow(path)[1]
    stress, tangent, new = point(strain, history)
    assert abs(point(other, history)[0] - stress) <= E * abs(other - strain) + 1e-9
    assert point(strain, new)[0] == pytest.approx(stress, abs=1e-9)
    slopes = [(point(strain + d, history)[0] - stress) / d for d in (h, -h)]
    assert min(slopes) - 1e-5 * E <= tangent <= max(slopes) + 1e-5 * E


@pytest.mark.parametrize("name", POINTS)
@settings(quick, max_examples=10)
@given(paths, strains)
def test_a_cycle_of_strain_gives_no_energy_back(name, path, turn):
    start = path[-1] if path else 0.0
    out = np.linspace(start, turn, 60)
    stresses = POINTS[name].follow([*path, *out, *out[::-1]])[0][len(path) :]
    # At each strain, the stress on the way out resists at least as much as that on the way back.
    assert ((stresses[:60] - stresses[:59:-1]) * np.sign(turn - start) >= -1e-9).all()


@pytest.mark.parametrize(("name", "sign"), [("tie", 1), ("strut", -1)])
def test_a_slack_bar_does_not_yield_and_takes_up_load_where_it_shed_it(name, sign):
    top = FC + 0.05 * E * 0.002
    path = sign * np.array([-0.01, 0.0005, 0.003, -0.01, 0.0015, 0.0025])
    expected = sign * np.array([0, 15, top, 0, 0, top - 15])
    assert POINTS[name].follow(path)[0] == pytest.approx(expected)


def test_laws_of_one_kind_share_their_rule_even_after_pickling():
    law = one_way(STEEL, "tension")
    assert law.rule is one_way(fe.ElasticPlastic(E=1, fy=2).law(), "tension").rule
    assert law.rule is pickle.loads(pickle.dumps(law)).rule
    assert law.kind != one_way(STEEL, "compression").kind
    assert law.elastic_limit == 0


def test_a_spring_yields_in_the_directions_that_have_a_strength():
    model = fe.Model()
    spring = model.spring(model.node(0, 0), kx=10, krz=100, strength_rz=2, hardening=0.1)
    assert spring.law(0) is spring.law(1) is None
    assert Point(spring.law(2)).follow([0.01, 0.05, 0.02])[0] == pytest.approx([1, 2.3, -0.7])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"fc": -30}, "fc of the Concrete"),
        ({"fc": 30, "peak_strain": 2}, "such as 0.002"),
        ({"fc": 30, "crushing_strain": -0.0035}, "such as 0.0035"),
        ({"fc": 30, "crushing_strain": 0.001}, "crushing_strain - peak_strain"),
        ({"fc": 30, "ft": -1}, "ft of"),
        ({"fc": 30, "ft": 3e6}, "fc - ft"),
    ],
)
def test_bad_concrete_is_refused(given, words):
    with pytest.raises(fe.ModelError, match=words):
        fe.Concrete(**given)
