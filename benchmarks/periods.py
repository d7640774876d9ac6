"""Accuracy and coverage over a period: `python -m benchmarks.periods [references] [generated]`."""

import argparse
import time

import numpy as np

from benchmarks.period_family import by_brute_force, by_quadrature
from benchmarks.period_problems import CASES
from reliability import auto, lifetime

FIRST_UNSEEN = 100  # problems with lower seeds were used in development


def covers(interval, exact):
    return interval is not None and interval[0] <= exact <= interval[1]


def references(seeds, max_calls):
    print(
        "| Problem | Figure | Largest error | Covered | Calls | CPU seconds |\n" + "|---" * 6 + "|"
    )
    for name, case in CASES.items():
        problem = case.build()
        auto(problem, max_calls=1000)  # compiles
        for run in (auto, lifetime):
            started = time.process_time()
            found = [run(problem, seed=seed, max_calls=max_calls) for seed in range(seeds)]
            seconds = (time.process_time() - started) / seeds
            cost = f"{np.median([each.calls for each in found]):,.0f} | {seconds:.1f}"
            for figure, rows in figures(run, found, case).items():
                error = max(abs(value / exact - 1) for value, _, exact in rows)
                covered = sum(covers(interval, exact) for _, interval, exact in rows)
                print(
                    f"| {name} | {figure} | {error:.1%} | {covered} of {len(rows)} | {cost} |",
                    flush=True,
                )


def figures(run, found, case):
    """Rows of an estimate, its interval and the reference."""
    if run is auto:
        return {"`auto`": [(each.pf, each.interval, case.cumulative[50]) for each in found]}
    return {
        curve: [
            (getattr(each, curve)[year - 1], getattr(each, f"{curve}_intervals")[year - 1], exact)
            for each in found
            for year, exact in getattr(case, curve).items()
        ]
        for curve in ("cumulative", "annual")
        if getattr(case, curve)
    }


def generated(count, max_calls):
    """An error counts beyond the reference's own. It is silent without a warning."""
    for family in (by_quadrature, by_brute_force):
        errors, covered, warned, silent = [], 0, 0, 0
        for seed in range(FIRST_UNSEEN, FIRST_UNSEEN + count):
            case = family(seed)
            result = auto(case.problem, seed=seed, max_calls=max_calls)
            if result.warnings:
                warned += 1
                continue
            errors.append(abs(np.log(result.pf / case.pf)))
            spread = np.hypot(result.details["cov"], case.error)
            covered += errors[-1] < 1.96 * spread
            silent += errors[-1] > 4 * spread
        print(
            f"{family.__name__}: {warned} warned. Of the other {len(errors)}, {covered} covered, "
            f"{silent} off by four standard errors; median error {np.median(errors):.1%}, largest "
            f"{max(errors):.1%}.",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["references", "generated"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--problems", type=int, default=40)
    parser.add_argument("--max-calls", type=int)
    arguments = parser.parse_args()
    if "references" in arguments.parts:
        references(arguments.seeds, arguments.max_calls)
    if "generated" in arguments.parts:
        generated(arguments.problems, arguments.max_calls)
