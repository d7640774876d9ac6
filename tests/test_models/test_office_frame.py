"""The office frame, against a stiffness-method program of its own and quadrature over the years."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import RectBivariateSpline

from models.office_frame import analysis, members, problem
from reliability import auto

# A, I and Wpl, from the published tables.
TABLE = {
    "HEB160": (54.25e-4, 2492e-8, 354.0e-6),
    "HEB200": (78.08e-4, 5696e-8, 642.5e-6),
    "IPE330": (62.61e-4, 11770e-8, 804.3e-6),
    "IPE400": (84.46e-4, 23130e-8, 1307e-6),
}
PIECES = 4


@cache
def pieces():
    """For each: its member, unknowns, rotation, two stiffness matrices, length and section."""
    numbers, found = {}, []
    for j in (1, 2, 3):
        lines = [
            (f"column {'ABC'[i]}{j}", (i, j - 1), (i, j), "HEB200" if i == 1 else "HEB160")
            for i in range(3)
        ]
        lines += [
            (f"beam {'ABC'[i : i + 2]}{j}", (i, j), (i + 1, j), "IPE330" if j == 3 else "IPE400")
            for i in range(2)
        ]
        for (name, a, b, profile), k in itertools.product(lines, range(PIECES)):
            ends = [tuple(np.add(a, np.subtract(b, a) * n / PIECES)) for n in (k, k + 1)]
            nodes = [numbers.setdefault(end, len(numbers)) for end in ends]
            dx, dy = np.subtract(*ends[::-1]) @ [[7, 0], [3.5 / 300, 3.5]]
            L, (A, I, W) = np.hypot(dx, dy), TABLE[profile]
            turn = np.kron(np.eye(2), [[dx / L, dy / L, 0], [-dy / L, dx / L, 0], [0, 0, 1]])
            elastic, geometric, bent = (
                np.zeros((6, 6)),
                np.zeros((6, 6)),
                np.ix_(*[[1, 2, 4, 5]] * 2),
            )
            lengths = np.outer([1, L, 1, L], [1, L, 1, L])
            elastic[::3, ::3] = 210e6 * A / L * np.array([[1, -1], [-1, 1]])
            elastic[bent] = (
                210e6
                * I
                / L**3
                * lengths
                * [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
            )
            geometric[bent] = (
                lengths
                / (30 * L)
                * [[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]
            )
            unknowns = np.add.outer(3 * np.array(nodes), range(3)).ravel()
            found.append((name, unknowns, turn, elastic, geometric, L, A, W))
    free = np.repeat([j > 0 for _, j in numbers], 3)
    return [np.array(each) for each in zip(*found)], free


def stresses(G, Q, S, W):
    """The greatest N / A + M / Wpl at the pieces' ends, by member."""
    (names, unknowns, turn, elastic, geometric, L, A, Wpl), free = pieces()
    qx = np.char.startswith(names, "column A") * 6 * W
    qy = (
        np.char.startswith(names, "beam")
        * -6
        * np.where(np.char.endswith(names, "3"), 0.7 * G + S, G + Q)
    )
    along, across = np.einsum("eij,je->ie", turn[:, :2, :2], [qx, qy]) * L / 2
    held = np.column_stack([along, across, across * L / 6, along, across, -across * L / 6])
    loads, tension = (
        np.bincount(unknowns.ravel(), np.einsum("eji,ej->ei", turn, held).ravel()),
        0 * L,
    )
    for _ in range(3):
        own, K, u = (
            elastic + tension[:, None, None] * geometric,
            np.zeros((len(free),) * 2),
            0 * loads,
        )
        np.add.at(K, (unknowns[:, :, None], unknowns[:, None]), turn.mT @ own @ turn)
        u[free] = np.linalg.solve(K[free][:, free], loads[free])
        forces = (own @ turn @ u[unknowns][..., None])[..., 0] - held
        tension = (forces[:, 3] - forces[:, 0]) / 2
    found = abs(tension) / A + abs(forces[:, 2::3]).max(axis=1) / Wpl
    return {name: found[names == name].max() for name in dict.fromkeys(names.tolist())}


def pf_by_quadrature():
    """Five winds to each imposed load, and ten of those. The snow, which hardly counts, is held."""
    variances = np.log1p(np.array([0.07, 0.05, 0.1]) ** 2)
    median = (355e3 * np.exp(0.105) - 20e3) * np.exp(variances @ [-0.5, -0.5, 0.5])
    z, coarse_q, coarse_w = np.linspace(-7, 3, 101), np.linspace(0, 10, 6), np.linspace(0, 4, 6)
    edges, w = np.linspace(0, 10, 201), np.linspace(0, 4, 401)
    chances = np.diff(stats.gamma(0.6**-2, scale=0.9 * 0.36).cdf(edges))
    scale = 0.3 * 0.55 * np.sqrt(6) / np.pi
    wind, total = stats.gumbel_r(0.55 - np.euler_gamma * scale, scale), 0.0
    for node, weight in zip(*np.polynomial.hermite_e.hermegauss(3)):
        grid = [
            [[*stresses(4.5 + 0.45 * node, Q, 0.3, W).values()] for W in coarse_w] for Q in coarse_q
        ]
        splines = (
            RectBivariateSpline(coarse_q, coarse_w, each) for each in np.moveaxis(grid, 2, 0)
        )
        worst = np.max([each(edges[1:] - 0.025, w) for each in splines], axis=0)
        strengths = median * np.exp(np.sqrt(variances.sum()) * z)
        critical = np.array([np.interp(strengths, np.maximum.accumulate(row), w) for row in worst])
        in_five = chances @ -np.expm1(5 * wind.logcdf(critical))
        total += weight * stats.norm.pdf(z) @ (1 - (1 - in_five) ** 10) * 0.1
    return total / np.sqrt(2 * np.pi)


def test_the_members_that_matter_have_their_second_order_stresses():
    loads = {"G": 5.0, "Q": 2.5, "S": 0.3, "W": 1.8}
    theirs, solution = stresses(**loads), analysis.solve(**loads, fy=1.0, KR=0.0, KE=-1.0)
    for name in ("column B1", "column C1", "beam AB1", "beam AB2"):
        assert solution[members[name]] == pytest.approx(theirs[name], rel=0.005)


def test_pf_in_fifty_years():
    result = auto(problem, max_calls=12_000)
    assert result.pf == pytest.approx(pf_by_quadrature(), rel=0.3)
    assert next(iter(result.components)) == "column B1"
    assert not result.warnings
