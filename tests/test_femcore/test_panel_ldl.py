"""The supernodal solver on nonlinear paths."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import femcore as fe
from femcore.analysis.nonlinear import equations
from femcore.blocks.ldl import RegisterLdl
from femcore.blocks.panel_ldl import PanelLdl, lower_triangle
from femcore.blocks.schedule import run, schedule
from femcore.compiled.lanes import lane_rows
from femcore.elements.nonlinear.assembler import Assembler
from femcore.linalg.ordering import best_ordering


@settings(max_examples=30, deadline=None)
@given(size=st.integers(1, 150), density=st.sampled_from([0.02, 0.1, 1.0]), seed=st.integers(0, 99))
def test_solves_an_indefinite_matrix_and_counts_its_negative_eigenvalues(size, density, seed):
    rng = np.random.default_rng(seed)
    full = np.tril(rng.normal(size=(size, size)) * (rng.random((size, size)) < density), -1)
    full += full.T
    matrix = lower_triangle(sparse.csr_array(np.abs(full)))
    # Without pivoting, only a dominant diagonal promises accuracy.
    full += np.diag(rng.choice([-1, 1], size) * (1 + np.abs(full).sum(axis=1)))
    assembler = Assembler([], {})
    vectors = np.reshape(assembler.rows(2 * size), (size, 2))
    solver = PanelLdl(matrix, best_ordering(matrix, np.arange(size) // 2), assembler.rows)
    phases = [solver.factorise(), solver.forward(vectors), solver.backward(vectors)]
    ready, registers = schedule(phases, assembler.size, 1), lane_rows(assembler.size, 1)
    values, loads = registers[:, 0], rng.normal(size=(size, 2))
    values[solver.places(matrix.columns, matrix.rows)] = full[matrix.rows, matrix.columns]
    values[vectors] = loads
    run(ready, 0, registers)
    run(ready, 1, registers)
    values[vectors] *= values[solver.pivots, None]
    run(ready, 2, registers)
    np.testing.assert_allclose(values[vectors], np.linalg.solve(full, loads), atol=1e-12)
    assert (values[solver.pivots] < 0).sum() == (np.linalg.eigvalsh(full) < 0).sum()


def sheet(length, depth, nx, ny, shape, curves=None, **properties):
    model, corners = fe.Model(), [(0, 0), (length, 0), (length, depth), (0, depth)]
    sides = {side: side for side in ("bottom", "right", "top", "left")}
    mesh = fe.Mesh.block(corners, nx, ny, element=shape, sides=sides, curves=curves or {})
    region = model.add_mesh(mesh, plane="stress", **properties)
    model.fix(region.edges("left"))
    return model, region


def propped_cantilever(E, nx=6, ny=3):
    steel = fe.Bilinear(E=E, fy=250.0, hardening=0.05, nu=0.3)
    model, region = sheet(4, 1, nx, ny, "Q4", material=steel)
    foot, tip = model.node(4, -3), region.node_at(4, 0)
    model.beam(foot, tip, material=steel, section=fe.Rectangle(width=0.1, depth=0.1))
    model.fix(foot)
    model.traction(region.edges("right"), ty=25.0)
    return fe.Nonlinear(model).compile(tip.uy, region.elements[0].stress().xx)


def column(E):
    model, region = sheet(1, 0.02, 12, 1, "Q8", E=E, nu=0.0)
    model.traction(region.edges("right"), tx=-5.0)
    collapse = fe.Collapse(model)
    return collapse.compile(collapse.load_factor)


def arch_past_its_peak(E):
    curves = {
        "bottom": lambda t: (10 * t, 2 * t * (1 - t)),
        "top": lambda t: (10 * (1 - t), 0.1 + 2 * t * (1 - t)),
    }
    model, region = sheet(10, 0.1, 12, 1, "Q8", curves, E=E, nu=0.0)
    model.fix(region.edges("right"))
    crown = region.node_at(5, 0.6)
    model.load(crown, fy=-1.0)
    analysis = fe.Nonlinear(model, fe.DisplacementControl(crown.uy, -0.4, steps=10))
    return analysis.compile(analysis.load_factor)


@pytest.mark.parametrize("build", [propped_cantilever, column, arch_past_its_peak])
def test_both_solvers_give_the_same_values_and_gradients(build, monkeypatch):
    listed = build(fe.parameter("E"))
    for name in ("_PANEL_WORK", "_PANEL_WORK_EACH", "_FEWEST_FOR_PANELS"):
        monkeypatch.setattr(equations, name, 0)
    panels = build(fe.parameter("E"))
    assert isinstance(listed.layout.equations.solver, RegisterLdl)
    assert isinstance(panels.layout.equations.solver, PanelLdl)
    for found, expected in zip(panels.gradients([[2e5]]), listed.gradients([[2e5]]), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-5, equal_nan=False)


def test_a_large_mesh_gives_the_same_bits_in_a_batch_and_after_pickling():
    function = propped_cantilever(fe.parameter("E"), 48, 20)
    assert isinstance(function.layout.equations.solver, PanelLdl)
    # The first sample overflows, which must leave nothing behind for the next.
    x = np.array([1e308, 2e5, 2.1e5, 2.2e5, 2.3e5, 2.4e5])[:, None]
    batch = function.values(x)
    assert np.isfinite(batch[1:]).all()
    assert (pickle.loads(pickle.dumps(function)).values(x[1:2]) == batch[1]).all()
