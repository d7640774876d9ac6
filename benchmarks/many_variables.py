"""The methods' own costs on large problems: correlation, vectors, sampling and long series."""

import functools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import femcore as fe
from benchmarks.report import microseconds, print_header, print_machine, print_row, verdict
from benchmarks.timing import Effort, best_of_turns, draw, effort_from_command_line
from coupling import FELimitState
from models import frame5_lognormal
from reliability import Gumbel, Lognormal, Problem, Series, form, monte_carlo
from reliability.arrays import Array


def cpu_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def least(effort: Effort, *works: Callable[[], object]) -> list[float]:
    measurements = (functools.partial(cpu_time, work) for work in works)
    return best_of_turns(*measurements, repeats=min(effort.repeats, 3))


def by_numpy(rho: Array) -> Array:
    """The conversion and factorisation for lognormal variables, with no checks."""
    covs = np.linspace(0.1, 0.15, len(rho))
    sigmas = np.sqrt(np.log1p(covs**2))
    return np.linalg.cholesky(np.log1p(rho * np.outer(covs, covs)) / np.outer(sigmas, sigmas))


def correlated(effort: Effort, family: Any) -> None:
    n = 100 if effort.quick else 1000
    rho = np.exp(-5 * np.abs(np.subtract.outer(np.arange(n), np.arange(n))) / n)
    laws = [family(mean=1.0, cov=cov) for cov in np.linspace(0.1, 0.15, n)]

    def make() -> Problem:
        return Problem({"R": laws}, lambda R: 1.25 - R.mean(axis=0), rho)

    problem = make()
    made, solved, bare = least(effort, make, lambda: form(problem), lambda: by_numpy(rho))
    print_row(
        f"{n:,} correlated {family.__name__} variables, all different",
        f"`Problem` {made:.2f} s (NumPy on lognormals: {bare:.3f} s); `form` {solved:.2f} s",
    )


def vectors(effort: Effort, n: int) -> None:
    def first_sample() -> None:
        problem = Problem({"E": Lognormal(mean=1, cov=0.1).vector(n)}, lambda E: E.min(axis=0))
        problem.evaluate(problem.sample(1, np.random.default_rng(0)))

    print_row(f"A vector of {n:,}, to a first sample", f"{least(effort, first_sample)[0]:.3f} s")


def sampling(effort: Effort) -> None:
    given: Any = frame5_lognormal.problem.limit_state
    problem = frame5_lognormal.problem.replace(limit_state=replace(given, workers=1))
    x, rounds = draw(problem, 8192), 4 if effort.quick else 128
    problem.evaluate(x)

    def solves() -> None:
        for _ in range(rounds):
            problem.evaluate(x)

    samples = rounds * len(x)
    whole, alone = least(effort, lambda: monte_carlo(problem, max_calls=samples), solves)
    print_row(
        "Monte Carlo on `frame5_lognormal`",
        f"{microseconds(whole / samples)} a sample, or {whole / alone:.1f} solves; "
        + verdict("2.5", whole <= 2.5 * alone),
    )


def series(side: int) -> tuple[int, float]:
    """The members of a square frame, and the time of FORM on a stress check of each."""
    E, A, I, P = fe.parameters("E A I P")
    model = fe.Model()
    floors = [[model.node(6.0 * i, 3.5 * j) for i in range(side + 1)] for j in range(side + 1)]
    for node in floors[0]:
        model.fix(node)
    beams = []
    for low, high in zip(floors, floors[1:]):
        model.load(high[0], fx=P)
        ends = *zip(low, high), *zip(high, high[1:])
        beams += [model.beam(a, b, E=E, A=A, I=I) for a, b in ends]
    static, means = fe.Static(model), {"E": 3e7, "A": 0.3, "I": 0.01}
    variables = {name: Lognormal(mean=mean, cov=0.1) for name, mean in means.items()}
    checks = {
        str(k): FELimitState(static, 1e4 - abs(beam.stress(0, y=0.3)), workers=1)
        for k, beam in enumerate(beams)
    }
    load = Gumbel(mean=50, cov=0.3)
    return len(beams), cpu_time(lambda: form(Problem({**variables, "P": load}, Series(checks))))


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine()
    print_header("Many variables and components", "Work", "CPU time")
    for family in (Lognormal, Gumbel):
        correlated(effort, family)
    for n in (300,) if effort.quick else (30_000, 300_000):
        vectors(effort, n)
    sampling(effort)
    series(2)  # loads the kernels
    for members, seconds in map(series, (4,) if effort.quick else (10, 32)):
        print_row(f"`Problem` and `form`, a series of {members:,} members", f"{seconds:.2f} s")


if __name__ == "__main__":
    main()
