"""Collapse analyses of the arch: speed beside OpenSeesPy, gradients, threads and robustness."""

import time
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.opensees import check_agreement
from benchmarks.opensees_arch import OpenSeesArch
from benchmarks.report import print_header, print_machine, print_row, verdict
from benchmarks.timing import Effort, best_of_turns, draw, effort_from_command_line, per_sample
from models.arch import collapse, problem
from reliability import Problem, directional_sampling

TARGET = 10
AGREEMENT = 0.003


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms"


def uncached(workers: int) -> Problem:
    return problem.replace(limit_state=replace(problem.limit_state, workers=workers, cache_size=0))


def against_opensees(effort: Effort) -> None:
    columns = "ferel", "OpenSeesPy", "Its settings", "Ratio", "Target", "Difference"
    print_header("One collapse analysis, on one thread", *columns)
    single, peer, x = uncached(1), OpenSeesArch(), draw(problem, 16)
    peer.choose_fastest(x[:2], min(effort.repeats, 3))
    difference = check_agreement(
        (single.evaluate(x) + 1) / peer.evaluate(x), np.ones(len(x)), 1.0, AGREEMENT
    )
    ours, theirs = best_of_turns(
        per_sample(single.evaluate, problem, effort.seconds),
        per_sample(peer.evaluate, problem, effort.seconds),
        repeats=effort.repeats,
    )
    print_row(
        milliseconds(ours),
        milliseconds(theirs),
        " + ".join(peer.choice),
        f"{theirs / ours:.1f}x",
        verdict(f"{TARGET}x", theirs / ours >= TARGET),
        f"{difference:.0e}",
    )


def gradients_and_threads(effort: Effort) -> None:
    print_header("Gradients and threads", "Work", "A sample", "Over one thread's solve")
    function = collapse.compile(collapse.load_factor, inputs=problem.names)
    work = {
        "a solve, one thread": uncached(1).evaluate,
        "with its exact gradient": function.gradients,
        "a solve, two threads": uncached(2).evaluate,
    }
    measurements = [per_sample(each, problem, 3 * effort.seconds) for each in work.values()]
    times = best_of_turns(*measurements, repeats=effort.repeats)
    for name, seconds in zip(work, times):
        print_row(name, milliseconds(seconds), f"{seconds / times[0]:.2f}")


def wide_samples(effort: Effort) -> None:
    title = "Three times the standard deviations, with the horizontal load of either sign"
    print_header(title, "Samples", "Failed solves", "Target", "Kinds", "Factors")
    count, random = 200 if effort.quick else 10_000, np.random.default_rng(0)
    x = problem.to_physical(3 * random.standard_normal((count, problem.dimension)))
    values = dict(zip(problem.names, x.T))
    values["X1"] = values["X1"] * random.choice([-1.0, 1.0], count)
    solution = collapse.solve(**values)
    solved = ~solution.failed
    factors = solution[collapse.load_factor]
    kinds = Counter(np.asarray(solution.kind)[solved].tolist())
    print_row(
        f"{count:,}",
        count - solved.sum(),
        verdict("none", bool(solved.all())),
        ", ".join(f"{kind}: {number:,}" for kind, number in kinds.most_common()),
        f"{np.nanmin(factors):.2f} to {np.nanmax(factors):.2f}",
    )


def directional_study(effort: Effort) -> None:
    columns = "Directions", "Threads", "Calls", "Time", "Pf", "95 % interval"
    print_header("Adaptive directional sampling", *columns)
    directions = 100 if effort.quick else 700
    for workers in (1, 2):
        study = uncached(workers)
        start = time.perf_counter()
        result = directional_sampling(study, directions=directions)
        seconds = time.perf_counter() - start
        interval = " to ".join(f"{end:.2e}" for end in result.interval or ())
        print_row(
            directions,
            workers,
            f"{result.calls:,}",
            f"{seconds:.1f} s",
            f"{result.pf:.2e}",
            interval,
        )


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine("openseespy")
    against_opensees(effort)
    gradients_and_threads(effort)
    wide_samples(effort)
    directional_study(effort)


if __name__ == "__main__":
    main()
