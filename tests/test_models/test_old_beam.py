"""The old beam, against its formulas, with each year's load integrated exactly."""

import numpy as np
import pytest
from scipy import stats

from models.old_beam import problem
from reliability import auto


def by_hand(proof_load=42.0):
    """Pf in years 41 to 70 given survival, and the chance of failing the test."""
    p = stats.qmc.Sobol(5, seed=0).random_base2(16).T
    logs = np.log([27.4, 33.1, 24.8, 30.6, 35.9, 28.7])
    fc = np.exp(logs.mean() + logs.std(ddof=1) * np.sqrt(7 / 6) * stats.t(5).ppf(p[0]))
    fy, KR, rate = (
        mean * np.exp(np.sqrt(np.log1p(cov**2)) * z) / np.sqrt(1 + cov**2)
        for mean, cov, z in zip((460, 1.2, 0.001), (0.08, 0.15, 0.5), stats.norm.ppf(p[1:4]))
    )
    pull = 1.963 * np.exp(-rate * np.arange(1, 71)[:, None]) * fy
    block = np.minimum(pull / (300 * fc), 0.54)
    spare = 8 / 49 * KR * 300 * fc * block * (0.54 - block / 2) - stats.norm(22, 1.76).ppf(p[4])
    scale = 3.5 * np.sqrt(6) / np.pi
    hazards, held = np.exp(-(spare - 14) / scale - np.euler_gamma), spare[39] > proof_load
    weights = held * np.exp(-hazards[:40].sum(axis=0))
    return weights @ -np.expm1(-hazards[40:].sum(axis=0)) / weights.sum(), 1 - held.mean()


def test_its_remaining_life():
    result, (pf, failing) = auto(problem, target_cov=0.04, max_calls=400_000), by_hand()
    assert result.pf == pytest.approx(pf, rel=0.15)
    assert result.details["given"][1]["chance_of_failing"]["pf"] == pytest.approx(failing, rel=0.2)
    assert not result.warnings
