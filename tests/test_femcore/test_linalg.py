import numpy as np
import pytest

import femcore as fe
from femcore.analysis.static import static
from femcore.modelling.structure import Structure

NAMES = ("E", "I", "width", "P", "k")
MEANS = np.array([2e10, 1e-3, 6.0, 1e4, 1e8])


def frame(bays, storeys, shuffle=None):
    """A frame on rollers that only the spring k holds sideways."""
    E, I, width, P, k = fe.parameters(NAMES)
    model = fe.Model()
    places = [(i, j) for j in range(storeys + 1) for i in range(bays + 1)]
    if shuffle is not None:
        np.random.default_rng(shuffle).shuffle(places)
    at = {(i, j): model.node(i * width, 3.0 * j) for i, j in places}
    for i, j in sorted(at):
        if j:
            model.beam(at[i, j - 1], at[i, j], E=E, A=0.1, I=I)
        else:
            model.fix(at[i, j], "uy")
        if i and j:
            model.line_load(model.beam(at[i - 1, j], at[i, j], E=E, A=0.1, I=2 * I), qy=-P / 5)
    spring = model.spring(at[0, 0], kx=k)
    model.load(at[0, storeys], fx=P)
    return model, (at[bays, storeys].ux, at[0, 0].reaction_y * spring.force_x)


def test_the_sparse_direct_path_agrees_with_the_lanes(monkeypatch):
    model, responses = frame(3, 4)
    x = MEANS * np.random.default_rng(0).uniform(0.8, 1.2, (20, 5))
    x[3, 0], x[7, 4] = -1.0, 0.0
    x[12, [0, 1, 2, 4]] = x[11, [0, 1, 2, 4]]
    lanes = fe.Static(model).compile(*responses, inputs=NAMES)
    monkeypatch.setattr(static, "LARGEST_BATCHED_WORK", 0)
    direct = fe.Static(model).compile(*responses, inputs=NAMES)
    assert type(direct._solver) is not type(lanes._solver)
    assert list(np.flatnonzero(np.isnan(direct.values(x)).any(axis=1))) == [3, 7]
    np.testing.assert_allclose(direct.values(x), lanes.values(x), rtol=1e-9)
    values, slopes = direct.gradients(x)
    np.testing.assert_allclose(values, lanes.values(x), rtol=1e-9)
    scale = MEANS / values[:, :, None]
    np.testing.assert_allclose(slopes * scale, lanes.gradients(x)[1] * scale, atol=1e-8)


@pytest.mark.parametrize("shuffle", [None, 0, 1])
def test_the_work_is_below_that_of_the_best_band_however_nodes_are_numbered(shuffle):
    banded = 341 * 11**2 // 2 * 3**3
    assert Structure(frame(10, 30, shuffle)[0]).system.ordering.work < 0.75 * banded


def test_any_memory_layout_gives_the_same_bits():
    model, responses = frame(1, 1)
    function = fe.Static(model).compile(*responses, inputs=NAMES)
    x = MEANS * np.random.default_rng(0).uniform(0.8, 1.2, (37, 5))
    frozen = x.copy()
    frozen.flags.writeable = False
    for other in (np.asfortranarray(x), np.repeat(x, 2, axis=0)[::2], frozen):
        np.testing.assert_array_equal(function.values(other), function.values(x))
        np.testing.assert_array_equal(function.gradients(other)[1], function.gradients(x)[1])
