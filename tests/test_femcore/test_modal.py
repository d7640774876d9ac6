"""Natural frequencies and the mass of members."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import femcore as fe
from coupling import FELimitState
from reliability import Lognormal, Problem, form

STEEL = {"E": 2.1e11, "A": 0.005, "I": 0.05 * 0.1**3 / 12, "density": 7850.0}
TURN = 2 * np.pi


def span(model, count, *, angle=0.0, y=0.0, hinged=False, **options):
    along = np.linspace(0, 2, count + 1)
    nodes = [model.node(s * np.cos(angle), y + s * np.sin(angle)) for s in along]
    for i, ends in enumerate(itertools.pairwise(nodes)):
        hinges = {0: "start", count - 1: "end"}.get(i) if hinged else None
        model.beam(*ends, hinges=hinges, **STEEL | options)
    return nodes


def cantilevers(count, copies=1, **options):
    model = fe.Model()
    for y in range(copies):
        model.fix(span(model, count, y=y, **options)[0])
    return model


def frequencies(model, count, **options):
    modal = fe.Modal(model, modes=count, **options)
    return modal.solve()[[modal.frequency(k + 1) for k in range(count)]]


def oscillator():
    model = fe.Model()
    node = model.node(0, 0)
    model.spring(node, kx=fe.parameter("k"))
    model.fix(node, "uy")
    model.mass(node, fe.parameter("m"))
    return fe.Modal(model), node


@pytest.mark.parametrize("angle", [0.0, 2.2])
def test_cantilever_against_opensees(angle):
    found = frequencies(cantilevers(10, angle=angle), 4)
    assert found == pytest.approx([20.8879, 130.9067, 366.6236, 647.189], rel=2e-6)


@pytest.mark.parametrize(("mass", "tolerance"), [("consistent", 2e-5), ("lumped", 3e-4)])
def test_cantilever_against_its_closed_form(mass, tolerance):
    found = frequencies(cantilevers(100, angle=0.4), 4, mass=mass)
    assert found == pytest.approx([20.8879, 130.9023, 366.5303, 646.524], rel=tolerance)


@pytest.mark.parametrize("shear", [{}, {"G": 8e9, "shear_area": 0.004}])
@pytest.mark.parametrize("hinged", [False, True])
def test_simple_span_with_hinges_and_shear(hinged, shear):
    model = fe.Model()
    nodes = span(model, 24, angle=0.7, hinged=hinged, **shear)
    for end in nodes[0], nodes[-1]:
        model.fix(end, "ux", "uy")
    k, rigidity = np.pi / 2 * np.array([1, 2]), STEEL["E"] * STEEL["I"]
    flexibility = 1 / (rigidity * k**4) + (1 / (3.2e7 * k**2) if shear else 0)
    exact = (7850 * 0.005 * flexibility) ** -0.5 / TURN
    assert frequencies(model, 2) == pytest.approx(exact, rel=1e-3 if shear else 2e-5)


def test_one_hinged_element_gives_rayleighs_quotient():
    model = fe.Model()
    root, tip = model.node(0, 0), model.node(1, 0)
    model.beam(root, tip, E=1, A=1e4, I=1, density=1e-4, hinges="end")
    model.fix(root)
    assert frequencies(model, 1) == pytest.approx([np.sqrt(3 * 140 / 33) / TURN])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0, 6), st.sampled_from([None, "start", "end", "both"]), st.floats(0.1, 100))
def test_rigid_motions_have_the_energy_of_a_rod(angle, hinges, G):
    model, (x, y) = fe.Model(), (2 * np.cos(angle), 2 * np.sin(angle))
    ends = model.node(0, 0), model.node(x, y)
    beam = model.beam(*ends, E=1, A=3, I=1, G=G, shear_area=1, density=5, hinges=hinges)
    motions = np.array([[1, 0, 1, 0, 0, 0], [0, 1, 0, 1, 0, 0], [0, 0, -y, x, 1, 1]])
    motions = motions[:, : len(beam.dofs)]
    for lumped, turning in (False, 40), (True, 60):
        mass = sum(c * matrix for c, matrix in beam.mass(lumped))
        assert np.diag(motions @ mass @ motions.T) == pytest.approx([30, 30, turning])


@pytest.mark.parametrize(("mass", "share"), [("consistent", 1 / 3), ("lumped", 1 / 2)])
def test_a_bar_has_mass_along_and_across(mass, share):
    model = fe.Model()
    root, tip = model.node(0, 0), model.node(2, 0)
    model.bar(root, tip, E=18, A=1, density=3)
    model.spring(tip, ky=4)
    model.fix(root)
    exact = np.sqrt(np.array([4, 9]) / (6 * share)) / TURN
    assert frequencies(model, 2, mass=mass) == pytest.approx(exact)


@pytest.mark.parametrize(("count", "between"), [(5, 1), (5, 3), (5, 60), (300, 1)])
def test_a_chain_of_masses_with_massless_nodes_between(count, between):
    model = fe.Model()
    nodes = [model.node(i, 0) for i in range(count * between + 1)]
    model.fix(nodes[0])
    for a, b in itertools.pairwise(nodes):
        model.spring(a, b, kx=8.0 * between)
        model.fix(b, "uy")
    for node in nodes[between::between]:
        model.mass(node, 2.0)
    exact = 4 * np.sin((2 * np.arange(1, 6) - 1) * np.pi / (4 * count + 2)) / TURN
    modal = fe.Modal(model, modes=7)
    solution = modal.solve()
    assert solution[[modal.frequency(k) for k in range(1, 6)]] == pytest.approx(exact, rel=1e-8)
    wave = np.sin(np.arange(count + 1) * np.pi / (2 * count + 1))
    assert solution.mode_shape(1)[::between, 0] == pytest.approx(wave / wave[-1], abs=1e-5)
    assert not solution.warnings


@pytest.mark.parametrize("count", [10, 40])
def test_repeated_frequencies_all_appear_with_a_warning(count):
    modal = fe.Modal(cantilevers(count, copies=3), modes=4)
    solution = modal.solve()
    found = solution[[modal.frequency(k) for k in range(1, 5)]]
    assert found == pytest.approx([20.8879] * 3 + [130.9023], rel=5e-5)
    assert "1 and 2 coincide" in solution.warnings[0]


def test_a_coarse_beam_is_reported():
    assert "cannot follow" in fe.Modal(cantilevers(1), modes=2).solve().warnings[0]
    assert not fe.Modal(cantilevers(10)).solve().warnings


def test_batches_mark_bad_samples_and_pickle():
    modal, _ = oscillator()
    k, m = [4.0, 9.0, -1.0, 0.0, 4.0], [1.0, 4.0, 1.0, 1.0, 0.0]
    expected = pytest.approx([TURN / 2, TURN / 1.5, np.nan, np.nan, 0.0], nan_ok=True)
    assert modal.solve(k=k, m=m)[modal.period(1)] == expected
    function = pickle.loads(pickle.dumps(modal.compile(modal.period(1), inputs=["k", "m"])))
    values, slopes = function.gradients(np.column_stack([k, m]))
    assert values[:, 0] == expected
    assert slopes[0, 0] == pytest.approx([-TURN / 16, TURN / 4])
    assert "infinite" in function.caveats([4.0, 0.0])[0]


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_gradients_against_differences(mass):
    names = ["h", "w", "E", "rho", "G", "M", "k", "A"]
    h, w, E, rho, G, M, k, A = map(fe.parameter, names)
    model = fe.Model()
    a, b, c, d = model.node(0, 0), model.node(0.3, h), model.node(w, 1.2 * h), model.node(w, 0)
    model.beam(a, b, E=E, A=A, I=0.1, density=rho, G=G, shear_area=0.8 * A)
    model.beam(b, c, E=E, A=2, I=0.2, density=rho, G=G, shear_area=1, hinges="end")
    model.bar(c, d, E=E, A=A, density=rho)
    model.spring(c, kx=k)
    model.mass(b, M, rotary=0.1 * M)
    model.fix(a)
    model.fix(d)
    modal = fe.Modal(model, mass=mass)
    outputs = modal.frequency(1), modal.period(3) * h - modal.frequency(2)
    function = modal.compile(*outputs, inputs=names)
    x = np.array([3.0, 4.0, 200.0, 1.5, 60.0, 2.0, 5.0, 1.1])
    steps = 1e-5 * np.diag(x)
    differences = (function.values(x + steps) - function.values(x - steps)).T / (2e-5 * x)
    assert function.gradients([x])[1][0] == pytest.approx(differences, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_a_plane_strip_rings_like_a_rod(mass):
    model, moduli = fe.Model(), fe.vector("E", 40)
    rows = [[model.node(i / 40, y) for i in range(41)] for y in (0.0, 0.1)]
    for i, E in enumerate(moduli):
        corners = [rows[0][i], rows[0][i + 1], rows[1][i + 1], rows[1][i]]
        model.plane(corners, E=E, nu=0.0, plane="stress", density=4.0)
    for row in rows:
        model.fix(row[0], "ux")
        for node in row:
            model.fix(node, "uy")
    modal = fe.Modal(model, modes=1, mass=mass)
    function = modal.compile(modal.frequency(1), inputs=[E.name for E in moduli])
    values, slopes = function.gradients(np.full((1, 40), 16.0))
    assert values[0, 0] == pytest.approx(0.5, rel=1e-4)
    energy = np.cos(np.pi / 2 * (np.arange(40) + 0.5) / 40) ** 2 / 20
    assert slopes[0, 0] == pytest.approx(0.5 / 32 * energy, rel=1e-3)


def test_form_on_a_frequency_is_exact_for_lognormals():
    modal, _ = oscillator()
    variables = {"k": Lognormal(mean=400, cov=0.2), "m": Lognormal(mean=4, cov=0.2)}
    result = form(Problem(variables, FELimitState(modal, modal.frequency(1) - 7 / TURN)))
    assert result.pf == pytest.approx(ndtr(np.log(0.49) / np.sqrt(2 * np.log(1.04))), rel=1e-3)


def test_what_modal_cannot_give_is_an_error():
    modal, node = oscillator()
    solution = modal.solve(k=1, m=1)
    for ask in solution.__getitem__, solution.gradient, modal.compile:
        with pytest.raises(fe.ModelError, match=r"mode_shape.*fe\.Static"):
            ask(node.ux + modal.frequency(1))
        with pytest.raises(fe.ModelError, match="no mode 2: it has 1"):
            ask(modal.frequency(2))
        with pytest.raises(fe.ModelError, match="another model"):
            ask(oscillator()[0].frequency(1))
    with pytest.raises(fe.ModelError, match="does not compute"):
        fe.Static(modal.model).compile(modal.frequency(1))
    with pytest.raises(fe.ModelError, match="modes="):
        modal.frequency(4)
    with pytest.raises(fe.ModelError, match="Did you mean 'lumped'"):
        fe.Modal(modal.model, mass="lump")
    with pytest.raises(fe.ModelError, match="needs mass"):
        fe.Modal(cantilevers(2, density=0)).solve()
    span(floating := fe.Model(), 2)
    with pytest.raises(fe.MechanismError):
        fe.Modal(floating).solve()
