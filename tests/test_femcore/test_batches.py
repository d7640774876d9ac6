"""Batches and compiled responses: flagged samples, pickling, threads and fingerprints."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import femcore as fe
from tests.test_femcore.builders import INERTIA, span

INPUTS = ("E", "A", "I", "L", "P")


def cantilever():
    E, A, inertia, length, load = fe.parameters(" ".join(INPUTS))
    model, root, tip, beam = span(length, "fixed", "free", E=E, A=A, I=inertia)
    model.load(tip, fy=load)
    return model, root, tip, beam


def tip_deflection():
    model, _, tip, _ = cantilever()
    return fe.Static(model).compile(tip.uy, inputs=INPUTS)


def samples(count):
    return np.random.default_rng(0).uniform(1, 2, (count, len(INPUTS)))


def closed_form(x):
    E, _, inertia, length, load = x.T
    return load * length**3 / (3 * E * inertia)


def test_scalars_give_floats_and_arrays_give_arrays():
    model, root, tip, _ = cantilever()
    analysis = fe.Static(model)
    assert set(analysis.parameters) == set(INPUTS)
    assert isinstance(analysis.solve(E=1, A=1, I=1, L=1, P=3)[tip.uy], float)
    batch = analysis.solve(E=1, A=1, I=1, L=1, P=np.array([3.0, 6.0, 9.0]))
    np.testing.assert_allclose(batch[[tip.uy, root.reaction_y]], [[1, -3], [2, -6], [3, -9]])
    np.testing.assert_allclose(batch.gradient(tip.uy)["E"], [-1, -2, -3])
    assert not batch.failed.any()


@pytest.mark.parametrize(
    "changes",
    [
        {"E": -1.0},
        {"A": 0.0},
        {"I": -1.0},
        {"E": -1.0, "A": -1.0, "I": -1.0},  # EA and EI are positive
        {"L": 0.0},
        {"E": np.nan},
        {"E": np.inf},
        {"P": np.nan},
        {"P": np.inf},
    ],
    ids=str,
)
def test_a_bad_sample_is_flagged_and_spoils_no_other(changes):
    function, x = tip_deflection(), samples(40)
    clean_values, clean_gradients = function.gradients(x)
    bad = np.isin(np.arange(40), [0, 15, 16, 39])
    for name, value in changes.items():
        x[bad, INPUTS.index(name)] = value
    values, gradients = function.gradients(x)
    assert np.isnan(values[bad]).all()
    assert np.isnan(gradients[bad]).all()
    np.testing.assert_array_equal(function.values(x), values)
    np.testing.assert_array_equal(values[~bad], clean_values[~bad])
    np.testing.assert_array_equal(gradients[~bad], clean_gradients[~bad])
    assert function.explain(x[0])
    assert function.explain(x[1]) is None


def test_a_negative_member_is_flagged_though_the_structure_stays_stiff():
    model, root, tip, _ = span(4.0, "fixed", "free")
    bar = model.bar(root, tip, E=1.0, A=fe.parameter("A"))
    model.load(tip, fx=1.0)
    response = fe.minimum(1.0, fe.maximum(tip.ux, 0.0))  # must not swallow the NaN
    solution = fe.Static(model).solve(A=np.array([1.0, -1e-3]))
    assert solution.failed.tolist() == [False, True]
    assert np.isnan(solution[response]).tolist() == [False, True]
    assert bar.label in fe.Static(model).compile(response, inputs=("A",)).explain(np.array([-1.0]))


@pytest.mark.parametrize("slope", [0.0, 0.7])
def test_a_sample_that_is_a_mechanism_is_flagged(slope):
    model = fe.Model()
    a, b = model.node(0, 0), model.node(3, 3 * slope)
    top = model.node(1.1, 1.1 * slope + fe.parameter("rise"))
    for end in (a, b):
        model.bar(end, top, E=1e4, A=1.0)
        model.fix(end)
    model.load(top, fy=-1)
    solution = fe.Static(model).solve(rise=np.array([0.0, 1.0, 0.0, -0.5]))
    assert solution.failed.tolist() == [True, False, True, False]
    assert np.isnan(solution[top.uy]).tolist() == [True, False, True, False]


@pytest.mark.parametrize("vanishing", ["spring", "lever arm"])
@pytest.mark.parametrize("inertia", [1e-2, 1e-5])
@pytest.mark.parametrize("count", [6, 30])
def test_a_singular_sample_of_a_larger_frame_is_flagged(count, inertia, vanishing):
    """Rounding leaves the last pivot well above zero, and of either sign."""
    rng, (E, hold) = np.random.default_rng(count), fe.parameters("E hold")
    model = fe.Model()
    points = [(2.0 * i, 3.0 * (i % 2)) for i in range(count)] + rng.uniform(-0.5, 0.5, (count, 2))
    nodes = [model.node(*point) for point in points]
    for a, b in zip(nodes, nodes[1:]):
        model.beam(a, b, E=E * rng.uniform(1, 10), A=1.0, I=inertia)
    model.fix(nodes[0], "ux", "uy")
    if vanishing == "spring":
        model.spring(nodes[-1], ky=hold)
    else:  # a stay whose line passes through the pin when `hold` is 0
        x, y = 2 * points[-1] - points[0]
        anchor = model.node(x, y + 10 * hold)
        model.bar(nodes[-1], anchor, E=E, A=1.0)
        model.fix(anchor)
    model.load(nodes[1], fy=1.0)
    holds = np.tile([0.0, 1.0], 32)
    solution = fe.Static(model).solve(E=rng.uniform(1, 2, 64), hold=holds)
    np.testing.assert_array_equal(solution.failed, holds == 0)


def test_a_random_position_off_the_member_is_flagged():
    model, root, _, beam = span(4.0, "fixed", "free")
    model.point_load(beam, fe.parameter("at"), fy=-1)
    moments = fe.Static(model).solve(at=np.array([-0.1, 0.5, 1.1]))[root.reaction_moment]
    np.testing.assert_allclose(moments, [np.nan, 2.0, np.nan])


def test_a_batch_of_only_bad_samples_is_not_a_mechanism():
    assert np.isnan(tip_deflection().values(-samples(5))).all()


def test_empty_batch():
    values, gradients = tip_deflection().gradients(samples(0))
    assert (values.shape, gradients.shape) == ((0, 1), (0, 1, 5))


def test_any_array_layout_is_read_rightly_and_left_alone():
    function, x = tip_deflection(), samples(37)
    frozen = x.copy()
    frozen.flags.writeable = False
    whole_numbers = np.arange(1, 11).reshape(2, 5)
    for given in (x, np.asfortranarray(x), x[::-2], frozen, whole_numbers):
        np.testing.assert_allclose(function.values(given)[:, 0], closed_form(given), rtol=1e-12)
    np.testing.assert_array_equal(x, frozen)


def test_constants_and_unused_inputs():
    model, _, tip, _ = cantilever()
    constants = {"E": 2.0, "A": 1.0, "I": INERTIA, "L": 3.0}
    function = fe.Static(model).compile(tip.uy, inputs=("other", "P"), constants=constants)
    values, gradients = function.gradients(np.array([[5.0, 2.0]]))
    np.testing.assert_allclose(values, [[18.0]])
    np.testing.assert_allclose(gradients, [[[0.0, 9.0]]])
    assert "P" in function.used
    assert "other" not in function.used


def test_threads_share_one_function():
    function, blocks = tip_deflection(), np.split(samples(40_000), 8)
    with ThreadPoolExecutor(4) as pool:
        found = np.vstack(list(pool.map(function.values, blocks)))
    np.testing.assert_array_equal(found, function.values(np.vstack(blocks)))


@pytest.mark.parametrize("used_before", [False, True])
def test_a_function_pickles(used_before):
    function, x = tip_deflection(), samples(20)
    if used_before:
        function.gradients(x)
    copy = pickle.loads(pickle.dumps(function))
    assert copy.fingerprint == function.fingerprint
    for found, expected in zip(copy.gradients(x), function.gradients(x), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_an_analysis_pickles_with_its_responses():
    model, _, tip, _ = cantilever()
    analysis, response = pickle.loads(pickle.dumps((fe.Static(model), tip.uy)))
    assert analysis.solve(E=1, A=1, I=1, L=2, P=3)[response] == pytest.approx(8)


def test_a_function_is_a_snapshot_and_an_analysis_is_not():
    model, _, tip, _ = cantilever()
    analysis, x = fe.Static(model), samples(3)
    function = analysis.compile(tip.uy, inputs=INPUTS)
    assert analysis.solve(E=1, A=1, I=1, L=1, P=3)[tip.uy] == pytest.approx(1)
    assert not function.stale
    model.load(tip, fy=3.0)
    assert function.stale
    np.testing.assert_allclose(function.values(x)[:, 0], closed_form(x))
    assert analysis.solve(E=1, A=1, I=1, L=1, P=3)[tip.uy] == pytest.approx(2)


def fingerprint(*, length=4.0, end="roller", q=-1.0, at=0.5, c=1.0, inputs=("E", "P"), **options):
    E, load, factor = fe.parameters("E P c")
    model, _, tip, beam = span(length, "fixed", end, E=E, **options)
    model.load(tip, fx=load)
    model.line_load(beam, qy=q * factor)
    response = beam.moment(at) + tip.ux
    return fe.Static(model).compile(response, inputs=inputs, constants={"c": c}).fingerprint


def test_equal_models_share_a_fingerprint():
    first = fingerprint()
    fingerprint(length=9.0)
    assert fingerprint() == first


@pytest.mark.parametrize(
    "change",
    [
        {"length": 4.0 + 1e-12},
        {"end": "free"},
        {"q": -2.0},
        {"at": 0.25},
        {"c": 2.0},
        {"inputs": ("P", "E")},
        {"A": 0.31},
        {"hinges": "start"},
        {"G": 1.0, "shear_area": 1.0},
    ],
    ids=str,
)
def test_any_change_alters_the_fingerprint(change):
    assert fingerprint(**change) != fingerprint()
