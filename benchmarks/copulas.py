"""Five copulas on a sum of loads (C1) and of strengths (C2), against quadrature and OpenTURNS."""

import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import openturns as ot

from benchmarks.peers import openturns_joint
from benchmarks.report import print_header, print_machine, print_row
from benchmarks.timing import best_of_turns, effort_from_command_line
from reliability import Problem, auto, form, importance_sampling
from tests.copula_problems import EXACT, FAMILIES, standard_problem

COV, BLOCK, SAMPLES = 0.02, 200, 100_000
CASES = list(product(EXACT, FAMILIES))
Found = tuple[float, int]  # Pf and calls


def cpu_time(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def by_auto(name: str, family: str, seeds: int) -> None:
    """Half of the seeds have the variables, and the copula's names, in the other order."""
    pf, start = EXACT[name][family], time.process_time()
    problems = [standard_problem(name, family, swapped=each) for each in (False, True)]
    results = [auto(problems[k % 2], seed=1000 + k) for k in range(seeds)]
    errors = np.abs([each.pf / pf - 1 for each in results])
    print_row(
        f"{name}, {family}",
        f"{(errors <= 0.05).sum()} of {seeds}",
        f"{errors.max():.1%}",
        sum(bool(r.interval and r.interval[0] <= pf <= r.interval[1]) for r in results),
        sum(bool(each.warnings) for each in results),
        f"{(time.process_time() - start) / seeds:.2g} s",
    )


def openturns(problem: Problem, *, sample: bool) -> Found:
    """Its FORM, and then its importance sampling round that design point."""
    joint, counts = openturns_joint(problem), []

    def evaluate(x: Any) -> Any:
        counts.append(len(points := np.asarray(x)))
        return problem.evaluate(points)[:, None]

    g = ot.PythonFunction(problem.dimension, 1, func_sample=evaluate)
    margin = ot.CompositeRandomVector(g, ot.RandomVector(joint))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    method = ot.FORM(solver, ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0))
    method.run()
    if not sample:
        return method.getResult().getEventProbability(), sum(counts)
    ot.RandomGenerator.SetSeed(0)
    method = ot.PostAnalyticalImportanceSampling(method.getResult())
    method.setBlockSize(BLOCK)
    method.setMaximumOuterSampling(10**6 // BLOCK)
    method.setMaximumCoefficientOfVariation(COV)
    method.run()
    return method.getResult().getProbabilityEstimate(), sum(counts)


def side_by_side(name: str, family: str, repeats: int, *, sample: bool) -> None:
    problem, pf = standard_problem(name, family), EXACT[name][family]
    ours: Callable[[], Any] = (
        partial(importance_sampling, problem, target_cov=COV) if sample else partial(form, problem)
    )
    theirs = partial(openturns, problem, sample=sample)
    result, (peer_pf, peer_calls) = ours(), theirs()
    own, peer = best_of_turns(partial(cpu_time, ours), partial(cpu_time, theirs), repeats=repeats)
    print_row(
        f"{name}, {family}",
        f"{result.pf / pf:.2f}" + ", warned" * bool(result.warnings),
        f"{peer_pf / pf:.2f}",
        f"{result.calls:,}",
        f"{peer_calls:,}",
        f"{own * 1e3:.0f} ms",
        f"{peer / own:.2g}",
    )


def speed(family: str, size: int, repeats: int) -> None:
    problem, random = standard_problem("C1", family), np.random.default_rng(0)
    joint, u = openturns_joint(problem), random.standard_normal((size, 2))
    standard = joint.getStandardDistribution().getSample(size)
    times = best_of_turns(
        partial(cpu_time, problem.sample, size, random),
        partial(cpu_time, joint.getSample, size),
        partial(cpu_time, problem.to_physical, u),
        partial(cpu_time, joint.getInverseIsoProbabilisticTransformation(), standard),
        repeats=repeats,
    )
    pairs = zip(times[::2], times[1::2])
    print_row(family, *(f"{own / size * 1e9:.0f} ns | {peer / own:.2g}" for own, peer in pairs))


def main() -> None:
    effort = effort_from_command_line(__doc__)
    repeats = min(effort.repeats, 3)
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    print_machine("openturns")
    columns = "Pf / exact", "OpenTURNS", "Calls", "OpenTURNS", "CPU time", "Its time / ours"
    for title, sample in (("FORM", False), (f"Importance sampling to a CoV of {COV}", True)):
        print_header(title, "Problem", *columns)
        for case in CASES:
            side_by_side(*case, repeats, sample=sample)
    print_header(
        "Time for a pair", "Copula", "Drawn", "Its time / ours", "From u", "Its time / ours"
    )
    for family in FAMILIES:
        speed(family, SAMPLES // (50 if effort.quick else 1), repeats)
    print_header(
        "auto", "Problem", "Within 5 %", "Worst", "Intervals that cover", "Warned", "CPU time"
    )
    for case in CASES:
        by_auto(*case, 2 if effort.quick else 40)


if __name__ == "__main__":
    main()
