"""Each layer's tangent against differences of its forces."""

import numba
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import femcore as fe
from femcore.analysis.nonlinear import path as p
from femcore.analysis.nonlinear.newton import evaluate, linearise
from femcore.analysis.nonlinear.state import GROWING_RATE
from femcore.analysis.nonlinear.workspace import new_path
from femcore.materials.uniaxial import uniaxial_trial
from femcore.sections.fibres import section_inputs, section_trial

strains = st.floats(-5.0, 5.0)


@given(strain=strains, plastic=strains, H=st.sampled_from([0.0, 0.3]))
def test_material(strain, plastic, H):
    stress, tangent, flowed, overstress = uniaxial_trial(strain, plastic, 2.0, 1.5, H)
    assume(abs(overstress) > 1e-4)
    ahead = uniaxial_trial(strain + 1e-6, plastic, 2.0, 1.5, H)[0]
    assert tangent == pytest.approx((ahead - stress) / 1e-6, abs=1e-7)
    assert abs(stress - H * flowed) <= 1.5 + 1e-12
    assert stress == pytest.approx(2.0 * (strain - flowed))


@pytest.mark.parametrize("seed", range(5))
def test_section(seed):
    rng = np.random.default_rng(seed)
    shape = fe.Fibres(zip(rng.uniform(-1, 1, 12), rng.uniform(0.5, 1, 12)))
    section = np.array(section_inputs(2.0, 1.5, 0.1, shape.fibres))
    committed, at = rng.normal(0, 0.3, 12), rng.normal(0, 0.7, 2)

    def trial(deformation):
        return np.array(section_trial(*deformation, section, committed, *np.empty((2, 12))))

    _, _, axial, coupling, bending, _ = trial(at)
    slopes = [(trial(at + step) - trial(at - step))[:2] / 2e-7 for step in 1e-7 * np.eye(2)]
    np.testing.assert_allclose(slopes, [[axial, coupling], [coupling, bending]], atol=1e-6)


def unbalanced_and_direction(path):
    evaluate(path)
    linearise(path)


visit = numba.njit(unbalanced_and_direction)


def check_tangent(model, geometric, turn):
    """Along the direction that the tangent predicts, the unbalanced forces must not change."""
    analysis = fe.Nonlinear(model, geometric=geometric)
    function = analysis.compile(analysis.load_factor)
    inputs = function._inputs(np.zeros((1, 0)))[0]
    path = new_path(function._layout)
    path.state.inputs[:] = inputs[:-1]
    visit_at = path.vectors[p.POINT]
    path.state.scalars[GROWING_RATE] = 1.0
    noise = np.random.default_rng(0).normal(0, 0.03, len(visit_at))
    point = noise + np.append(turn * function._layout.is_rotation, 0.7)

    def unbalanced(at):
        visit_at[:] = at
        visit(path)
        return path.vectors[p.RESIDUAL].copy()

    unbalanced(point)
    direction, rate = path.vectors[p.DIRECTION].copy(), path.vectors[p.RATE, :-1].copy()
    step = 1e-7 / np.abs(direction).max()
    change = (unbalanced(point + step * direction) - unbalanced(point - step * direction)) / step
    assert np.abs(change).max() < 1e-5 * np.abs(rate).max()
    return path


@pytest.mark.parametrize("geometric", [True, False])
@pytest.mark.parametrize("hinges", [None, "start", "end", "both"])
@pytest.mark.parametrize("material", [fe.Elastic(E=9.0), fe.Bilinear(E=9.0, fy=0.1, hardening=0.2)])
def test_elements(material, hinges, geometric):
    model, section = fe.Model(), fe.Fibres([(-0.2, 1.0), (0.1, 2.0), (0.4, 0.5)])
    a, b, c = model.node(0, 0), model.node(1, 0.5), model.node(2, -0.2)
    beam = model.beam(a, b, material=material, section=section, hinges=hinges, alpha=0.01)
    model.beam(b, c, material=material, section=section)
    model.bar(a, c, material=material, A=0.5)
    model.spring(b, kx=1.0, krz=0.3)
    model.settle(a, ux=0.01, uy=0.0)
    model.roller(c, 30.0)
    model.temperature(beam, 1.0, gradient=2.0)
    model.load(b, fx=0.3, fy=-1.0, mz=0.2)
    path = check_tangent(model, geometric, turn=2 * np.pi if geometric else 0.0)
    assert (path.state.overstress > 0).any() == (material.fy is not None)
