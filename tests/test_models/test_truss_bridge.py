"""The bridge against the method of sections, and its probability against quadrature."""

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy import stats

import reliability
from models.truss_bridge import bars, cost, members, problem
from tests.chance import assert_within_error

PANEL, HEIGHT, NODES = 2.5, 3.5, np.arange(17)
SLOPE = np.hypot(PANEL, HEIGHT)
LENGTHS = np.array([PANEL] * 16 + [SLOPE, *[PANEL] * 14, SLOPE] + [HEIGHT] * 15 + [SLOPE] * 14)
AREAS = np.array([110e-4] * 32 + [36e-4] * 29)


def forces(below, above=0 * NODES):
    """In each bar, under downward loads at the nodes of the two chords."""
    load = below + above
    shear = load @ (1 - NODES / 16) - load.cumsum()[:16]
    moment = np.concatenate([[0], shear.cumsum() * PANEL])
    bottom = moment[[1, *range(1, 8), *range(9, 16), 15]] / HEIGHT
    top = -moment[[*range(2, 9), *range(8, 15)]] / HEIGHT
    pull = shear * np.where(NODES[:16] < 8, 1, -1)  # the vertical part of each sloping bar's force
    vertical = below[1:16] - np.array([0, *pull[1:7], pull[7] + pull[8], *pull[9:15], 0])
    web = pull * SLOPE / HEIGHT
    return np.concatenate([bottom, [-web[0], *top, -web[15]], vertical, web[1:15]])


def own_weight(areas):
    places = np.zeros((2, 17))
    for bar, weight in zip(bars.values(), 7.85 * 9.81 * areas * LENGTHS):
        for node in bar.nodes:
            places[int(node.y > 0), round(node.x / PANEL)] += weight / 2
    return forces(*places)


DECK = forces(np.full(17, PANEL))
VEHICLE = np.array([forces(np.isin(NODES, (k, k + 1)) / 2) for k in range(16)])


def margins(E, G, Q, theta, fy, areas=AREAS):
    steel = own_weight(areas)
    slenderness = LENGTHS / np.sqrt(areas) / (np.pi * np.sqrt(E / fy))
    phi = 0.5 * (1 + 0.21 * (slenderness - 0.2) + slenderness**2)
    chi = np.minimum(1, 1 / (phi + np.sqrt(phi**2 - slenderness**2)))
    most, least = (steel + G * DECK + Q * live for live in (VEHICLE.max(0), VEHICLE.min(0)))
    return 1 - theta * np.maximum(most, -least / chi) / (areas * fy)


def lognormal(mean, cov, u):
    return mean / np.hypot(1, cov) * np.exp(np.sqrt(np.log1p(cov**2)) * u)


def quadrature(areas=AREAS):
    """Pf of the bridge and of each bar. Given the other four variables, the bars fail apart."""
    steps = np.arange(-2, 7.1, 0.3)
    rules = [hermegauss(2), hermegauss(5), (steps, 0.3 * np.exp(-(steps**2) / 2)), hermegauss(7)]
    u = [grid.reshape(-1, 1) for grid in np.meshgrid(*(points for points, _ in rules))]
    weights = np.prod(np.meshgrid(*(w for _, w in rules)), axis=0).ravel() / (2 * np.pi) ** 2
    scale = 60 * np.sqrt(6) / np.pi
    Q = stats.gumbel_r(217 + (np.log(50) - np.euler_gamma) * scale, scale).isf(stats.norm.sf(u[2]))
    given = lognormal(2.1e8, 0.03, u[0]), 20 + 2 * u[1], Q, lognormal(1, 0.07, u[3])
    critical = np.zeros((len(weights), 61))
    for step in 8 * 0.5 ** np.arange(14):
        critical -= step * np.sign(margins(*given, lognormal(400e3, 0.07, critical), areas))
    each = stats.norm.cdf(critical)
    return weights @ (1 - np.prod(1 - each, axis=1)), dict(zip(bars, weights @ each))


def test_every_margin_matches_the_method_of_sections():
    x = problem.means * np.random.default_rng(0).uniform(0.7, 1.3, (40, 65))
    by_hand = margins(*x[:, :4].T[..., None], x[:, 4:])
    assert problem.evaluate(x) == pytest.approx(by_hand.min(axis=1), abs=1e-10)
    for k in range(0, 61, 6):
        part = list(members.values())[k]
        names = ["E", "G", "Q", "theta", f"fy[{k}]"]
        found = (
            part.bind(tuple(names), problem.constants).evaluate(x[:, [0, 1, 2, 3, 4 + k]]).values
        )
        assert found == pytest.approx(by_hand[:, k], abs=1e-10)


def test_the_cost_is_the_mass_of_the_bars():
    areas = np.repeat([0.01, 0.02, 0.005], [16, 16, 29])
    assert cost(bottom=0.01, top=0.02, web=0.005) == pytest.approx(7.85 * areas @ LENGTHS)


def test_the_probability_and_the_ranking():
    pf, by_bar = quadrature()
    result = reliability.auto(problem)
    assert not result.warnings
    assert_within_error(result, pf, 0.06)
    ranked = sorted(result.components, key=lambda name: -result.components[name].pf)
    assert set(ranked[:2]) == {"diagonal 2", "diagonal 15"}
    for name in ranked[:10]:
        assert result.components[name].pf == pytest.approx(by_bar[name], rel=0.5)
