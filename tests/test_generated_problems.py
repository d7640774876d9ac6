"""The generator's references, against plain Monte Carlo on its limit states."""

import numpy as np
import pytest

from tests.generated_problems import FAMILIES, generate


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(2))
def test_reference_agrees_with_plain_sampling(family, seed):
    _, _, problem, pf = generate(seed, family, pf=0.08)
    size = min(100_000, 2_000_000 // problem.dimension)
    failing = problem.evaluate(problem.sample(size, np.random.default_rng(seed))) <= 0
    assert 0.04 < pf < 0.16
    assert failing.mean() == pytest.approx(pf, abs=4.5 * np.sqrt(pf / size) + 0.01 * pf)


def test_a_seed_gives_the_same_problem_again():
    first, again = generate(3), generate(3)
    assert (first.name, first.pf) == (again.name, again.pf)
    assert first.pf != generate(3 + len(FAMILIES)).pf
