"""One large job, timed in a process of its own: `python benchmarks/large_jobs.py NAME SIZE`.

It uses only names of the first release, so that it runs on an older checkout too. Each job returns
a number by which two programs can be seen to agree.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import femcore as fe
from coupling import FELimitState, RandomField
from reliability import Gumbel, Lognormal, Problem, Series, form

BAY, STOREY = 6.0, 3.5
MEMBER = {"E": 3e7, "A": 0.3, "I": 0.01}
MODULUS, POISSON, PRESSURE = 3e10, 0.2, 5e5


def grid(members: int) -> tuple[int, list[tuple[int, int]]]:
    """The nodes in a row of a square frame, and the ends of its members."""
    width = round((members / 2) ** 0.5) + 1
    columns = [(k, k + width) for k in range(width * (width - 1))]
    return width, columns + [(k, k + 1) for k in range(width, width**2) if (k + 1) % width]


def _frame(members: int, *, own: bool) -> tuple[fe.Model, dict[str, Any]]:
    (width, ends), model = grid(members), fe.Model()
    nodes = [model.node(BAY * (k % width), STOREY * (k // width)) for k in range(width**2)]
    count = len(ends)
    given = (fe.vector(name, count) if own else [fe.parameter(name)] * count for name in MEMBER)
    for (a, b), E, A, I in zip(ends, *given):
        model.beam(nodes[a], nodes[b], E=E, A=A, I=I)
    model.fix(nodes[:width])
    for node in nodes[width::width]:
        model.load(node, fx=fe.parameter("P"))
    laws = {name: Lognormal(mean=mean, cov=0.1) for name, mean in MEMBER.items()}
    variables = {name: law.vector(count) if own else law for name, law in laws.items()}
    return model, variables | {"P": Gumbel(mean=50, cov=0.3)}


def _first_gradient(model: fe.Model, response: Any, variables: dict[str, Any]) -> float:
    problem = Problem(variables, FELimitState(fe.Static(model), response, workers=1, cache_size=0))
    value = problem.evaluate(problem.means[None])[0]
    problem.bound.evaluate(problem.means[None], gradient=True)
    return float(value)


def frame(members: int) -> float:
    model, variables = _frame(members, own=True)
    return _first_gradient(model, model.nodes[-1].ux, variables)


def rows_of(elements: int) -> int:
    return round((elements / 4) ** 0.5)


def _cantilever(elements: int, moduli: Callable[[fe.Mesh], tuple[Any, dict[str, Any]]]) -> float:
    rows, model = rows_of(elements), fe.Model()
    block = fe.Mesh.block([(0, 0), (4, 0), (4, 1), (0, 1)], 4 * rows, rows, element="Q4")
    values, variables = moduli(block)
    body = model.add_mesh(block, E=values, nu=POISSON, plane="stress")
    model.fix(body.edges(x=0))
    model.pressure(body.edges(y=1), fe.parameter("p"))
    variables = variables | {"p": Gumbel(mean=PRESSURE, cov=0.1)}
    return _first_gradient(model, body.node_at(4, 1).uy, variables)


def mesh(elements: int) -> float:
    law = Lognormal(mean=MODULUS, cov=0.1)
    return _cantilever(elements, lambda m: (fe.vector("E", len(m)), {"E": law.vector(len(m))}))


def field(points: int) -> float:
    def moduli(block: fe.Mesh) -> tuple[Any, dict[str, Any]]:
        law, terms = Lognormal(mean=MODULUS, cov=0.2), min(200, points // 2)
        found = RandomField("E", block, law, length=(2.0, 0.5), terms=terms)
        return found.values, dict(found.variables)

    return _cantilever(points, moduli)


def series(members: int) -> float:
    model, variables = _frame(members, own=False)
    static, beams = fe.Static(model), model.elements[:members]
    margins = (1e4 - abs(beam.stress(0, y=0.3)) for beam in beams)
    parts = {f"m{k}": FELimitState(static, g, workers=1) for k, g in enumerate(margins)}
    return float(form(Problem(variables, Series(parts))).beta)


def correlated(count: int) -> float:
    places = np.arange(count) / (count / 5)
    variables = {"R": Lognormal(mean=1.0, cov=0.1).vector(count)}
    rho = np.exp(-abs(places - places[:, None]))
    return float(form(Problem(variables, lambda R: 1.25 - R.mean(axis=0), correlation=rho)).beta)


def timed(job: Callable[[int], float], size: int) -> None:
    warnings.simplefilter("ignore")
    job(16)
    if job in (frame, mesh, field):  # to load the kernels for large matrices
        mesh(4000)
    start = time.process_time()
    answer = job(size)
    seconds = time.process_time() - start
    # getrusage would count the memory of the process that started this one.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(json.dumps([seconds, int(peak) / 1024, answer]))


if __name__ == "__main__":
    timed(globals()[sys.argv[1]], int(sys.argv[2]))
