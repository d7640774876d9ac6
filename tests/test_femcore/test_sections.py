"""Sections against published tables and closed forms, and their fibres against the sections."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from femcore.expressions.tape import evaluated

STEEL, CONCRETE = fe.ElasticPlastic(E=2e5, fy=235), fe.Concrete(fc=30)
HEB300 = {"depth": 300, "width": 300, "web": 11, "flange": 19, "root_radius": 27}
SQUARE = fe.Rectangle(width=400, depth=400)


def cantilever(**properties):
    model = fe.Model()
    foot, head = model.node(0, 0), model.node(3000, 0)
    model.beam(foot, head, **properties)
    model.fix(foot)
    model.load(head, fy=-1.0)
    return model, head


@pytest.mark.parametrize(
    ("sizes", "table"),  # mm; and A, I, W and Wpl in cm, as tabulated to four figures
    [
        ((300, 300, 11, 19, 27), (149.1, 25170, 1678, 1869)),  # HEB300
        ((330, 300, 9.5, 16.5, 27), (133.5, 27690, 1678, 1850)),  # HEA340
        ((300, 150, 7.1, 10.7, 15), (53.81, 8356, 557.1, 628.4)),  # IPE300
    ],
)
def test_rolled_sections_have_their_tabulated_properties(sizes, table):
    s = fe.ISection(**{name: size / 10 for name, size in zip(HEB300, sizes, strict=True)})
    assert (s.A, s.I, s.W, s.Wpl) == pytest.approx(table, rel=4e-4)


def test_moduli_of_the_other_sections():
    assert (SQUARE.W, SQUARE.Wpl) == pytest.approx((400**3 / 6, 400**3 / 4))
    rod = fe.Tube(diameter=2, thickness=1)
    assert (rod.W, rod.Wpl) == pytest.approx((np.pi / 4, 4 / 3))
    # The axis that halves the area is at the heavy fibre, and the centroid at y = 0.8.
    for heavy in (3.0, fe.parameter("a")):
        tee = fe.Fibres([(2, heavy), (0, 1), (-2, 1)])
        assert evaluated([tee.W, tee.Wpl], {"a": 3.0}) == pytest.approx([12.8 / 2.8, 6])
    assert fe.Fibres([(1, 2)]).W == fe.Fibres([(1, 2)]).Wpl == 0


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(4, 90), st.sampled_from([0, 27]))
def test_residual_stress_balances_and_the_fibres_keep_the_plastic_modulus(layers, radius):
    s = fe.ISection(**HEB300 | {"root_radius": radius}, residual_stress=100, layers=layers)
    (part,) = s.parts(STEEL)
    y, area, stress = np.array(part.fibres).T
    assert (area.sum(), np.abs(y) @ area) == pytest.approx((s.A, s.Wpl), rel=1e-12)
    assert 0.995 * s.I < y**2 @ area < s.I
    assert (stress @ area / s.A, stress @ (y * area) / s.Wpl) == pytest.approx((0, 0), abs=1e-10)
    flange, web = np.abs(y) > 131, np.abs(y) < 120
    assert np.std(stress[flange]) == pytest.approx(100 / np.sqrt(3), rel=0.02)
    assert stress[web] == pytest.approx(100 * (2 * np.abs(y[web]) / 131 - 1))


def test_reinforcement_adds_parts_and_leaves_the_section_as_it_was():
    other = fe.Elastic(E=5e4)
    once = SQUARE.reinforced([(150, 1200)], material=STEEL)
    twice = once.reinforced([(-150, 600)], material=other)
    assert [len(s.parts(CONCRETE)) for s in (SQUARE, once)] == [1, 2]
    assert twice.parts(CONCRETE)[1:] == [(STEEL, ((150, 1200, 0),)), (other, ((-150, 600, 0),))]
    assert (twice.A, twice.I, twice.W, twice.Wpl) == (SQUARE.A, SQUARE.I, SQUARE.W, SQUARE.Wpl)
    model, head = cantilever(section=twice, material=CONCRETE)
    assert fe.Static(model).solve()[head.uy] == pytest.approx(-(3000**3) / (3 * 3e4 * SQUARE.I))


def test_a_sample_with_residual_stress_above_fy_fails():
    section = fe.ISection(**HEB300, residual_stress=fe.parameter("c"))
    model, head = cantilever(section=section, material=STEEL)
    with pytest.raises((fe.ModelError, fe.SolveError), match="fy - residual_stress"):
        fe.Static(model).solve(c=240)[head.uy]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: SQUARE.reinforced([(350, 1)], material=STEEL), "cover to bar 0"),
        (lambda: SQUARE.reinforced([(0, 2e5)], material=STEEL), "less that of its bars"),
        (lambda: SQUARE.reinforced([(0, -1)], material=STEEL), "area of bar 0"),
        (lambda: SQUARE.reinforced((0, 1), material=STEEL), "list of"),
        (lambda: SQUARE.reinforced([(0, 1)], material=2e5), "fe.Material"),
        (lambda: cantilever(section=SQUARE.reinforced([(0, 1)], material=STEEL), E=1), "material="),
        (lambda: cantilever(material=CONCRETE, A=1, I=1), "needs a section"),
        (lambda: fe.ISection(**HEB300 | {"root_radius": 140}), "2 . root_radius"),
        (
            lambda: cantilever(section=fe.ISection(**HEB300, residual_stress=235), material=STEEL),
            "fy - residual_stress",
        ),
        (
            lambda: cantilever(section=fe.ISection(**HEB300, residual_stress=1), material=CONCRETE),
            "needs an fy",
        ),
    ],
)
def test_bad_sections_are_refused(make, words):
    with pytest.raises(fe.ModelError, match=words):
        make()
