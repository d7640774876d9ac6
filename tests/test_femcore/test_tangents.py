"""The structure's tangent against differences of its forces."""

import numpy as np
import pytest

import femcore as fe
from femcore.analysis.nonlinear import equations as e
from femcore.blocks.schedule import Phase, run, schedule
from femcore.elements.nonlinear import assembler as a


def check_tangent(model, geometric, turn):
    """The tangent and the rate by the load factor, at a random point. Returns whether it yields."""
    function = fe.Nonlinear(model, geometric=geometric).compile()
    assembler, equations = function.layout.assembler, function.layout.equations
    registers = np.zeros((assembler.size, 1))
    rows, tasks = registers[:, 0], schedule([Phase(equations.tasks)], assembler.size, 1)
    rows[list(assembler.values.values())], rows[a.GROWING] = (
        function._inputs(np.zeros((1, 0)))[0],
        1.0,
    )
    turns = [not each.is_translation and each.weight == 1 for each in function.layout.unknowns]
    point, direction = np.random.default_rng(0).normal(0, 0.03, (2, equations.size + 1))
    point += np.append(turn * np.array(turns), 0.7)

    def unbalanced(at):
        rows[[*equations.vector(e.POINT), a.LOAD]] = at
        run(tasks, 0, registers)
        return rows[equations.vector(e.RESIDUAL)]

    change = (unbalanced(point + 1e-6 * direction) - unbalanced(point - 1e-6 * direction)) / 2e-6
    unbalanced(point)
    places, i, j = equations.entries
    tangent = np.zeros((equations.size, equations.size))
    tangent[i, j] = tangent[j, i] = rows[places]
    expected = rows[equations.vector(e.RATE)] * direction[-1] - tangent @ direction[:-1]
    np.testing.assert_allclose(change, expected, atol=1e-6 * np.abs(expected).max())
    return rows[a.INELASTIC] > 0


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
    model.line_load(beam, qx=(0.5, 2.0), qy=-1.0)
    yields = check_tangent(model, geometric, turn=2 * np.pi if geometric else 0.0)
    assert yields == (material.fy is not None)
