"""SIMD lanes against the sparse direct solver, by size: the basis of LARGEST_BATCHED_WORK."""

import math
import time
from functools import partial
from unittest.mock import patch

import femcore as fe
from benchmarks.report import microseconds, print_header, print_machine, print_row
from benchmarks.structures import tall_frame
from benchmarks.timing import best_of_turns, draw, effort_from_command_line
from femcore.analysis.static import static
from femcore.arrays import Array
from femcore.compiled.lanes import WIDTH


def processor_time(function: fe.ResponseFunction, x: Array) -> float:
    start = time.process_time()
    function.values(x)
    return time.process_time() - start


def compare(side: int, repeats: int) -> None:
    structure = tall_frame(sections=10, bays=side, storeys=side)
    (analysis, margin), problem = structure.limit_state(), structure.problem()
    x = draw(problem, WIDTH)
    functions: list[fe.ResponseFunction] = []
    for limit in (math.inf, 0):
        with patch.object(static, "LARGEST_BATCHED_WORK", limit):
            functions.append(analysis.compile(margin, inputs=problem.names))
        functions[-1].values(x[:1])
    lanes, direct, alone = best_of_turns(
        partial(processor_time, functions[0], x),
        partial(processor_time, functions[1], x),
        partial(processor_time, functions[1], x[:1]),
        repeats=repeats,
    )
    ordering = analysis._structure.system.ordering
    times = map(microseconds, (lanes / WIDTH, lanes, direct / WIDTH, alone))
    print_row(len(ordering.rows), f"{ordering.work:.1e}", *times)


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine()
    columns = ("Lanes, a sample", "Lanes, alone", "Direct, a sample", "Direct, alone")
    print_header("Square frames", "Unknowns", "Work", *columns)
    for side in (10, 20) if effort.quick else (10, 20, 30, 37, 45, 60):
        compare(side, min(effort.repeats, 3))


if __name__ == "__main__":
    main()
