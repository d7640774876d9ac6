"""Line sampling beside that of OpenTURNS, by error, calls and CPU time; and on the hard problems.

OpenTURNS takes the direction from its own FORM and keeps it fixed, since turning it is far worse
on the paraboloid. Both call the same limit state, and stop at the same CoV.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np
import openturns as ot

from benchmarks.accuracy import SETS, asked
from benchmarks.peers import openturns_marginal
from benchmarks.report import print_header, print_machine, print_row
from reliability import Problem, line_sampling
from tests.line_problems import LINE_PROBLEMS

TARGET_COV = 0.02
COLUMNS = ("Within 10 %", "Worst error", "Intervals cover", "Warned", "Median calls", "CPU")


class Run(NamedTuple):
    pf: float
    interval: tuple[float, float] | None
    warned: bool
    calls: int


def ours(problem: Problem, seed: int, max_calls: int | None = None) -> Run:
    result = line_sampling(problem, seed=seed, max_calls=max_calls, target_cov=TARGET_COV)
    return Run(result.pf, result.interval, bool(result.warnings), asked(result))


def openturns(problem: Problem, seed: int) -> Run:
    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    joint = ot.JointDistribution([openturns_marginal(each) for each in problem.distributions])
    sizes: list[int] = []

    def evaluate(x: ot.Sample) -> np.ndarray:
        sizes.append(len(x))
        return problem.evaluate(np.asarray(x))[:, None]

    g = ot.PythonFunction(problem.dimension, 1, func_sample=evaluate)
    # The default step is absolute, and lost in the rounding of a modulus in pascals.
    steps = [1e-5 * each.std for each in problem.distributions]
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    g.setGradient(ot.NonCenteredFiniteDifferenceGradient(steps, g.getEvaluation()))
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(g, ot.RandomVector(joint)), ot.LessOrEqual(), 0.0
    )
    search = ot.FORM(solver, event)
    search.run()
    direction = search.getResult().getStandardSpaceDesignPoint()
    sampler = ot.LineSampling(event, direction, ot.RiskyAndFast())
    sampler.setAdaptiveImportantDirection(False)
    sampler.setSearchOppositeDirection(False)
    sampler.setBlockSize(16)
    sampler.setMaximumOuterSampling(1000)
    sampler.setMaximumCoefficientOfVariation(TARGET_COV)
    sampler.run()
    result = sampler.getResult()
    pf, half = result.getProbabilityEstimate(), result.getConfidenceLength(0.95) / 2
    return Run(pf, (pf - half, pf + half), False, sum(sizes))


def figures(
    method: Callable[[Problem, int], Run], cases: list[tuple[Problem, float]], seeds: int
) -> list[object]:
    for problem, _ in cases:
        ours(problem, seeds)  # compile outside the timing
    started = time.process_time()
    runs = [(method(problem, seed), pf) for problem, pf in cases for seed in range(seeds)]
    seconds = (time.process_time() - started) / len(runs)
    errors = [run.pf / pf - 1 for run, pf in runs]
    return [
        f"{sum(abs(error) <= 0.1 for error in errors)} of {len(runs)}",
        f"{max(errors, key=abs):+.1%}",
        sum(bool(run.interval and run.interval[0] <= pf <= run.interval[1]) for run, pf in runs),
        sum(run.warned for run, _ in runs),
        f"{median(run.calls for run, _ in runs):,.0f}",
        f"{1000 * seconds:,.0f} ms",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="a tenth as many for slow rows")
    seeds = parser.parse_args().seeds
    print_machine("scipy", "openturns")
    print_header("Line sampling to a CoV of 0.02", "Problem", "Tool", *COLUMNS)
    for name, case in LINE_PROBLEMS.items():
        print_row(name, "ferel", *figures(ours, [case], seeds))
        if name.startswith("truss"):
            print_row(
                name, "ferel, 300 calls", *figures(partial(ours, max_calls=300), [case], seeds)
            )
        print_row(name, "OpenTURNS", *figures(openturns, [case], max(seeds // 10, 1)))
    for title, cases in SETS.items():
        print_row(title, "ferel", *figures(ours, list(cases.values()), max(seeds // 10, 1)))


if __name__ == "__main__":
    main()
