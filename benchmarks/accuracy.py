"""How often the methods are right, and whether they say so when they are not.

Name the parts to run (form, auto, small, few, costly), or none for all.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import numpy as np
from scipy.special import ndtri

from benchmarks.report import print_header, print_machine, print_row
from reliability import Problem, Result, auto, form
from tests.further_problems import FURTHER_PROBLEMS
from tests.hard_problems import HARD_PROBLEMS
from tests.references import REFERENCES

Cases = Mapping[str, tuple[Problem, float]]
FEW_SOLVES = [
    ("truss23", 70, "differences"),
    ("truss23", 30, "exact"),
    ("frame5_lognormal", 170, "differences"),
    ("frame5_lognormal", 45, "exact"),
    ("four-branch", 100, "differences"),
    ("oscillator", 45, "differences"),
]


def bundled(name: str) -> Any:
    return import_module(f"models.{name}").problem


HARD: Cases = {name: (case.problem, case.pf) for name, case in HARD_PROBLEMS.items()}
FURTHER: Cases = {name: (case.problem, case.pf) for name, case in FURTHER_PROBLEMS.items()}
MODELS: Cases = {name: (bundled(name), case.pf) for name, case in REFERENCES.items()}
SETS = {"16 hard": HARD, "16 further": FURTHER}


def is_right(beta: float, pf: float) -> bool:
    return bool(abs(beta + ndtri(pf)) <= 0.05 * abs(ndtri(pf)))


def asked(result: Result) -> int:
    return result.calls + result.cache_hits


def tally(
    label: str, method: Callable[[Problem, int], tuple[float, bool, int]], seeds: int
) -> None:
    """Problems in each class, as a mean over the seeds."""
    for title, cases in SETS.items():
        runs = [
            (name, is_right(beta, pf), warned, calls)
            for name, (problem, pf) in cases.items()
            for beta, warned, calls in (method(problem, seed) for seed in range(seeds))
        ]
        counts = Counter((right, warned) for _, right, warned, _ in runs)
        classes = ((True, False), (True, True), (False, True), (False, False))
        quiet = Counter(name for name, right, warned, _ in runs if not right and not warned)
        culprits = ", ".join(name + f" ({n})" * (seeds > 1) for name, n in quiet.items()) or "-"
        median = int(np.median([calls for *_, calls in runs]))
        print_row(label, title, *(f"{counts[c] / seeds:.3g}" for c in classes), median, culprits)


def _ours(method: Callable[..., Result], **options: Any) -> Callable[[Problem, int], Any]:
    def run(problem: Problem, seed: int) -> tuple[float, bool, int]:
        result = method(problem, seed=seed, **options)
        return result.beta, bool(result.warnings), asked(result)

    return run


CLASSES = ("Right", "Right, warned", "Wrong, warned", "Wrong, silent", "Median calls", "Silent on")


def first_order(seeds: int) -> None:
    from benchmarks.peers import openturns_form, pystra_form

    print_header("FORM: beta within 5 %", "Tool", "Problems", *CLASSES)
    tally("ferel", _ours(form), seeds)
    tally("OpenTURNS", lambda problem, _: openturns_form(problem), 1)
    tally("Pystra", lambda problem, _: pystra_form(problem), 1)


def small_budget(seeds: int) -> None:
    print_header("`auto` with 500 calls: beta within 5 %", "Tool", "Problems", *CLASSES)
    tally("ferel", _ours(auto, max_calls=500), seeds)


def default_budget(seeds: int) -> None:
    columns = ("Runs", "Within 10 %", "Worst error", "Covered", "Warned", "Slowest", "Median calls")
    print_header("`auto` with its default budget", "Problems", *columns)
    for title, cases in {**SETS, "12 models": MODELS}.items():
        errors, covered, warned, seconds, calls = [], 0, 0, [], []
        for name, (problem, pf) in cases.items():
            problem.evaluate(problem.means)  # compile outside the timing
            for seed in range(seeds):
                started = time.perf_counter()
                result = auto(problem, seed=seed)
                seconds.append(time.perf_counter() - started)
                errors.append((abs(result.pf / pf - 1), name))
                covered += bool(result.interval and result.interval[0] <= pf <= result.interval[1])
                warned += bool(result.warnings)
                calls.append(asked(result))
        within, worst = sum(error <= 0.1 for error, _ in errors), "{:.1%} ({})".format(*max(errors))
        figures = f"{covered / len(errors):.1%}", warned, f"{max(seconds):.1f} s"
        print_row(title, len(errors), within, worst, *figures, f"{int(np.median(calls)):,}")


def few_solves(seeds: int) -> None:
    print_header(
        "`auto` with few solves", "Problem", "Calls", "Gradients", "Pf within 5 %", "Worst error"
    )
    for name, budget, gradient in FEW_SOLVES:
        problem, pf = {**HARD, **MODELS}[name]
        options: dict[str, Any] = {"max_calls": budget, "gradient": gradient}
        errors = np.abs([auto(problem, seed=seed, **options).pf / pf - 1 for seed in range(seeds)])
        used = "exact" if gradient == "exact" else "none"
        print_row(name, budget, used, f"{np.sum(errors <= 0.05)} of {seeds}", f"{errors.max():.1%}")


def costly(_: int) -> None:
    print_header(
        "`auto` on costly models, one seed", "Model", "Pf", "Error", "Calls", "Time", "Warnings"
    )
    for name, pf in (("arch", 4.33e-6), ("dam", 4.52e-3)):
        started = time.perf_counter()
        result = auto(bundled(name))
        seconds = f"{time.perf_counter() - started:.0f} s"
        error = f"{result.pf / pf - 1:+.1%}"
        print_row(
            name, f"{result.pf:.3g}", error, f"{asked(result):,}", seconds, len(result.warnings)
        )


PARTS = {
    "form": first_order,
    "auto": default_budget,
    "small": small_budget,
    "few": few_solves,
    "costly": costly,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    print_machine("scipy", "openturns", "pystra")
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.seeds)


if __name__ == "__main__":
    main()
