"""Narrow weaknesses along a member, and slips in the name or the unit of a profile."""

import numpy as np
import pytest

import femcore as fe
from coupling.report.extremes import _largest

DEPTH, PLACE = fe.parameters("depth place")


def span(length=20, E=2.1e8, load=-10, **section):
    model = fe.Model()
    left, right = model.node(0, 0), model.node(length, 0)
    beam = model.beam(left, right, E=E, **(section or {"A": 0.02, "I": 2e-3}))
    model.fix(left, "ux", "uy")
    model.fix(right, "uy")
    model.line_load(beam, qy=load)
    return fe.Static(model), beam


@pytest.mark.parametrize(
    "loss",
    [
        lambda at, place: np.maximum(0, 1 - abs(at - 0.36) / 0.01),
        lambda at, place: np.maximum(0, 1 - abs(abs(at - 0.5) - 0.14) / 0.001),
        lambda at, place: np.minimum(1, np.maximum(0, 5 - abs(at - 0.36) / 0.002)),
        lambda at, place: np.exp(-(((at - place) / 0.003) ** 2)),
    ],
)
def test_a_narrow_weakness_is_found(loss):
    static, beam = span()
    peak = beam.largest(lambda at: abs(beam.moment(at)) / (1 - DEPTH * loss(at, PLACE)))
    function = static.compile(peak + 0 * PLACE, inputs=["depth", "place"])
    at = np.linspace(0, 1, 1_000_001)
    exact = (2000 * at * (1 - at) / (1 - 0.4 * loss(at, 0.36))).max()
    assert function.values([[0.4, 0.36]])[0, 0] == pytest.approx(exact, rel=1e-6)


def test_the_report_tables_the_peak_within_a_member():
    found = _largest(span(length=9, load=(0, -10))[0], {})
    assert float(found["Moment"][0]) == pytest.approx(90 / 3**0.5, rel=2e-3)
    assert found["Moment"][1] == "beam 0, at 0.58 of its length"


@pytest.mark.parametrize(
    ("unit", "length", "E", "warns"),
    [
        ("cm", 23, 2.1e5, True),
        ("cm", 60, 2.1e8, True),
        ("in", 23, 2.1e11, True),
        ("cm", 600, 2.1e7, False),
        ("in", 240, 2.9e7, False),
        ("m", 0.3, 2.1e11, False),
    ],
)
def test_a_profile_in_another_unit_than_the_model(unit, length, E, warns):
    pytest.importorskip("structuralcodes")
    static, _ = span(length, E, section=fe.Profile("HEB400", unit=unit))
    assert ("section-size" in [each.code for each in static.solve().warnings]) == warns


@pytest.mark.parametrize(("typed", "meant"), [("IPE 30O", "IPE300"), ("HBE400", "HEB400")])
def test_a_mistyped_profile_suggests_the_one_meant(typed, meant):
    pytest.importorskip("structuralcodes")
    with pytest.raises(fe.ModelError, match=f"Did you mean '{meant}'"):
        fe.Profile(typed, unit="m")
