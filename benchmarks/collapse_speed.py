"""Collapse analyses: the arch beside OpenSeesPy, gradients, threads and robustness."""

import itertools
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import femcore as fe
from benchmarks.opensees import check_agreement
from benchmarks.opensees_arch import OpenSeesArch
from benchmarks.report import print_header, print_machine, print_row, verdict
from benchmarks.timing import (
    Effort,
    Measurement,
    best_of_turns,
    draw,
    effort_from_command_line,
    elapsed,
    per_sample,
)
from coupling import FELimitState
from models import arch, concrete_frame, steel_frame
from models.arch import collapse, problem
from reliability import Normal, Problem, directional_sampling
from reliability.arrays import Array

TARGET = 75
GRADIENT_TARGET = 20  # lone solves
AGREEMENT = 0.003


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms"


def uncached(workers: int) -> Problem:
    return problem.replace(limit_state=replace(problem.limit_state, workers=workers, cache_size=0))


def alone(evaluate: Callable[[Array], object], x: Array) -> Measurement:
    """The time of a sample when each row of `x` is asked for by itself, as FORM does."""
    evaluate(x[:1])
    turns = itertools.count(1)
    return lambda: np.mean([elapsed(evaluate, row[None] * (1 + 1e-9 * next(turns))) for row in x])


def against_opensees(effort: Effort) -> None:
    columns = "ferel", "OpenSeesPy", "Its settings", "Ratio", "Target", "Difference"
    print_header("The arch: a sample of a batch, on one thread", *columns)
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
    print_header("The arch: gradients and threads", "Work", "A sample", "Over a sample of a batch")
    function = collapse.compile(collapse.load_factor, inputs=problem.names)
    seconds = 3 * effort.seconds
    work = {
        "in a batch, one thread": per_sample(uncached(1).evaluate, problem, seconds),
        "alone": alone(uncached(1).evaluate, draw(problem, 16)),
        "with its exact gradient": per_sample(function.gradients, problem, seconds),
        "in a batch, two threads": per_sample(uncached(2).evaluate, problem, seconds),
    }
    times = best_of_turns(*work.values(), repeats=effort.repeats)
    for name, taken in zip(work, times):
        print_row(name, milliseconds(taken), f"{taken / times[0]:.2f}")


def arch_of_many_parameters() -> tuple[fe.Collapse, Problem]:
    """The arch with 200: each beam's E, fy, width and depth, and a load on every inner node."""
    variables = {}

    def scattered(name: str, mean: float) -> fe.Expression:
        variables[name] = Normal(mean=mean, std=0.02 * mean)
        return fe.parameter(name)

    model = fe.Model()
    nodes = [model.node(arch.SPAN * s, 4 * arch.RISE * s * (1 - s)) for s in arch.fractions]
    for k, ends in enumerate(zip(nodes, nodes[1:])):
        steel = fe.ElasticPlastic(E=scattered(f"E{k}", 2.1e11), fy=scattered(f"fy{k}", 2.4e8))
        section = fe.Rectangle(width=scattered(f"b{k}", arch.WIDTH), depth=scattered(f"t{k}", 0.5))
        model.beam(*ends, section=section, material=steel)
    for support in (nodes[0], nodes[-1]):
        model.fix(support, "ux", "uy")
    model.load(nodes[arch.ELEMENTS // 2], fx=scattered("H", 13 * 2.8e7))
    for k, node in enumerate(nodes[1:-1]):
        model.load(node, fy=-scattered(f"P{k}", 2e7))
    analysis = fe.Collapse(model)
    limit_state = FELimitState(analysis, analysis.load_factor - 1, workers=1, cache_size=0)
    return analysis, Problem(variables=variables, limit_state=limit_state)


def large_gradient(effort: Effort) -> None:
    columns = "Parameters", "Time", "In lone solves", "Target", "In samples of a batch"
    print_header("A solve with its exact gradient by many parameters", *columns)
    analysis, study = arch_of_many_parameters()
    function, x = analysis.compile(analysis.load_factor, inputs=study.names), draw(study, 2)
    gradient, lone, batched = best_of_turns(
        alone(function.gradients, x),
        alone(study.evaluate, x),
        per_sample(study.evaluate, study, effort.seconds),
        repeats=effort.repeats,
    )
    print_row(
        study.dimension,
        milliseconds(gradient),
        f"{gradient / lone:.1f}",
        verdict(str(GRADIENT_TARGET), gradient / lone <= GRADIENT_TARGET),
        f"{gradient / batched:.1f}",
    )


def wide_samples(effort: Effort) -> None:
    title = "Three times the standard deviations, with the horizontal load of either sign"
    print_header(
        title,
        "Model",
        "Samples",
        "Invalid",
        "No collapse",
        "Failed solves",
        "Target",
        "Kinds",
        "Factors",
    )
    count = 200 if effort.quick else 10_000
    for study, horizontal in ((arch, "X1"), (steel_frame, "W"), (concrete_frame, "W")):
        random = np.random.default_rng(0)
        x = study.problem.to_physical(3 * random.standard_normal((count, study.problem.dimension)))
        values = dict(zip(study.problem.names, x.T))
        values[horizontal] = values[horizontal] * random.choice([-1.0, 1.0], count)
        solution = study.collapse.solve(**values)
        solved = ~solution.failed
        function = study.collapse.compile(study.collapse.load_factor, inputs=list(values))
        unsolved = np.column_stack(list(values.values()))[solution.failed]
        errors = [function.failure(sample) for sample in unsolved]
        invalid = sum(isinstance(error, fe.ModelError) for error in errors)
        hanging = sum("No collapse" in str(error) for error in errors)
        failed = len(errors) - invalid - hanging
        factors = solution[study.collapse.load_factor]
        kinds = Counter(np.asarray(solution.kind)[solved].tolist())
        print_row(
            study.__name__,
            f"{count:,}",
            invalid,
            hanging,
            failed,
            verdict("none", not failed),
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
    large_gradient(effort)
    wide_samples(effort)
    directional_study(effort)


if __name__ == "__main__":
    main()
