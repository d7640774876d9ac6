"""VTU files, read back."""

import meshio
import numpy as np
import pytest

import femcore as fe
from tests.test_femcore.test_meshes import box

NAME = 'σ <"a" & b>'  # noqa: RUF001


def pulled(first="Q8", second="T6"):
    """A plate under a stress s, beside a bar that carries 5."""
    m = fe.Model()
    mesh = box(0, 0, 1, 1, 1, 1, first) + box(1, 0, 2, 1, 1, 1, second)
    plate = m.add_mesh(mesh, E=1000, nu=0.25, plane="stress")
    m.fix(plate.edges(x=0), "ux")
    m.fix(plate.node_at(0, 0), "uy")
    m.traction(plate.edges(x=2), tx=fe.parameter("s"))
    start, end = m.node(0, -0.5), m.node(fe.parameter("s"), -0.5)
    m.bar(start, end, E=1000, A=1)
    m.fix(start)
    m.fix(end, "uy")
    m.load(end, fx=5)
    return plate, fe.Static(m)


@pytest.mark.parametrize(
    ("kinds", "types"),
    [(("Q8", "T6"), ["quad8", "triangle6"]), (("T3", "Q4"), ["triangle", "quad"])],
)
def test_results_and_fields_come_back(tmp_path, kinds, types):
    plate, static = pulled(*kinds)
    corner = plate.node_at(2, 1)
    fields = {NAME: [1, 2, fe.parameter("s")], "zone": {plate: 7}, "watched": {corner: corner.ux}}
    fe.write_vtu(tmp_path / "plate.vtu", static.solve(s=3.0), fields)
    grid = meshio.read(tmp_path / "plate.vtu")
    cells = {name: np.concatenate(blocks) for name, blocks in grid.cell_data.items()}
    assert [block.type for block in grid.cells] == [*types, "line"]
    assert grid.points[grid.cells[-1].data[0]].tolist() == [[0, -0.5, 0], [3, -0.5, 0]]
    stretch = grid.points[:-2] * [3e-3, -0.75e-3, 0]
    assert grid.point_data["displacement"][:-2] == pytest.approx(stretch)
    for name in ("stress_xx", "stress_von_mises", "stress_largest"):
        assert cells[name] == pytest.approx([3, 3, 3, np.nan], nan_ok=True)
    assert cells["axial_force"] == pytest.approx([np.nan] * 3 + [5], nan_ok=True)
    assert cells[NAME] == pytest.approx([1, 2, 3, np.nan], nan_ok=True)
    assert cells["zone"] == pytest.approx([7, 7, 7, np.nan], nan_ok=True)
    assert grid.point_data["watched"][corner.index] == pytest.approx(6e-3)


@pytest.mark.parametrize(
    ("file", "s", "fields", "cause"),
    [
        ("a.vtu", [1.0, 2.0], None, "one sample"),
        ("a.vtu", 1.0, {"E": [1, 2]}, "2 values, but needs 4"),
        ("a.vtu", 1.0, {"stress_xx": 1}, "another name"),
        ("a.vtu", 1.0, {"E": {"part": 1}}, "nodes alone"),
        ("absent/a.vtu", 1.0, None, "Cannot write"),
    ],
)
def test_bad_arguments_name_the_cause(tmp_path, file, s, fields, cause):
    with pytest.raises(fe.ModelError, match=cause):
        fe.write_vtu(tmp_path / file, pulled()[1].solve(s=s), fields)


def test_a_modal_solution_gives_its_shapes(tmp_path):
    m = fe.Model()
    wall = m.add_mesh(box(0, 0, 1, 4, 1, 2), E=1000, nu=0.25, density=1, plane="stress")
    m.fix(wall.edges(y=0))
    solution = fe.Modal(m, modes=2).solve()
    fe.write_vtu(tmp_path / "modes.vtu", solution)
    shapes = meshio.read(tmp_path / "modes.vtu").point_data
    assert list(shapes) == ["mode_1", "mode_2"]
    top = [node.index for node in wall.nodes_at(y=4)]
    assert shapes["mode_1"][top, 0].max() == pytest.approx(1)
    assert shapes["mode_2"][:, :2] == pytest.approx(solution.mode_shape(2)[:, :2])
