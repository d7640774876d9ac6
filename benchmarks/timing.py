"""Timing that stays fair on a noisy machine: contenders take turns, and each keeps its best."""

import argparse
import itertools
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliability import Problem
from reliability.arrays import Array

Measurement = Callable[[], float]  # does the work once, and returns seconds per unit of it
LARGEST_BATCH = 4_000_000  # numbers, so that a batch of inputs stays near 30 MB


class Effort(NamedTuple):
    quick: bool
    repeats: int
    seconds: float  # of one timed batch


def effort_from_command_line(description: str | None) -> Effort:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="check that it runs; rough figures")
    return Effort(True, 1, 0.01) if parser.parse_args().quick else Effort(False, 9, 0.08)


def elapsed(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def best_of_turns(*measurements: Measurement, repeats: int) -> list[float]:
    """The least time of each measurement, with the repeats interleaved."""
    rounds = [[measure() for measure in measurements] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds)]


def draw(problem: Problem, count: int, seed: int = 0) -> Array:
    normal = np.random.default_rng(seed).standard_normal((count, problem.dimension))
    return np.ascontiguousarray(problem.to_physical(normal))


def per_sample(
    evaluate: Callable[[Array], object], problem: Problem, seconds: float
) -> Measurement:
    """Warm `evaluate` up, and size a batch of the problem's samples to last about `seconds`."""
    evaluate(draw(problem, 1))
    largest, count = max(16, LARGEST_BATCH // problem.dimension), 16
    while (taken := elapsed(evaluate, draw(problem, count, seed=count))) < seconds / 8:
        if 4 * count > largest:
            break
        count *= 4
    batch = draw(problem, int(np.clip(count * seconds / taken, 16, largest)) // 16 * 16)
    turns = itertools.count(1)
    # No sample is ever repeated, so that no cache can answer in place of a solver.
    return lambda: elapsed(evaluate, batch * (1 + 1e-9 * next(turns))) / len(batch)
