"""The reverse sweep on the tape, and long sums, against NumPy and the symbolic sweep."""

import gc
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from femcore.expressions.adjoint import AdjointProgram
from femcore.expressions.derivatives import pull_back
from femcore.expressions.expression import is_declared, weighted_sums
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program

OPERATIONS = [
    lambda a, b: a * b,
    lambda a, b: 2 * a - b + 1,
    lambda a, b: a / (1 + b * b),
    lambda a, b: fe.sqrt(1 + a * a) * fe.sin(b),
    lambda a, b: fe.maximum(a, 0.7 * b + 0.1),
    lambda a, b: fe.exp(fe.cos(a)) ** b,
    lambda a, b: fe.atan2(a, 2 + abs(b)),
]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_sweep_on_the_tape_equals_the_symbolic_one(seed):
    rng, leaves = np.random.default_rng(seed), fe.vector("x", 4)
    nodes = list(leaves[:3])
    for _ in range(12):
        a, b = rng.integers(len(nodes), size=2)
        nodes.append(OPERATIONS[rng.integers(len(OPERATIONS))](nodes[a], nodes[b]))
    outputs, seeds = [*nodes[-3:], nodes[-1], leaves[0], 2.0], rng.normal(size=6)
    x = rng.uniform(0.2, 1, (3, 4))
    symbolic = Program(leaves, pull_back(outputs, seeds.tolist(), leaves))(x)
    found = AdjointProgram(leaves, outputs)(x, np.tile(seeds, (3, 1)))
    assert found == pytest.approx(symbolic, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("terms", [3, 40])
def test_weighted_sums_are_a_matrix_product(terms):
    rng, scores = np.random.default_rng(0), fe.vector("x", terms)
    offsets, weights = rng.normal(size=5), rng.normal(size=(5, terms)) / terms
    values = [fe.exp(each) for each in weighted_sums(scores, offsets, weights)]
    x, seeds = rng.normal(size=(20, terms)), rng.normal(size=(20, 5))
    known = np.exp(offsets + x @ weights.T)
    assert Program(scores, values)(x) == pytest.approx(known, rel=1e-13)
    assert AdjointProgram(scores, values)(x, seeds) == pytest.approx((seeds * known) @ weights)
    fixed = with_constants(values, {"x[0]": x[0, 0]})
    assert Program(scores[1:], fixed)(x[:1, 1:])[0] == pytest.approx(known[0])
    assert all(a is b for a, b in zip(pickle.loads(pickle.dumps(values)), values, strict=True))


def test_long_sums_pickle_their_terms_once():
    weights = np.random.default_rng(0).normal(size=(200, 100))
    sums = weighted_sums(fe.vector("x", 100), np.zeros(200), weights)
    assert len(pickle.dumps([fe.exp(each) for each in sums])) < 1.3 * weights.nbytes


def test_an_expression_that_nothing_holds_is_forgotten():
    held = fe.sqrt(fe.parameter("passing")) * 2
    assert is_declared("passing")
    del held
    gc.collect(0)
    assert not is_declared("passing")
