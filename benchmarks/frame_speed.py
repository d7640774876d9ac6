"""Collapse of 58 steel frames, one beam to a member: accuracy, and speed beside OpenSeesPy."""

import itertools
import time
from typing import NamedTuple

import numpy as np

import femcore as fe
from benchmarks.opensees_frame import OpenSeesFrame
from benchmarks.report import print_header, print_machine, print_row, verdict
from benchmarks.timing import Effort, best_of_turns, draw, effort_from_command_line, elapsed
from coupling import FELimitState
from reliability import Gumbel, Lognormal, Problem
from reliability.arrays import Array
from tests.frames import FRAMES, Frame, collapse_of

TARGET = 15
CLOSE, WORST, JUMP = 0.015, 0.03, 0.002
BATCH, PEER_BATCH = 128, 7
WINDS = np.linspace(1, 1.005, 51)


class Figures(NamedTuple):
    error: float
    warned: bool
    jump: float
    failed: int  # in the batch
    ours: float  # seconds a sample
    theirs: float


def accuracy(frame: Frame, collapse: fe.Collapse) -> tuple[float, bool, float]:
    """The error, whether there is a warning, and the largest jump as the wind varies."""
    factors = collapse.solve(fy=frame.fy, wind=WINDS)[collapse.load_factor]
    warned = bool(np.isnan(factors[0]) or collapse.solve(fy=frame.fy, wind=1.0).warnings)
    return factors[0] / frame.factor - 1, warned, np.abs(np.diff(factors)).max() / frame.factor


def median_time(peer: OpenSeesFrame, x: Array) -> float:
    """Of the samples that reach a peak, so that the peer is not charged for its failures."""
    times = []
    for sample in x.tolist():
        start = time.perf_counter()
        if not np.isnan(peer.factor(*sample)):
            times.append(time.perf_counter() - start)
    return float(np.median(times)) if times else np.nan


def speed(frame: Frame, collapse: fe.Collapse, repeats: int) -> tuple[int, float, float]:
    """Failed solves in a batch, and the time of a sample in ferel and in OpenSeesPy."""
    problem = Problem(
        variables={"fy": Lognormal(mean=frame.fy, cov=0.07), "wind": Gumbel(mean=1, cov=0.2)},
        limit_state=FELimitState(collapse, collapse.load_factor - 1, workers=1, cache_size=0),
    )
    x, peer = draw(problem, BATCH, seed=frame.number), frame.quick and OpenSeesFrame(frame)
    failed = int(np.isnan(problem.evaluate(x)).sum())
    turns = itertools.count(1)
    ours, theirs = best_of_turns(
        lambda: elapsed(problem.evaluate, x * (1 + 1e-9 * next(turns))) / BATCH,
        lambda: median_time(peer, x[:PEER_BATCH]) if peer else np.nan,
        repeats=repeats,
    )
    return failed, ours, theirs


def each_frame(effort: Effort) -> list[Figures]:
    columns = "Converged", "Error", "Warned", "Jump", "Failed", "ferel", "OpenSeesPy", "Ratio"
    print_header("Each frame; a sample of a batch, on one thread", "Frame", "Members", *columns)
    fy, wind = fe.parameters("fy wind")
    found = []
    for frame in FRAMES[:: 5 if effort.quick else 1]:
        collapse = collapse_of(frame, fy=fy, wind=wind)
        row = Figures(*accuracy(frame, collapse), *speed(frame, collapse, min(effort.repeats, 3)))
        compared = f"{row.theirs * 1e3:.3g} ms", f"{row.theirs / row.ours:.1f}x"
        print_row(
            frame.number,
            len(list(frame.members())),
            frame.factor,
            f"{row.error:+.2%}",
            "yes" if row.warned else "no",
            f"{row.jump:.3%}",
            row.failed,
            f"{row.ours * 1e3:.3g} ms",
            *(("-", "-") if np.isnan(row.theirs) else compared),
        )
        found.append(row)
    return found


def summary(found: list[Figures]) -> None:
    """A failed solve makes the worst error or jump NaN, which misses its target."""
    errors, warned, jumps, failed, ours, theirs = map(np.array, zip(*found))
    close, worst = np.mean(np.abs(errors) <= CLOSE), errors[np.abs(errors).argmax()]
    ratios = (theirs / ours)[~np.isnan(theirs)]
    ratio = np.median(ratios)
    print_header(f"All {len(found)} frames", "Measurement", "Result", "Target")
    print_row(f"Within {CLOSE:.1%}", f"{close:.0%}", verdict("90%", close >= 0.9))
    print_row("Worst error", f"{worst:+.2%}", verdict(f"{WORST:.0%}", abs(worst) <= WORST))
    print_row("Warned", f"{warned.mean():.0%}", verdict("10%", warned.mean() <= 0.1))
    print_row(
        "Largest jump as the wind varies by 0.5% in 50 steps",
        f"{jumps.max():.3%}",
        verdict(f"{JUMP:.1%}", jumps.max() < JUMP),
    )
    print_row(
        "Failed solves",
        f"{failed.sum()} of {BATCH * len(found):,}",
        verdict("none", not failed.any()),
    )
    print_row(
        f"Median ratio, of the {len(ratios)} that OpenSeesPy solves quickly",
        f"{ratio:.1f}x ({ratios.min():.1f}x to {ratios.max():.1f}x)",
        verdict(f"{TARGET}x", ratio >= TARGET),
    )


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine("openseespy")
    summary(each_frame(effort))


if __name__ == "__main__":
    main()
