"""The methods on generated problems: how often they are right, and whether they warn if not.

    python -m benchmarks.generated runs.jsonl --methods auto500 form --seeds 0 110
    python -m benchmarks.generated runs.jsonl

The first appends a line for each run, and both print the table of the whole file, in which a
later run replaces an earlier one. Seeds below 10,000 are for development. Those from 100,000 are
kept for the published figures, and are drawn only when the code is final.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

from threadpoolctl import threadpool_limits

import reliability
from benchmarks.report import print_header, print_row
from reliability import ProblemError, Result
from tests.generated_problems import FAMILIES, Case, generate

Run = dict[str, Any]
SURFACES = ("classical", "improved", "subregion", "weighted", "hermite")
METHODS: dict[str, Callable[..., Result]] = {
    "auto": reliability.auto,
    "auto500": partial(reliability.auto, max_calls=500),
    "form": reliability.form,
    "sorm": reliability.sorm,
    "line": reliability.line_sampling,
    "line1000": partial(reliability.line_sampling, max_calls=1000),
    **{name: getattr(reliability, f"{name}_rsm") for name in SURFACES},
}
TOLERANCES = {"auto": 0.1, "auto500": 0.3, "line": 0.1}  # 20 % for the approximations


def run(method: str, case: Case, seed: int) -> Run:
    record = {"method": method, "seed": seed, "family": case.family, "name": case.name}
    record |= {"variables": case.problem.dimension, "reference": case.pf}
    started = time.process_time()
    try:
        result = METHODS[method](case.problem, seed=seed)
    except ProblemError as error:
        return record | {"refused": str(error)}
    return record | {
        "ratio": result.pf / case.pf,
        "interval": result.interval and [end / case.pf for end in result.interval],
        "status": result.status,
        "warned": bool(result.warnings),
        "codes": result.codes,
        "calls": result.calls + result.cache_hits,
        "seconds": round(time.process_time() - started, 3),
        "route": result.details.get("route"),
    }


def run_seed(methods: Sequence[str], families: Sequence[str], most: int, seed: int) -> list[Run]:
    """A seed's problem is the same whichever families are asked for."""
    if list(FAMILIES)[seed % len(FAMILIES)] not in families:
        return []
    with threadpool_limits(1):
        case = generate(seed)
        return [run(method, case, seed) for method in methods if case.problem.dimension <= most]


def is_right(run: Run) -> bool:
    return bool(abs(run["ratio"] - 1) <= TOLERANCES.get(run["method"], 0.2))


def is_off(run: Run, factor: float) -> bool:
    return not 1 / factor <= run["ratio"] <= factor


def is_silent(run: Run) -> bool:
    return is_off(run, 2) and not run["warned"]


def covers(run: Run) -> bool:
    return bool(run["interval"][0] <= 1 <= run["interval"][1])


def share(flags: Iterable[bool]) -> str:
    flags = list(flags)
    return f"{sum(flags)} of {len(flags)} ({sum(flags) / len(flags):.1%})" if flags else "-"


def print_table(title: str, groups: dict[str, list[Run]]) -> None:
    columns = ("Refused", "Right", "Right, warned", "Intervals cover", "Twice off, silent")
    print_header(title, "", *columns, "Sampled, 10 times off", "Median calls", "CPU")
    for label, group in groups.items():
        runs = [each for each in group if "refused" not in each]
        print_row(
            label,
            len(group) - len(runs),
            share(map(is_right, runs)),
            share(each["warned"] for each in runs if is_right(each)),
            share(covers(each) for each in runs if each["interval"]),
            share(map(is_silent, runs)),
            sum(each["status"] == "sampled" and is_off(each, 10) for each in runs),
            f"{median(each['calls'] for each in runs):,.0f}" if runs else "-",
            f"{sum(each['seconds'] for each in runs):.0f} s",
        )


def miss(run: Run) -> str | None:
    """What a run is to be blamed for. An approximation may be wrong if it says so."""
    if is_silent(run):
        return "SILENT"
    if is_right(run) and run["warned"]:
        return "needless warning"
    if run["method"] in TOLERANCES and not is_right(run):
        return "off"
    return "not covered" if run["interval"] and not covers(run) else None


def report(path: Path, by_family: bool) -> None:
    lines = map(json.loads, path.read_text().splitlines())
    runs = list({(each["method"], each["seed"]): each for each in lines}.values())
    methods = {name: [each for each in runs if each["method"] == name] for name in METHODS}
    methods = {name: group for name, group in methods.items() if group}
    print_table("Right is within 10 % for auto and line, 30 % for auto500, and else 20 %", methods)
    for name, group in methods.items() if by_family else ():
        print_table(name, {key: [r for r in group if r["family"] == key] for key in FAMILIES})
    print_header("Misses", "Method", "Miss", "Problem", "Pf", "Ratio", "Status", "Calls", "Codes")
    for name, group in methods.items():
        for each in group:
            if "refused" not in each and (blame := miss(each)):
                figures = f"{each['reference']:.1e}", f"{each['ratio']:.3g}", each["status"]
                print_row(
                    name, blame, each["name"], *figures, each["calls"], " ".join(each["codes"])
                )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", type=Path, help="JSON lines, one for each run")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=[])
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 110), metavar=("FIRST", "STOP"))
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--most-variables", type=int, default=2000, help="skip larger problems")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--by-family", action="store_true", help="add a table for each method")
    options = parser.parse_args()
    if options.methods:
        task = partial(run_seed, options.methods, options.families, options.most_variables)
        pool = ProcessPoolExecutor(options.workers, get_context("spawn"))
        with pool, options.file.open("a") as file:
            for runs in (pool.map if options.workers > 1 else map)(task, range(*options.seeds)):
                file.writelines(json.dumps(each, default=str) + "\n" for each in runs)
                file.flush()
    report(options.file, options.by_family)


if __name__ == "__main__":
    main()
