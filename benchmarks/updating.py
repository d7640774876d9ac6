"""Pf given evidence, against closed forms and quadrature, over 20 seeds."""

import time

import numpy as np

from benchmarks.report import print_header, print_machine, print_row
from benchmarks.timing import effort_from_command_line
from reliability import auto
from tests.updating_problems import CASES

FEW_SOLVES = 5000


def row(name: str, seeds: int, max_calls: int | None, tolerance: float) -> None:
    case, start = CASES[name](), time.process_time()
    results = [auto(case.problem, seed=1000 + k, max_calls=max_calls) for k in range(seeds)]
    errors = np.abs([each.pf / case.pf - 1 for each in results])
    covering = [r for r in results if r.interval and r.interval[0] <= case.pf <= r.interval[1]]
    print_row(
        name,
        f"{(errors <= tolerance).sum()} of {seeds}",
        f"{errors.max():.1%}",
        len(covering),
        sum(bool(each.warnings) for each in results),
        f"{np.median([each.calls + each.cache_hits for each in results]):,.0f}",
        f"{(time.process_time() - start) / seeds:.2g} s",
    )


def main() -> None:
    seeds = 4 if effort_from_command_line(__doc__).quick else 20
    columns = "Worst", "Intervals that cover", "Warned", "Calls", "CPU time"
    print_machine()
    print_header("With the default budget", "Problem", "Within 10 %", *columns)
    for name in CASES:
        row(name, seeds, None, 0.1)
    print_header(f"With {FEW_SOLVES:,} solves", "Problem", "Within 20 %", *columns)
    for name in ("U2a", "U2c"):
        row(name, seeds, FEW_SOLVES, 0.2)


if __name__ == "__main__":
    main()
