"""The bundled concrete frame against OpenSeesPy 3.7, with 12 force-based beams to a column and 24
to a girder. Half as many change the factors by 0.4 % at most."""

import numpy as np
import pytest

import reliability
from models.concrete_frame import collapse, problem
from tests.references import COLLAPSE_REFERENCES

REFERENCE = COLLAPSE_REFERENCES["concrete_frame"]


@pytest.mark.parametrize(
    ("x", "factor"),
    [
        ((38e6, 560e6, 0.05, 30e3, 8e3, 36e3), 3.287),
        ((36e6, 545e6, 0.052, 30e3, 7e3, 116e3), 1.020),
        ((24e6, 520e6, 0.06, 36e3, 25e3, 15e3), 2.279),
    ],
)
def test_collapse_factors(x, factor):
    solution = collapse.solve(**dict(zip(problem.names, x)))
    assert solution[collapse.load_factor] == pytest.approx(factor, rel=0.01)
    assert solution.kind == "limit point"
    assert not solution.warnings


def test_form_uses_exact_gradients():
    result = reliability.form(problem)
    assert result.status == "approximate"
    assert result.beta == pytest.approx(REFERENCE.form_beta, abs=0.05)
    point = np.array([result.design_point[name] for name in problem.names])
    assert point == pytest.approx([36.3e6, 546e6, 0.0518, 29.8e3, 7.29e3, 118.5e3], rel=0.03)
    assert result.gradient_calls > 0
    assert not result.warnings


def test_sorm():
    # An error of 1 % in the collapse factor is one of 13 % in Pf.
    assert reliability.sorm(problem).pf == pytest.approx(REFERENCE.pf, rel=0.2)


def test_wide_samples_all_solve():
    u = 3 * np.random.default_rng(0).standard_normal((96, problem.dimension))
    factors = problem.evaluate(problem.to_physical(u)) + 1
    assert (factors > 0).all()
