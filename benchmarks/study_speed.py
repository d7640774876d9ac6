"""Whole studies of the 23-bar truss: sampling rate, threads and memory."""

import itertools
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot

from benchmarks.opensees import OpenSeesLoop
from benchmarks.report import microseconds, print_header, print_machine, print_row, verdict
from benchmarks.structures import tall_frame, truss
from benchmarks.timing import (
    Effort,
    Measurement,
    best_of_turns,
    draw,
    effort_from_command_line,
    elapsed,
    per_sample,
)
from reliability import Gumbel, Lognormal, Problem, monte_carlo

CHECKOUT = Path(__file__).parents[1]

# The peak comes from /proc because a child's getrusage starts at its parent's peak.
MEMORY_RUN = """
import sys
from models.truss23 import problem
from reliability import monte_carlo
result = monte_carlo(problem, max_calls=int(sys.argv[1]))
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(result.calls, peak.split()[1])
"""


class FerelSampling:
    """A measurement of whole Monte Carlo runs, each with a new seed."""

    def __init__(self, problem: Problem, samples: int) -> None:
        self._problem, self._samples, self._seeds = problem, samples, itertools.count()
        self.estimates: list[float] = []
        problem.evaluate(draw(problem, 16))

    def __call__(self) -> float:
        start, seed = time.perf_counter(), next(self._seeds)
        result = monte_carlo(self._problem, seed=seed, max_calls=self._samples)
        self.estimates.append(result.pf)
        return (time.perf_counter() - start) / result.calls


class OpenTurnsSampling:
    """The same measurement for OpenTURNS, which hands blocks of samples to the OpenSeesPy loop."""

    BLOCK = 1000

    def __init__(self, problem: Problem, loop: OpenSeesLoop, samples: int) -> None:
        moments: dict[type, Any] = {Lognormal: ot.LogNormalMuSigma, Gumbel: ot.GumbelMuSigma}
        marginals = [
            moments[type(distribution)](mean, std).getDistribution()
            for distribution, mean, std in zip(problem.distributions, problem.means, problem.stds)
        ]
        function = ot.PythonFunction(
            problem.dimension, 1, func_sample=lambda x: loop.evaluate(np.asarray(x))[:, None]
        )
        margin = ot.CompositeRandomVector(
            function, ot.RandomVector(ot.JointDistribution(marginals))
        )
        self._event = ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0)
        self._blocks = samples // self.BLOCK
        self.estimates: list[float] = []

    def __call__(self) -> float:
        algorithm = ot.ProbabilitySimulationAlgorithm(self._event, ot.MonteCarloExperiment())
        algorithm.setBlockSize(self.BLOCK)
        algorithm.setMaximumOuterSampling(self._blocks)
        algorithm.setMaximumCoefficientOfVariation(-1.0)
        seconds = elapsed(algorithm.run)
        result = algorithm.getResult()
        self.estimates.append(result.getProbabilityEstimate())
        return seconds / int(result.getOuterSampling() * self.BLOCK)


def against_openturns(effort: Effort) -> None:
    structure, samples = truss(), 3_000 if effort.quick else 30_000
    problem = structure.problem()
    loop = OpenSeesLoop(structure, problem.names)
    loop.choose_fastest(draw(problem, 500), effort.seconds / 3)
    ferel, peer = FerelSampling(problem, 50 * samples), OpenTurnsSampling(problem, loop, samples)
    ours, theirs = best_of_turns(ferel, peer, repeats=effort.repeats)
    pf, peer_pf = float(np.mean(ferel.estimates)), float(np.mean(peer.estimates))
    if not abs(pf - peer_pf) <= 4 * math.sqrt(pf / (samples * effort.repeats)):
        raise SystemExit(f"ferel and OpenTURNS disagree: Pf {pf:.3e} against {peer_pf:.3e}")
    print_row(
        "Monte Carlo, against OpenTURNS with OpenSeesPy",
        f"{1 / ours:,.0f} against {1 / theirs:,.0f} samples/s (Pf {pf:.2e}, {peer_pf:.2e})",
        f"{theirs / ours:.1f}x",
        verdict("25x", theirs / ours >= 25),
    )


def compare_threads(name: str, single: Measurement, double: Measurement, effort: Effort) -> None:
    one, two = best_of_turns(single, double, repeats=effort.repeats)
    print_row(
        f"Two threads against one: {name}",
        f"{microseconds(two)} against {microseconds(one)} a sample",
        f"{one / two:.2f}x",
        verdict("1.6x", one / two >= 1.6),
    )


def threads(effort: Effort) -> None:
    for structure in (truss(), tall_frame()):
        problems = structure.problem(workers=1), structure.problem(workers=2)
        single, double = (per_sample(p.evaluate, p, effort.seconds) for p in problems)
        compare_threads(f"`evaluate`, {structure.name}", single, double, effort)
    samples = 200_000 if effort.quick else 2_000_000
    single, double = (FerelSampling(truss().problem(workers), samples) for workers in (1, 2))
    compare_threads("Monte Carlo, 23-bar truss", single, double, effort)


def run_python(*arguments: str, **environment: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, *arguments]
    run = subprocess.run(
        command, cwd=CHECKOUT, env=os.environ | environment, capture_output=True, text=True
    )
    if run.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{run.stderr}")
    return run


def peak_memory(effort: Effort) -> None:
    start = time.perf_counter()
    run = run_python("-c", MEMORY_RUN, str(10**6 if effort.quick else 10**8))
    calls, kibibytes = map(int, run.stdout.split())
    megabytes = kibibytes * 1024 / 1e6
    print_row(
        "Peak memory of Monte Carlo",
        f"{calls:,} samples in {time.perf_counter() - start:.1f} s",
        f"{megabytes:.0f} MB",
        verdict("under 500 MB", megabytes < 500),
    )


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine("openseespy", "openturns")
    print_header("Whole studies", "Measurement", "Detail", "Result", "Target")
    for measure in (against_openturns, threads, peak_memory):
        measure(effort)


if __name__ == "__main__":
    main()
