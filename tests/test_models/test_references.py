"""Every bundled model against figures from other solvers."""

from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import reliability
from coupling.model_file import bundled_models, open_model, summary_line
from tests.chance import ERRORS
from tests.references import (
    COLLAPSE_REFERENCES,
    FRAGILITY_MODELS,
    LIFETIME_MODELS,
    PLANE_MODELS,
    REFERENCES,
    SYSTEM_MODELS,
)

every_model = pytest.mark.parametrize("name", REFERENCES)


def load(name):
    with open_model(bundled_models()[name]) as problem:
        return problem


shared = cache(load)


def test_every_bundled_model_has_a_reference_and_a_summary():
    assert set(bundled_models()) == {
        *REFERENCES,
        *COLLAPSE_REFERENCES,
        *PLANE_MODELS,
        *FRAGILITY_MODELS,
        *SYSTEM_MODELS,
        *LIFETIME_MODELS,
    }
    assert all(summary_line(path).endswith(".") for path in bundled_models().values())


@every_model
def test_g_at_the_mean(name):
    problem = shared(name)
    g = problem.evaluate(problem.means[np.newaxis])
    assert g[0] == pytest.approx(REFERENCES[name].g_at_mean, rel=1e-8)


@every_model
def test_form(name):
    problem, reference = shared(name), REFERENCES[name]
    result = reliability.form(problem)
    assert result.status == "approximate"
    assert result.beta == pytest.approx(reference.form_beta, abs=0.005)
    point = np.array([result.design_point[variable] for variable in problem.names])
    assert (point - reference.design_point) / problem.stds == pytest.approx(0, abs=0.05)


@every_model
def test_breitung(name):
    result = reliability.sorm(shared(name), formula="breitung")
    assert result.pf == pytest.approx(REFERENCES[name].breitung_pf, rel=0.01)


def assert_within_sampling_error(result, reference):
    assert result.status == "sampled"
    low, high = result.interval
    error = np.hypot((high - low) / (2 * ndtri(0.975)), reference.pf * reference.pf_cov)
    assert error < 0.06 * reference.pf
    assert abs(result.pf - reference.pf) < ERRORS * error


@every_model
def test_importance_sampling(name):
    assert_within_sampling_error(reliability.importance_sampling(shared(name)), REFERENCES[name])


@pytest.mark.parametrize("name", [name for name in REFERENCES if REFERENCES[name].pf > 1e-3])
def test_monte_carlo(name):
    assert_within_sampling_error(reliability.monte_carlo(shared(name)), REFERENCES[name])


@pytest.mark.parametrize(("name", "solves"), [("truss23", 12), ("frame5_lognormal", 15)])
def test_form_search_is_thrifty(name, solves):
    result = reliability.form(load(name), check=False)
    assert 0 < result.gradient_calls <= result.calls <= solves


def test_the_five_storey_frame_as_printed_has_failed_evaluations():
    """Untruncated, an area or inertia is negative in 2.2 % of samples."""
    import models.frame5_lognormal as frame

    normals = {
        name: reliability.Normal(mean=mean, std=std)
        for name, (mean, std) in (frame.moduli | frame.inertias | frame.areas).items()
    }
    printed = frame.problem.replace(variables=normals)
    result = reliability.monte_carlo(printed, max_calls=40_000, target_cov=1e-3)

    share = result.failed_calls / result.calls
    assert ndtr(-0.4186 / 0.19537) < share == pytest.approx(0.022, abs=0.003)
    assert result.pf >= share
    assert result.interval[0] < REFERENCES["frame5_lognormal"].pf < share < result.interval[1]
    assert any("positive" in warning for warning in result.warnings)
