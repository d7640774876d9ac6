"""The bundled frame's drifts against OpenSeesPy 3.7, with four force-based beams to a member."""

import pytest

from coupling import read_hazard
from models.frame_fragility import HAZARD, problem
from reliability import fragility


@pytest.mark.parametrize(
    ("record", "Sa", "drift"), [(0, 4, 0.01705), (7, 8, 0.03327), (13, 8, 0.03071)]
)
def test_the_largest_drift(record, Sa, drift):
    g = problem.replace(variables={"Sa": Sa}).evaluate([record, 300e6, 300e6])
    assert 0.025 - g[0] == pytest.approx(drift, rel=0.04)


def test_a_rough_fragility():
    found = fragility(problem, "Sa", [5.5, 7.5], read_hazard(HAZARD), max_calls=80)
    pf = [each.pf for each in found.results]
    assert 0 < pf[0] < 0.4 < 0.6 < pf[1] < 1 and 5 < found.median < 8
    assert "given-suite" in found.codes and not any(each.warnings for each in found.results)
