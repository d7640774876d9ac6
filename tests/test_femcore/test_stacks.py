"""Like elements taken together give the matrices that they give one at a time."""

import gc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import femcore as fe
from femcore.expressions.tape import any_values, evaluated
from femcore.modelling.assembly import gather
from femcore.modelling.structure import Structure

SQUARE = [(0, 0), (2, 0.1), (2.2, 1), (0, 1.3)]


def dense(matrix, structure):
    numbers = evaluated(matrix.coefficients, any_values(structure.parameters))
    entries = matrix.weights * numbers[matrix.terms], (matrix.rows, matrix.columns)
    return sparse.coo_array(entries, (3 * len(structure.nodes),) * 2).toarray()


def mixed_model(rng):
    a, b = fe.parameters("a b")

    def some(scale=1.0):
        return scale * [float(rng.uniform(1, 2)), a, 3 * b, a * b, 1 + a][rng.integers(5)]

    model = fe.Model()
    for k, element in enumerate(["T3", "T6", "Q4", "Q8"]):
        mesh = fe.Mesh.block(np.add(SQUARE, (5 * k, 0)), 2, 1, element=element)
        each = {name: [some(0.05) for _ in range(len(mesh))] for name in ("E", "nu", "thickness")}
        model.add_mesh(mesh, plane=str(rng.choice(["stress", "strain"])), density=some(), **each)
    nodes = [model.node(*rng.uniform(-9, -1, 2)) for _ in range(5)] + [model.node(-a, 4.0)]
    for _ in range(14):
        ends = [nodes[i] for i in rng.permutation(6)[:2]]
        common = {"E": some(), "A": some(), "density": some(float(rng.integers(2)))}
        shear = {"G": some(), "shear_area": 0.5} if rng.random() < 0.2 else {}
        hinges = [None, "start", "end", "both"][rng.integers(4)]
        model.beam(*ends, I=some(), hinges=hinges, **common, **shear)
        model.bar(*ends, **common)
    return model


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_groups_give_the_stiffness_and_the_mass_of_their_elements(seed):
    structure = Structure(mixed_model(np.random.default_rng(seed)))
    elements = structure.elements
    pairs = [(structure.stiffness, [e.stiffness() for e in elements])]
    pairs += [(structure.mass(way), [e.mass(way) for e in elements]) for way in (True, False)]
    for together, singly in pairs:
        known = dense(gather(zip((e.dofs for e in elements), singly)), structure)
        assert dense(together, structure) == pytest.approx(known, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("running", [True, False])
def test_set_up_leaves_the_collector_as_it_was(running):
    (gc.enable if running else gc.disable)()
    try:
        with pytest.raises(fe.ModelError, match="E of element 1"):
            fe.Model().add_mesh(fe.Mesh.block(SQUARE, 2, 1), E=[1, -1], nu=0.2, plane="stress")
        assert gc.isenabled() == running
    finally:
        gc.enable()


def test_a_model_past_the_size_limit_is_refused(monkeypatch):
    model, mesh = fe.Model(), fe.Mesh.block(SQUARE, 2, 1)
    monkeypatch.setattr("femcore.meshes.cells.MOST_ELEMENTS", 1)
    with pytest.raises(fe.ModelError, match="the model has 2 elements; the limit is 1"):
        model.add_mesh(mesh, E=1, nu=0.2, plane="stress")
    ends = model.node(0, 0), model.node(1, 0)
    model.bar(*ends, E=1, A=1)
    with pytest.raises(fe.ModelError, match="The model has 2 elements"):
        model.bar(*ends, E=1, A=1)
