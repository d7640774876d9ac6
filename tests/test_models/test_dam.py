"""The mean dam against scikit-fem with full Newmark, which wrote tests/data/dam_history.csv."""

from pathlib import Path

import numpy as np
import pytest

import femcore as fe
from models import dam
from reliability import form

MEAN = {"E_dam": 35e9, "E_rock": 40e9, "cohesion": 0.62e6, "friction": 0.8, "scale": 1.0}


def test_statics_and_history():
    reference = np.loadtxt(
        Path(__file__).parents[1] / "data/dam_history.csv", delimiter=",", skiprows=1
    )
    solution = dam.earthquake.solve(**MEAN)
    asked = [dam.crest.ux, dam.normal / 1e6, dam.shear / 1e6, dam.crest.uy, dam.sliding_factor]
    history = solution.history(asked[:4])
    np.testing.assert_allclose(history[0], [16.8920e-3, 218.5227, 117.3521, -7.3003e-3], rtol=1e-3)
    errors = np.abs(history[:, :3] - reference[:, 1:4]).max(axis=0)
    assert (errors < 0.005 * np.abs(reference[:, 1:4]).max(axis=0)).all()
    assert solution[dam.earthquake.minimum(asked[4])] == pytest.approx(0.5398, abs=0.002)


def test_frequencies():
    modal = fe.Modal(dam.model, modes=3)
    found = modal.solve(E_dam=35e9, E_rock=40e9)[[modal.frequency(k) for k in (1, 2, 3)]]
    np.testing.assert_allclose(found, [2.00084, 4.22640, 5.38220], rtol=1e-3)


def test_the_gradient_over_all_moduli_matches_a_difference():
    x = dam.problem.means
    (g,), (gradient,), _ = dam.problem.bound.evaluate(x[None], gradient=True)
    assert g == pytest.approx(0.60438, abs=1e-3)
    step = 1e-4 * dam.problem.stds * np.sign(gradient) * (np.arange(len(x)) >= 3)
    ahead, behind = dam.problem.evaluate([x + step, x - step])
    assert gradient @ step == pytest.approx((ahead - behind) / 2, rel=0.005)


def test_form():
    result = form(dam.problem, check=False)
    assert result.beta == pytest.approx(2.61, abs=0.02)
    assert result.calls <= 15
