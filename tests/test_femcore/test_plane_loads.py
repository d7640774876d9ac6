"""Loads on plane elements against their resultants, cuts, and bad input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import femcore as fe
from tests.test_femcore.plane_builders import KINDS, Grid

family = pytest.mark.parametrize("kind", KINDS)


def block(kind, ny=2, **properties):
    """4 wide, 6 high and 0.5 thick, standing on its base."""
    grid = Grid(kind, 2, ny, lambda s, t: (4 * s, 6 * t), thickness=0.5, **properties)
    grid.model.fix(grid.bottom)
    return grid


LOADS = {
    "weight": (lambda m, g: m.self_weight(10.0), (0, -240, -480)),
    "body": (lambda m, g: m.body_force(g.elements, bx=lambda x, y: y, by=1), (36, 12, -120)),
    "traction": (lambda m, g: m.traction(g.top, tx=1, ty=lambda x, y: 3 * x), (2, 12, 20)),
    "pressure": (lambda m, g: m.pressure(g.right, lambda x, y: y * y), (-36, 0, 162)),
    "water": (lambda m, g: m.water(g.left, level=4.2, unit_weight=10), (44.1, 0, -61.74)),
    "tailwater": (lambda m, g: m.water(g.right, level=3, unit_weight=10), (-22.5, 0, 22.5)),
    "overtopped": (lambda m, g: m.water(g.top, level=7, unit_weight=10), (0, -20, -40)),
    "dry": (lambda m, g: m.water(g.boundary, level=0), (0, 0, 0)),
    "uplift": (
        lambda m, g: m.uplift(g.bottom, heads=[(0, 9), (1, 3), (4, 0)], unit_weight=2),
        (0, 10.5, 11.5),
    ),
}


@family
@pytest.mark.parametrize("name", LOADS)
def test_resultants_and_the_cut_along_the_supports(kind, name):
    grid, (apply, expected) = block(kind, density=2.0), LOADS[name]
    apply(grid.model, grid)
    assert_allclose(grid.resultant(), expected, atol=1e-10)
    cut = grid.model.cut(grid.bottom)
    found = grid.solve([cut.force_x, cut.force_y, cut.moment(about=(0, 0))])
    assert_allclose(-found, expected, atol=1e-10)


@pytest.mark.parametrize("kind", ["T6", "Q8"])
def test_a_curved_side_that_dips_into_water_floats(kind):
    grid = Grid(kind, 1, 1, lambda s, t: (2 * s, (2 * s - 1) ** 2 * (1 - t) + 9 * t))
    grid.model.fix(grid.top)
    grid.model.water(grid.bottom, level=fe.parameter("level"), unit_weight=3.0)
    assert_allclose(grid.resultant(level=0.25), [0, 0.5, 0.5], atol=1e-12)
    assert_allclose(grid.resultant(level=-0.25), 0.0, atol=1e-12)


@family
@pytest.mark.parametrize("level", [-1.0, 1.5, 3.0, 4.0, 8.0])
def test_the_slope_of_water_thrust_holds_at_nodes_too(kind, level):
    grid = block(kind)
    grid.model.water(grid.left + grid.top, level=fe.parameter("level"), unit_weight=2.0)
    solution = fe.Static(grid.model).solve(level=level)
    slope = solution.gradient(grid.model.cut(grid.bottom).force_x)["level"]
    assert slope == pytest.approx(-np.clip(level, 0, 6), abs=1e-10)


@family
def test_a_cut_balances_what_is_above_it(kind):
    grid = block(kind, density=2.0)
    m = grid.model
    m.self_weight(10.0, constant=True)
    m.water(grid.left, level=5.0, unit_weight=10.0)
    for sign in (1, -1):
        cut = m.cut(e for e in grid.line(1, 2) if sign * (e.element.centroid[1] - 3) > 0)
        found = grid.solve([cut.force_x, cut.force_y, cut.moment(about=(2, 3))])
        assert_allclose(sign * found, [-10, 120, 20 / 3])


def test_nodal_stress_on_each_side_of_a_joint():
    m = fe.Model()
    n = [[m.node(x, y) for x in (0, 1)] for y in (0, 1, 2)]
    soft, stiff = (
        m.plane([*n[i], *n[i + 1][::-1]], material=fe.Elastic(E=E, nu=0.0), plane="stress")
        for i, E in enumerate((1.0, 3.0))
    )
    m.settle(m.nodes, ux=lambda x, y: x, uy=0.0)
    stresses = [m.nodal_stress(n[1][0], side).xx for side in (soft, [stiff], None)]
    assert_allclose(fe.Static(m).solve()[[*stresses, m.stress_at(0.5, 1).xx]], [1, 3, 2, 2])


def add(m, points, **options):
    options = {"E": 1.0, "nu": 0.3, "plane": "strain", "name": "web", **options}
    return m.plane([m.node(*point) for point in points], **options)


SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
REFUSED = {
    "'web'.*twisted": lambda m, g: add(m, [(0, 0), (1, 0), (0, 1), (1, 1)]),
    "'web'.*convex": lambda m, g: add(m, [(0, 0), (1, 0), (0.45, 0.45), (0, 1)]),
    "folded": lambda m, g: add(m, [*SQUARE, (0.1, 0), (1, 0.5), (0.5, 1), (0, 0.5)]),
    "has no area": lambda m, g: add(m, [(0, 0), (0.1, 0.1), (0.3, 0.3)]),
    "3, 4, 6 or 8": lambda m, g: add(m, SQUARE[:2]),
    "twice": lambda m, g: m.plane([*m.nodes[:3], m.nodes[0]], E=1, nu=0, plane="stress"),
    "side would open": lambda m, g: m.plane(
        [g.at[2, 4], g.corner, *(m.node(*p) for p in [(2, 8), (3, 6), (3, 7), (2, 7)])],
        material=fe.Elastic(E=1, nu=0),
        plane="stress",
    ),
    "needs plane=": lambda m, g: add(m, SQUARE, plane=None),
    "Did you mean 'strain'": lambda m, g: add(m, SQUARE, plane="strian"),
    "Did you mean 'thickness'": lambda m, g: add(m, SQUARE, thicknes=1),
    "below 0.5": lambda m, g: add(m, SQUARE, nu=0.5),
    "needs E= and nu=": lambda m, g: add(m, SQUARE, nu=None),
    "give it nu=": lambda m, g: add(m, SQUARE, E=None, nu=None, material=fe.Elastic(E=1)),
    "nu of the Elastic": lambda m, g: fe.Elastic(E=1, nu=30),
    "thickness of": lambda m, g: add(m, SQUARE, thickness=0),
    "unbounded": lambda m, g: add(m, [(0, 0), (1, 0), (0.5, 0.5), (0, 1)]).stress((1, 1)),
    "natural coordinates": lambda m, g: g.elements[0].stress((2, 3)),
    "in no plane element": lambda m, g: m.stress_at(4.01, 1),
    "takes numbers": lambda m, g: m.stress_at(fe.parameter("x"), 1),
    "none of the elements": lambda m, g: m.nodal_stress(g.corner, g.elements[0]),
    "is empty": lambda m, g: m.fix([]),
    "Expected edges": lambda m, g: m.pressure(g.elements, 1.0),
    "another model": lambda m, g: m.pressure(block("Q4").top, 1.0),
    "function of": lambda m, g: m.pressure(g.top, lambda x: x),
    "pressure at .* is nan": lambda m, g: m.pressure(g.top, lambda x, y: np.nan),
    "two or more pairs": lambda m, g: m.uplift(g.bottom, heads=[1, 2]),
    "step from one x": lambda m, g: m.uplift(g.bottom, heads=[(4, 1), (0, 1)]),
    "must cover": lambda m, g: m.uplift(g.bottom, heads=[(0, 1), (3, 1)]),
    "push down": lambda m, g: m.uplift(g.top, heads=[(0, 1), (4, 1)]),
    "forces cancel": lambda m, g: m.cut(g.line(1, 2)),
    "ends inside": lambda m, g: m.cut(g.line(1, 2)[0]),
    "about= must": lambda m, g: m.cut(g.bottom).moment(about=1.0),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input(message):
    grid = block("Q4")
    with pytest.raises(fe.ModelError, match=message):
        REFUSED[message](grid.model, grid)


def test_a_refused_selection_holds_none_of_its_nodes():
    grid = block("Q4")
    grid.model.roller(grid.corner)
    before = grid.model.supported_nodes
    with pytest.raises(fe.ModelError, match="roller"):
        grid.model.fix([grid.at[0, 4], grid.corner])
    assert grid.model.supported_nodes == before
