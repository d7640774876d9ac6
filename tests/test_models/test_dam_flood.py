"""The dam in a flood against the statics of a rigid body, with a linear stress under it."""

import numpy as np
import pytest
from scipy import stats

import reliability
from models.dam_flood import BASE, CREST, HEIGHT, TAILWATER, base, collapse, problem
from tests.references import COLLAPSE_REFERENCES

REFERENCE = COLLAPSE_REFERENCES["dam_flood"]
WATER = 9810.0


def rigid_body(level, density, friction, cohesion):
    """The greatest factor on the water before it slides, and the closed length at that factor."""
    closed = np.linspace(BASE, 0.0, 461)[:, None]
    run, wet = BASE - CREST, np.minimum(level, HEIGHT)
    weight = 9.81 * density * HEIGHT * (CREST + run / 2)
    # Moments are about the toe.
    righting = 9.81 * density * HEIGHT * (CREST * (BASE - CREST / 2) + run**2 / 3)
    wedge, foot = WATER * TAILWATER**2 / 2, TAILWATER * run / HEIGHT
    thrust = WATER * (level * wet - wet**2 / 2) - wedge
    relief = WATER * (level - TAILWATER) * closed / 2
    lift = WATER * level * BASE - relief - wedge * run / HEIGHT
    tipping = WATER * (level * (wet**2 + BASE**2) / 2 - wet**3 / 3) - relief * closed / 3
    tipping -= wedge * (TAILWATER + foot * run / HEIGHT) / 3
    # The resultant lies a third of the closed length from the toe.
    cracking = (righting - weight * closed / 3) / (tipping - lift * closed / 3)
    sliding = (friction * weight + cohesion * closed) / (thrust + friction * lift)
    held = np.minimum(cracking, sliding)
    return held.max(axis=0), closed[held.argmax(axis=0), 0]


def test_the_reference_is_that_of_the_rigid_body():
    """For each density and strength, the level that fails it is found, and then its chance."""
    u = stats.norm.ppf(stats.qmc.Sobol(3, seed=0).random(1024))
    others = problem.to_physical(np.column_stack([np.zeros(len(u)), u]))[:, 1:].T
    low, high = np.full((2, len(u)), [[20.0], [40.0]])
    for _ in range(13):
        middle = (low + high) / 2
        stands = rigid_body(middle, *others)[0] > 1
        low, high = np.where(stands, [middle, high], [low, middle])
    scale = 0.7 * np.sqrt(6) / np.pi
    chances = stats.gumbel_r(27.0 - np.euler_gamma * scale, scale).sf((low + high) / 2)
    assert chances.mean() == pytest.approx(REFERENCE.pf, rel=0.05)


@pytest.mark.parametrize(
    "x",
    [(27.0, 2400, 1.0, 2e5), (27.0, 2400, 0.6, 2e4), (32.0, 2300, 2.0, 1e6)],
    ids=["at the mean", "sliding", "overturning"],
)
def test_factors_and_cracks(x):
    solution, (factor, closed) = collapse.solve(**dict(zip(problem.names, x))), rigid_body(*x)
    assert solution[collapse.load_factor] == pytest.approx(factor[0], rel=0.01)
    assert BASE - solution[base.open_length] == pytest.approx(closed[0], abs=BASE / 8)
    assert not solution.warnings


def test_wide_samples_all_solve_and_none_collapses_early():
    x = problem.to_physical(3 * np.random.default_rng(0).standard_normal((48, problem.dimension)))
    assert problem.evaluate(x) + 1 == pytest.approx(rigid_body(*x.T)[0], rel=0.02)


def test_form_uses_exact_gradients():
    result = reliability.form(problem, check=False)
    assert result.beta == pytest.approx(REFERENCE.form_beta, abs=0.05)
    # An error of 1 % in the factor is one of about 20 % in Pf.
    assert result.pf == pytest.approx(REFERENCE.pf, rel=0.2)
    assert result.gradient_calls > 0
    assert not result.warnings
