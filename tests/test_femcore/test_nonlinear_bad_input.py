"""Bad input to materials, sections and nonlinear analyses gets an error that names the cause."""

import math

import numpy as np
import pytest

import femcore as fe
from tests.test_femcore.nonlinear_builders import column, member, steel, tie, von_mises_truss
from tests.test_femcore.test_bad_input import refused

MATERIAL = {"E": 2e11, "fy": 2.5e8}
SHAPES = {
    "Rectangle": {"width": 0.1, "depth": 0.2},
    "ISection": {"depth": 0.3, "width": 0.15, "flange": 0.012, "web": 0.008},
    "Tube": {"diameter": 0.2, "thickness": 0.01},
}
not_positive = pytest.mark.parametrize("value", [0.0, -1.0, math.nan, math.inf, "1"])


def shape(kind="Rectangle", **changes):
    return getattr(fe, kind)(**SHAPES[kind] | changes)


def cantilever(**changes):
    properties = {"section": shape(), "material": steel()} | changes
    given = {name: value for name, value in properties.items() if value is not None}
    model, nodes = member("fixed", "free", 2, **given)
    model.load(nodes[-1], fy=1e3)
    return fe.Nonlinear(model, control=fe.LoadControl(1.0))


@not_positive
@pytest.mark.parametrize("name", MATERIAL)
@pytest.mark.parametrize("kind", ["ElasticPlastic", "Bilinear"])
def test_material_properties_must_be_positive(kind, name, value):
    given = MATERIAL | {name: value} | ({"hardening": 0.01} if kind == "Bilinear" else {})
    with refused(rf"\b{name}\b"):
        cantilever(material=getattr(fe, kind)(**given)).solve()


@not_positive
@pytest.mark.parametrize(("kind", "name"), [(k, name) for k in SHAPES for name in SHAPES[k]])
def test_dimensions_must_be_positive(kind, name, value):
    with refused(name):
        cantilever(section=shape(kind, **{name: value})).solve()


@pytest.mark.parametrize("layers", [0, 1, -3, 2.5, "20", 10**9])
@pytest.mark.parametrize("kind", SHAPES)
def test_layers(kind, layers):
    with refused("layers"):
        cantilever(section=shape(kind, layers=layers)).solve()


MEMBERS = {
    "negative hardening": (
        "hardening",
        lambda: {"material": fe.Bilinear(**MATERIAL, hardening=-0.1)},
    ),
    "a modulus for hardening": (
        "hardening",
        lambda: {"material": fe.Bilinear(**MATERIAL, hardening=2e9)},
    ),
    "misspelt property": ("'fy'", lambda: {"material": fe.ElasticPlastic(E=1.0, Fy=1.0)}),
    "misspelt dimension": ("'depth'", lambda: {"section": fe.Rectangle(width=1.0, dept=1.0)}),
    "flanges overlap": ("flange", lambda: {"section": shape("ISection", flange=0.2)}),
    "wall past the centre": ("thickness", lambda: {"section": shape("Tube", thickness=0.15)}),
    "no fibres": ("fibre", lambda: {"section": fe.Fibres([])}),
    "fibres at one level": (r"fibre|\bI\b", lambda: {"section": fe.Fibres([(0.5, 1), (0.5, 1)])}),
    "negative fibre": ("area", lambda: {"section": fe.Fibres([(0.1, 1), (-0.1, -1)])}),
    "fibres are not pairs": ("area", lambda: {"section": fe.Fibres([0.1, 0.2])}),
    "text for a material": ("material", lambda: {"material": "steel"}),
    "material for a section": ("section", lambda: {"section": steel()}),
    "E twice": ("material", lambda: {"E": 1.0}),
    "A twice": ("section", lambda: {"A": 1.0}),
    "I twice": ("section", lambda: {"I": 1.0}),
    "no material": ("material", lambda: {"material": None}),
    "yielding without a section": ("section", lambda: {"section": None, "A": 1.0, "I": 1.0}),
    "yielding with shear": (r"\bG\b|shear", lambda: {"G": 8e10, "shear_area": 0.01}),
}


@pytest.mark.parametrize("case", MEMBERS)
def test_bad_members(case):
    pattern, changes = MEMBERS[case]
    with refused(pattern):
        cantilever(**changes()).solve()


CONTROLS = {
    "no steps": ("steps", lambda apex: fe.LoadControl(1.0, steps=0)),
    "fractional steps": ("steps", lambda apex: fe.LoadControl(1.0, steps=2.5)),
    "endless steps": ("steps", lambda apex: fe.LoadControl(1.0, steps=10**12)),
    "misspelt steps": ("'steps'", lambda apex: fe.LoadControl(1.0, stesp=3)),
    "NaN target": (r"\bto\b", lambda apex: fe.LoadControl(math.nan)),
    "no target": (r"\bto\b", lambda apex: fe.LoadControl([])),
    "a node to drive": ("displacement|uy", lambda apex: fe.DisplacementControl(apex, 0.1)),
    "a force to drive": (
        "displacement|uy",
        lambda apex: fe.DisplacementControl(apex.reaction_y, 1),
    ),
    "a rotation that is not there": (
        "rz|rotation",
        lambda apex: fe.DisplacementControl(apex.rz, 1),
    ),
    "another model's node": (
        "another model",
        lambda _: fe.DisplacementControl(von_mises_truss()[1].uy, 0.1),
    ),
    "zero arc": ("step", lambda apex: fe.ArcLength(0.0)),
    "an end without a value": ("until", lambda apex: fe.ArcLength(0.1, until=apex.uy)),
    "text for a control": ("control", lambda apex: "arc length"),
}


@pytest.mark.parametrize("case", CONTROLS)
def test_bad_controls(case):
    pattern, control = CONTROLS[case]
    model, apex = von_mises_truss()
    with refused(pattern):
        fe.Nonlinear(model, control=control(apex)).solve()


def test_a_held_direction_cannot_be_driven():
    model, end, _ = tie(steel())
    with refused("held|fixed|support"):
        fe.Nonlinear(model, control=fe.DisplacementControl(end.uy, 0.1)).solve()


OPTIONS = {
    "misspelt option": ("'geometric'", lambda: {"geometrical": False}),
    "a material for the switch": ("material", lambda: {"material": steel()}),
    "text for a switch": ("geometric", lambda: {"geometric": "no"}),
    "nothing nonlinear": ("geometric|collapse", lambda: {"geometric": False, "material": False}),
    "a bare shape": ("Imperfection", lambda: {"imperfection": np.zeros((3, 2))}),
    "too few nodes": ("nodes", lambda: {"imperfection": fe.Imperfection(np.ones((2, 2)), 0.1)}),
    "a flat shape": ("shape", lambda: {"imperfection": fe.Imperfection(np.ones(3), 0.1)}),
    "NaN shape": ("shape", lambda: {"imperfection": fe.Imperfection(np.full((3, 2), np.nan), 1)}),
    "NaN amplitude": (
        "amplitude",
        lambda: {"imperfection": fe.Imperfection(np.ones((3, 2)), np.nan)},
    ),
}


@pytest.mark.parametrize("case", OPTIONS)
def test_bad_options(case):
    pattern, options = OPTIONS[case]
    with refused(pattern, (fe.ModelError, fe.SolveError)):
        fe.Collapse(von_mises_truss()[0], **options()).solve()


def test_collapse_needs_a_load_that_grows():
    model, nodes = member("fixed", "free", 2)
    model.load(nodes[-1], fx=-1.0, constant=True)
    with refused("load", (fe.ModelError, fe.SolveError)):
        fe.Collapse(model).solve()


def test_a_mechanism_is_not_a_collapse_at_zero():
    with pytest.raises(fe.MechanismError):
        fe.Collapse(column("pin", "free", 4)[0]).solve()


def test_the_stress_of_a_yielding_beam_is_refused():
    analysis = cantilever()
    with refused("stress"):
        analysis.solve()[analysis.model.elements[0].stress(0.0, y=0.1)]


def test_a_load_factor_belongs_to_its_analysis():
    model, _ = von_mises_truss()
    with refused("load.factor"):
        fe.Static(model).solve()[fe.Collapse(model).load_factor]


def test_an_invalid_sample_fails_alone():
    fy, flange = fe.parameters("fy flange")
    analysis = cantilever(
        section=shape("ISection", flange=flange), material=fe.ElasticPlastic(E=2e11, fy=fy)
    )
    batch = analysis.solve(fy=[2e8, -2e8, 2e8, 2e8], flange=[0.01, 0.01, 0.2, 0.02])
    assert batch.failed.tolist() == [False, True, True, False]
    with refused(r"\bfy\b"):
        analysis.solve(fy=-2e8, flange=0.01)
