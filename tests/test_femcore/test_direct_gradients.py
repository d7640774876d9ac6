"""Many responses of few parameters are differentiated directly, and agree with their adjoints."""

import pickle

import numpy as np
import pytest

import femcore as fe
from femcore.analysis.static import static

NAMES = "E", "A", "q", "span", "sink"
X = np.array([[3e7, 0.3, 20, 6, 0.01], [-3e7, 0.3, 20, 6, 0.01], [2e7, 0.2, -9, 5, 0.0]])


def frame(storeys):
    E, A, q, span, sink = fe.parameters(" ".join(NAMES))
    model = fe.Model()
    floors = [[model.node(x, 3.0 * k) for x in (0.0, span)] for k in range(storeys + 1)]
    model.fix(floors[0][0])
    model.fix(floors[0][1], "ux", "uy")
    model.load(floors[-1][0], fy=-1e4 * sink)
    responses = [A * q, fe.maximum([floors[-1][0].ux, fe.sqrt(sink) - 1e3])]
    for low, high in zip(floors, floors[1:]):
        model.load(high[0], fx=q * span)
        for a, b in (*zip(low, high), high):
            beam = model.beam(a, b, E=E, A=A, I=A**2 / 12)
            responses += [abs(beam.stress(0, y=0.3)), beam.moment(1)]
    return fe.Static(model).compile(*responses, inputs=NAMES)


@pytest.mark.parametrize("batched_work", [static.LARGEST_BATCHED_WORK, 0])
def test_direct_differentiation_agrees_with_the_adjoint(monkeypatch, batched_work):
    monkeypatch.setattr(static, "LARGEST_BATCHED_WORK", batched_work)
    monkeypatch.setattr(static, "_LEAST_ADJOINT_SECONDS", np.inf)
    values, expected = frame(12).gradients(X)
    monkeypatch.setattr(static, "_LEAST_ADJOINT_SECONDS", 0.0)
    function = frame(12)
    found = function.gradients(X)
    assert function._tangents is not None
    np.testing.assert_array_equal(found[0], values)
    assert np.isnan(found[1][1]).all()
    for row in (0, 2):
        scale = np.abs(expected[row] * X[0]).max(axis=1, keepdims=True) / X[0]  # free of units
        np.testing.assert_allclose(found[1][row] / scale, expected[row] / scale, atol=1e-8)
    alone = pickle.loads(pickle.dumps(function)).gradients(X[2:])[1]
    np.testing.assert_array_equal(alone, found[1][2:])
