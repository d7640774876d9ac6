"""The collapse of ordinary steel frames, with one beam to a member."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import femcore as fe
from tests.frames import FRAMES, collapse_of

SMALL = [frame for frame in FRAMES if len(list(frame.members())) <= 10]


def factor_of(frame):
    analysis = collapse_of(frame, fy=frame.fy * fe.parameter("fy"), wind=fe.parameter("wind"))
    return analysis.compile(analysis.load_factor, inputs=["fy", "wind"])


def test_the_factors_are_those_of_opensees():
    errors = np.abs(
        [factor_of(frame).values([[1, 1]])[0, 0] / frame.factor - 1 for frame in FRAMES]
    )
    assert errors.max() < 0.03
    assert np.mean(errors < 0.015) >= 0.9


@pytest.mark.parametrize("frame", SMALL[::3], ids=lambda frame: str(frame.number))
def test_the_factor_is_smooth_the_same_in_any_batch_and_unwarned(frame):
    function, x = factor_of(frame), np.c_[np.ones(50), np.linspace(1, 1.005, 50)]
    factors = function.values(x)[:, 0]
    assert np.abs(np.diff(factors)).max() < 0.002 * factors[0]
    assert_array_equal(function.values(x[17:18])[0], factors[17])
    assert_array_equal(function.values(x[::-3])[:, 0], factors[::-3])
    assert function.caveats(x[0]) == []


@pytest.mark.parametrize("frame", SMALL[1::3], ids=lambda frame: str(frame.number))
def test_wide_samples_all_collapse_and_gradients_match_differences(frame):
    function = factor_of(frame)
    x = np.exp(np.random.default_rng(0).normal(0, [0.2, 0.6], (48, 2)))
    assert np.isfinite(function.values(x)).all()
    gradients = function.gradients(x[:5])[1]
    steps = 1e-6 * np.eye(2)
    slopes = [(function.values(x[:5] + h) - function.values(x[:5] - h))[:, 0] / 2e-6 for h in steps]
    scale = np.abs(gradients[:, 0]).max(axis=1, keepdims=True)
    assert_allclose(gradients[:, 0] / scale, np.transpose(slopes) / scale, atol=0.01)


def test_very_short_beams_at_the_hinges_cause_no_false_collapse():
    half = [0, 0.002, 0.006, 0.018, 0.05, 0.12, 0.2, 0.35]
    cuts = [*half, 0.5, *(1 - at for at in half[::-1])]
    made_of = {
        "section": fe.ISection(depth=0.2, width=0.2, flange=0.015, web=0.009),
        "material": fe.ElasticPlastic(E=210e9, fy=235e6),
    }

    def frame(cuts):
        model = fe.Model()
        corners = np.array([(0, 0), (0.01, 3.5), (6.01, 3.5), (6, 0)])
        points = [a + at * (b - a) for a, b in zip(corners, corners[1:]) for at in cuts[:-1]]
        nodes = [model.node(*point) for point in [*points, corners[-1]]]
        beams = [model.beam(a, b, **made_of) for a, b in zip(nodes, nodes[1:])]
        count = len(cuts) - 1
        model.fix([nodes[0], nodes[-1]])
        for beam in beams[count : 2 * count]:
            model.line_load(beam, qy=-30e3)
        model.load(nodes[count], fx=fe.parameter("H"), fy=-200e3)
        analysis = fe.Collapse(model)
        return analysis.solve(H=np.linspace(40e3, 90e3, 24))[analysis.load_factor]

    assert_allclose(frame(cuts), frame([0, 1]), rtol=0.01)
