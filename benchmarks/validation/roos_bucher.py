"""Roos and Bucher's surfaces, on problems whose probability is known."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.report import markdown_table
from reliability import Problem, Result, adaptive_sampling, polyhedral_rsm, weighted_radii_rsm
from tests.radial_problems import RADIAL_PROBLEMS

SURFACE_SEEDS = 7
SAMPLING_SEEDS = 100
FORMS: dict[str, Callable[..., Result]] = {
    "Normal planes": polyhedral_rsm,
    "Secant planes": partial(polyhedral_rsm, planes="secant"),
    "Global radii, linear": partial(weighted_radii_rsm, weights="linear", local=False),
    "Global radii, squared": partial(weighted_radii_rsm, local=False),
    "Local radii, squared": weighted_radii_rsm,
}
TEXT = """\
## Roos and Bucher: surfaces through limit-state points

The paper's one example is a shell with Pf = 6.2357e-6 from 700 directions (the "variance" of 9.5e-7
beside it is a standard deviation). Neither that figure nor the convergence plot, Figure 22, can be
reproduced, because the text does not give the geometry. The shell-like problem below has the
variables of its Table 1 and a closed-form limit state with a similar Pf.

Our Pf over the true one, as the median of {surface_seeds} seeds, with N directions:

{surfaces}

The paper finds weighted radii accurate with 28 points. In its global form that holds here only for
the plane with squared weights; linear weights are unsafe at every N. It also calls secant planes
always safe, which needs a convex safe region: the paraboloid has none.

`adaptive_sampling` on the true limit states, with three runs of 2000 and {sampling_seeds} seeds:

{sampling}
"""


def section() -> str:
    problems = [(name, problem, pf) for name, (problem, pf) in RADIAL_PROBLEMS.items()]
    surfaces = markdown_table(
        ["Problem", "True Pf", "N", "Calls", "Direct", *FORMS],
        [_surface_row(*case, count) for case in problems for count in (28, 42, 84)],
    )
    sampling = markdown_table(
        ["Problem", "Mean Pf / true", "Scatter", "Reported CoV", "Intervals that cover"],
        [_sampling_row(*case) for case in problems],
    )
    return TEXT.format(
        surfaces=surfaces,
        sampling=sampling,
        surface_seeds=SURFACE_SEEDS,
        sampling_seeds=SAMPLING_SEEDS,
    )


def _surface_row(name: str, problem: Problem, pf: float, count: int) -> list[object]:
    by_form = [
        [run(problem, directions=count, seed=seed) for seed in range(SURFACE_SEEDS)]
        for run in FORMS.values()
    ]
    estimates = [[result.details.get("direct_pf", 0.0) for result in by_form[0]]]
    estimates += [[result.pf for result in results] for results in by_form]
    calls = round(float(np.median([result.calls for result in by_form[0]])))
    return [name, f"{pf:.3g}", count, calls, *(f"{np.median(e) / pf:.2f}" for e in estimates)]


def _sampling_row(name: str, problem: Problem, pf: float) -> list[object]:
    runs = [
        adaptive_sampling(problem, seed=seed, max_calls=6000, target_cov=None)
        for seed in range(SAMPLING_SEEDS)
    ]
    ratios = np.array([run.pf for run in runs]) / pf
    reported = np.sqrt(np.mean([run.details["cov"] ** 2 for run in runs]))
    covered = sum(run.interval[0] <= pf <= run.interval[1] for run in runs if run.interval)
    return [name, f"{ratios.mean():.3f}", f"{ratios.std(ddof=1):.1%}", f"{reported:.1%}", covered]
