"""Draw the manual's pictures: `python -m benchmarks.gallery [NAME ...]`, by default all."""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import femcore as fe
import reliability
from coupling import FELimitState
from tests.copula_problems import standard_problem

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images"
FORMULAS = ("cantilever", "cubic", "parabola", "cosine", "exponential", "quartic", "oscillator")


def load(name):
    """A bundled model's module, and its variables' means."""
    module = import_module(f"models.{name}")
    return module, dict(zip(module.problem.names, module.problem.means))


def panels(height, rows=1, columns=2):
    figure = Figure(figsize=(10, height), dpi=90, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def truss23():
    m, means = load("truss23")
    figure, (top, bottom) = panels(4.6, rows=2, columns=1)
    fe.plot.structure(m.truss, means, ax=top)
    fe.plot.diagram(fe.Static(m.truss).solve(**means), "axial", ax=bottom)
    return figure


def truss_bridge():
    m, means = load("truss_bridge")
    figure, (ax,) = panels(2.8, columns=1)
    areas = m.problem.constants
    place = m.members["diagonal 2"].governing(means | areas)
    solution = fe.Static(m.truss).solve(**{name: means[name] for name in "EGQ"}, **areas, **place)
    fe.plot.diagram(solution, "axial", ax=ax)
    return figure


def frame6():
    m, means = load("frame6")
    figure, (left, right) = panels(4.6)
    fe.plot.structure(m.frame, means, ax=left)
    fe.plot.deformed(fe.Static(m.frame).solve(**means), ax=right)
    return figure


def frame5():
    m, means = load("frame5_lognormal")
    figure, (left, right) = panels(4.6)
    fe.plot.structure(m.frame, means, ax=left)
    fe.plot.diagram(fe.Static(m.frame).solve(**means), "moment", ax=right)
    return figure


def snap_through():
    m, means = load("snap_through")
    figure, (left, right) = panels(3)
    fe.plot.structure(m.truss, means, ax=left)
    fe.plot.load_path(m.collapse.solve(**means), -m.apex.uy, label="Sag of the apex, m", ax=right)
    return figure


def arch():
    m, means = load("arch")
    figure, (left, right) = panels(3)
    solution = m.collapse.solve(**means)
    fe.plot.deformed(solution, ax=left)
    fe.plot.load_path(solution, m.crown.ux, label="Sway of the crown, m", ax=right)
    return figure


def random_field():
    m, _ = load("random_field")
    figure, (left, right) = panels(2.4)
    solution = fe.Static(m.bracket).solve(**reliability.form(m.problem).design_point)
    fe.plot.field(m.concrete, solution[m.modulus.values] / 1e9, label="Modulus, GPa", ax=left)
    fe.plot.stress(solution, "xx", ax=right)
    return figure


def dam():
    m, means = load("dam")
    figure, (left, right) = panels(3.6)
    solution = m.earthquake.solve(**means)
    fe.plot.stress(solution, ax=left)
    fe.plot.history(solution, m.sliding_factor, label="Sliding factor", ax=right)
    return figure


def dam_flood():
    m, means = load("dam_flood")
    figure, (left, right) = panels(4.2)
    solution = m.collapse.solve(**means)
    fe.plot.structure(m.model, means, ax=left)
    fe.plot.deformed(solution, ax=right)
    return figure


def corroding_beam():
    m, _ = load("corroding_beam")
    figure, (left, right) = panels(3.8)
    life = reliability.lifetime(m.problem, 4.2)
    fe.plot.diagram(
        fe.Static(m.model).solve(
            **{k: v for k, v in life.result.design_point.items() if k not in ("fy", "KR")}
        ),
        "moment",
        ax=left,
    )
    reliability.plot.lifetime(life, ax=right)
    return figure


def formulas():
    figure, axes = panels(9.6, rows=3, columns=3)
    for name, ax in zip(FORMULAS, axes):
        problem = load(name)[0].problem
        reliability.plot.surface(reliability.form(problem), problem, ax=ax)
        for place in ("left", "center"):
            ax.set_title("", loc=place)
        ax.set_title(name)
    for ax in axes[len(FORMULAS) :]:
        ax.remove()
    return figure


def results():
    figure, (left, right) = panels(3.4)
    result = reliability.importance_sampling(load("truss23")[0].problem)
    reliability.plot.convergence(result, ax=left)
    reliability.plot.importance(result, ax=right)
    return figure


def scatter():
    figure, (left, right) = panels(3.4)
    truss = load("truss23")[0]
    sag = FELimitState(truss.problem.limit_state.analysis, -truss.nodes[6].uy)
    found = reliability.propagate(truss.problem, True, response=sag, max_calls=60)
    reliability.plot.histogram(found, ax=left)
    reliability.plot.indices(found, ax=right)
    left.set_xlabel("sag (m)")
    return figure


def copulas():
    figure, axes = panels(3.8)
    for family, ax in zip(("gumbel", "clayton"), axes):
        reliability.plot.dependence(standard_problem("C1", family), ax=ax)
    return figure


PICTURES = {
    draw.__name__: draw
    for draw in (
        truss23,
        truss_bridge,
        frame6,
        frame5,
        snap_through,
        arch,
        random_field,
        dam,
        dam_flood,
        corroding_beam,
        formulas,
        results,
        scatter,
        copulas,
    )
}


def save(figure, path):
    """With a palette, which makes the file about a third of the size."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main(names):
    if unknown := [name for name in names if name not in PICTURES]:
        sys.exit(f"There is no picture {unknown[0]!r}. Choose from {', '.join(PICTURES)}.")
    FOLDER.mkdir(exist_ok=True)
    for name in names or PICTURES:
        print(name, flush=True)
        save(PICTURES[name](), FOLDER / f"{name}.png")


if __name__ == "__main__":
    main(sys.argv[1:])
