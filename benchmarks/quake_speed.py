"""A yielding frame in an earthquake: accuracy, speed beside OpenSeesPy, and a fragility curve."""

import itertools
import time

import numpy as np

import femcore as fe
from benchmarks import opensees_storeys
from benchmarks.report import print_header, print_machine, print_row, verdict
from benchmarks.timing import Effort, best_of_turns, draw, effort_from_command_line, elapsed
from coupling import FELimitState
from models import frame_fragility
from reliability import Lognormal, Problem, fragility
from tests.storeys import FY, PEAKS, RECORD, SCALE, storeys

TARGET, MINUTE = 15, 60.0
ALLOWED = {"Roof": 0.025, "First drift": 0.04, "Second drift": 0.04, "Third drift": 0.04}
BATCH, PEER_BATCH = 64, 3
INTENSITIES, QUICK_CALLS = np.geomspace(3, 12, 10), 400


def accuracy() -> None:
    quake, peaks = storeys()
    print_header("Peaks, in m", "Response", "Reference", "OpenSeesPy, quick", "ferel", "Target")
    rows = zip(ALLOWED.items(), PEAKS, opensees_storeys.peaks(FY, SCALE), quake.solve()[peaks])
    for (name, allowed), reference, theirs, ours in rows:
        cells = (f"{each:.4f} ({each / reference - 1:+.1%})" for each in (theirs, ours))
        met = abs(ours / reference - 1) <= allowed
        print_row(name, reference, *cells, verdict(f"{allowed:.1%}", met))


def speed(effort: Effort) -> None:
    fy, scale = fe.parameters("fy scale")
    quake, (roof, *_) = storeys(fy, RECORD * scale)
    problem = Problem(
        {"fy": Lognormal(mean=FY, cov=0.07), "scale": Lognormal(mean=SCALE, cov=0.2)},
        FELimitState(quake, 0.2 - roof, workers=1, cache_size=0),
    )
    x, turns = draw(problem, BATCH), itertools.count(1)
    failed = int(np.isnan(problem.evaluate(x)).sum())
    problem.bound.evaluate(x[:1], gradient=True)
    ours, theirs, alone, with_gradient = best_of_turns(
        lambda: elapsed(problem.evaluate, x * (1 + 1e-9 * next(turns))) / BATCH,
        lambda: float(np.median([elapsed(opensees_storeys.peaks, *row) for row in x[:PEER_BATCH]])),
        lambda: elapsed(problem.evaluate, x[:1]),
        lambda: elapsed(lambda: problem.bound.evaluate(x[:1], gradient=True)),
        repeats=min(effort.repeats, 4),
    )
    print_header("1,500 steps, on one thread", "Measurement", "Result", "Target")
    print_row(
        "A sample of a batch",
        f"{ours * 1e3:.3g} ms against {theirs * 1e3:.3g} ms: {theirs / ours:.1f}x",
        verdict(f"{TARGET}x", theirs / ours >= TARGET),
    )
    print_row("One analysis alone", f"{alone * 1e3:.3g} ms", "")
    print_row("With its exact gradient", f"{with_gradient * 1e3:.3g} ms", "")
    print_row("Failed solves", f"{failed} of {BATCH}", verdict("none", not failed))


def curve(effort: Effort) -> None:
    calls = QUICK_CALLS if effort.quick else None
    start, used = time.perf_counter(), time.process_time()
    found = fragility(frame_fragility.problem, "Sa", INTENSITIES, max_calls=calls)
    taken, used = time.perf_counter() - start, time.process_time() - used
    columns = "Solves", "Failed", "Median", "Dispersion", "CPU time", "Time", "Target"
    print_header("Fragility: 20 records at 10 intensities, with random strength", *columns)
    print_row(
        f"{sum(each.calls for each in found.results):,}",
        sum(each.failed_calls for each in found.results),
        f"{found.median:.3g}",
        f"{found.dispersion:.2g}",
        f"{used:.1f} s",
        f"{taken:.1f} s",
        verdict("a minute", taken < MINUTE),
    )


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine("openseespy")
    accuracy()
    speed(effort)
    curve(effort)


if __name__ == "__main__":
    main()
