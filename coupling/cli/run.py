"""`ferel run`: one reliability method on one model."""

import argparse
import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from coupling.advice import with_flags
from coupling.cli.arguments import (
    add_method_choice,
    add_method_flags,
    add_model_argument,
    find_method,
    method_settings,
    open_run,
)
from coupling.cli.feedback import message_lines, period_row, progress_bar
from coupling.cli.output import ExitStatus, Output, notify
from coupling.cli.reporting import Reporter, add_report_flags
from coupling.cli.tables import MOST_ROWS, Cell, facts, figure, omission, table
from coupling.evidence_tables import GIVEN, MOVED, before, given_rows, moved_rows
from coupling.scatter_tables import OF_FAILURE, index_table
from reliability import FailureIndices, Problem, ProblemError, Result, failure_indices
from reliability.extension import beta_text, percentage, refuse_histories, share_text, source_text
from reliability.vectors import split_entry

MOST_ENTRY_ROWS = 10
LIKELY_FAILURE = (
    "Failure is more likely than not. If that is a surprise, check the units, and the sign of g: "
    "failure is g <= 0. `ferel solve` shows g at the mean."
)
STATUS_MEANINGS = {
    "sampled": "sampled",
    "approximate": "approximate (not confirmed by sampling)",
    "bound": "bound (no failure seen: the interval is the answer)",
    "not_converged": "NOT CONVERGED (do not rely on these figures)",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add_method_choice(parser)
    add_method_flags(parser)
    parser.add_argument(
        "--indices", action="store_true", help="add Sobol indices of failure, at no cost in calls"
    )
    add_report_flags(parser)


def execute(arguments: argparse.Namespace) -> Output:
    method, settings = find_method(arguments.method), method_settings(arguments)
    reporter = Reporter("run", arguments)
    with open_run(arguments) as problem:
        reporter.check(problem)
        if arguments.indices:
            refuse_histories("--indices", problem)
        with progress_bar(arguments.method):
            started = time.perf_counter()
            result = method(problem, **settings)
            seconds = time.perf_counter() - started
        shares = _failure_indices(problem, result) if arguments.indices else None
        reporter.write(problem, result, scatter=shares)
    display: list[RenderableType] = [facts(_summary(arguments.model, result, seconds))]
    display += reporter.target_lines(result)
    display += message_lines(result.warnings, result.notes)
    display += [Text(LIKELY_FAILURE)] if result.pf > 0.5 else []
    display += _evidence(problem, result)
    display += _groups(problem, result)
    display += _components(result)
    display += _design_point(problem, result)
    display += _index_lines(shares) if shares else []
    status = ExitStatus.NOT_CONVERGED if result.status == "not_converged" else ExitStatus.SUCCESS
    data = result.to_dict() | reporter.target_fields(result)
    if arguments.indices:
        data["failure_indices"] = shares and shares.to_dict()
    return reporter.finish(Output(data, display, status))


def _failure_indices(problem: Problem, result: Result) -> FailureIndices | None:
    """If there are none, the result is still printed."""
    try:
        return failure_indices(problem, result)
    except ProblemError as error:
        notify(f"no indices of failure: {with_flags(str(error))}")
        return None


def _index_lines(found: FailureIndices) -> list[RenderableType]:
    headers, rows = index_table(found)
    own = [text for text in found.warnings if text not in found.result.warnings]
    shown, cut = table(headers, rows[:MOST_ROWS]), omission(len(rows), "largest")
    return [shown, *cut, OF_FAILURE, *message_lines(own, found.notes)]


def _summary(model: str, result: Result, seconds: float) -> Iterator[tuple[str, Cell]]:
    yield "Model", model
    yield "Method", f"{result.method.replace('_', '-')}, seed {result.seed}"
    yield "Status", STATUS_MEANINGS.get(result.status, result.status)
    yield from period_row(result.period)
    yield "Pf", "no estimate" if math.isnan(result.pf) else f"{result.pf:.4e}"
    if result.interval is not None:
        yield "95 % interval", f"{result.interval[0]:.4e} to {result.interval[1]:.4e}"
    if math.isfinite(result.beta):
        yield "Beta", f"{result.beta:.4f}"
    if (prior := before(result)) is not None:
        yield "Prior Pf", prior
    extras = {
        "with gradients": result.gradient_calls,
        "failed": result.failed_calls,
        "more from the cache": result.cache_hits,
    }
    counts = ", ".join(f"{count:,} {kind}" for kind, count in extras.items() if count)
    yield "Calls", f"{result.calls:,}" + (f" ({counts})" if counts else "")
    if result.method == "auto" and "budget" in result.details:
        yield "Budget", f"{result.details['budget']:,} calls (set it with --max-calls)"
        yield "Steps", ", ".join(dict.fromkeys(step["step"] for step in result.details["steps"]))
    yield "Time", f"{seconds:.3f} s"


def _evidence(problem: Problem, result: Result) -> list[RenderableType]:
    if not problem.evidence:
        return []
    moved, given = moved_rows(problem, result), table(GIVEN, given_rows(problem, result), labels=5)
    return [given, table(MOVED, moved[:MOST_ROWS]), *omission(len(moved), "most changed")]


def _groups(problem: Problem, result: Result) -> list[RenderableType]:
    """The importance of each vector as a whole, beside that of the single variables."""
    shares = result.importance_by_group
    if not shares or len(shares) == problem.dimension:
        return []
    sizes = Counter(split_entry(name)[0] for name in problem.names)
    names = sorted(shares, key=lambda name: -shares[name])[:MOST_ROWS]
    rows = [(name, f"{sizes[name]:,}", f"{percentage(shares[name])} %") for name in names]
    return [table(["Group", "Variables", "Importance"], rows), *omission(len(shares), "largest")]


def _components(result: Result) -> list[RenderableType]:
    """A system's components or a limit state's failure modes, the governing one first."""
    if not result.components:
        return _modes(result.details.get("modes", ()))
    rows = [
        (
            name,
            None if math.isnan(each.beta) else beta_text(each),
            figure(each.pf, ".3e"),
            share_text(each),
            source_text(each),
            "yes: see --json" if each.warnings else "no",
        )
        for name, each in list(result.components.items())[:MOST_ROWS]
    ]
    headers = ["Component", "Beta", "Pf", "Share", "By", "Doubtful"]
    return [table(headers, rows), *omission(len(result.components), "weakest")]


def _modes(modes: Sequence[Mapping[str, Any]]) -> list[RenderableType]:
    if len(modes) < 2:
        return []
    rows = [
        (each["name"], f"{each['beta']:.4f}", f"{percentage(each['share'])} %")
        for each in modes[:MOST_ROWS]
    ]
    return [
        table(["Failure mode", "Beta by FORM" if "normals" in modes[0] else "Beta", "Share"], rows),
        *omission(len(modes), "likeliest"),
    ]


def _design_point(problem: Problem, result: Result) -> list[RenderableType]:
    """The variables at the design point, the most important first."""
    if not result.design_point:
        return []
    point, shares = result.design_point, result.importance or {}
    means = problem.named(problem.means)
    # Where a method gives no shares, the distance from the mean ranks the entries of vectors.
    scores = problem.named(problem.to_standard([point[name] for name in problem.names]))
    singles = [name for name in point if split_entry(name)[1] is None]
    entries = [name for name in point if split_entry(name)[1] is not None]
    entries.sort(key=lambda name: -shares.get(name, abs(scores[name])))
    names = [*singles, *(entries if len(point) <= MOST_ROWS else entries[:MOST_ENTRY_ROWS])]
    names = sorted(names, key=lambda name: -round(shares.get(name, 0.0), 4))[:MOST_ROWS]
    texts = {name: f"{percentage(shares[name])} %" for name in names if name in shares}
    rows: list[tuple[Cell, ...]] = [
        (name, None, point[name], None)
        if name == problem.time
        else (name, figure(means[name], ".6g"), point[name], texts.get(name))
        for name in names
    ]
    headers = ["Variable", "Mean", "Design point", "Importance"]
    return [table(headers, rows), *omission(len(point), "most important", len(rows))]
