"""`ferel solve`: one deterministic analysis, with every variable at its mean."""

import argparse
from collections.abc import Mapping

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from coupling.cli.arguments import add_model_argument, open_problem
from coupling.cli.feedback import message_lines
from coupling.cli.output import Output
from coupling.cli.reporting import Reporter, add_report_flags
from coupling.cli.tables import MOST_ROWS, Cell, cell_text, facts, omission, table
from coupling.finite_elements import finite_element_parts
from coupling.limit_state import governing_case
from coupling.report.subject import about_the_mean
from coupling.responses import PEAKS, ROUNDING_NOISE, Rows, tabulate_responses
from femcore import Modal, SolveError, Transient
from reliability.extension import codes_of, sort_messages
from reliability.vectors import group_places

HEADINGS = {
    "displacements": "Displacements",
    "reactions": "Reactions",
    "member_forces": "Member forces",
    "spring_forces": "Spring forces",
    "joints": "Joints",
}
STATICS_ONLY = "The tables below are for the static loads alone. Only g includes the dynamics."


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    add_report_flags(parser)


def execute(arguments: argparse.Namespace) -> Output:
    reporter = Reporter("solve", arguments)
    with open_problem(arguments.model) as problem:
        reporter.check(problem)
        mean = problem.mean_point
        g = float(problem.evaluate(mean[np.newaxis])[0])
        caveats = problem.caveats(mean) if not np.isnan(g) else []
        if not (np.isfinite(g) or "collapse" in codes_of(caveats)):
            cause = problem.bound.explain(mean) or f"g is {g}."
            raise SolveError(f"The limit state is undefined at the mean: {cause}")
        inputs = {**problem.named(mean), **problem.constants}
        responses, case = {}, {}
        if parts := finite_element_parts(problem.limit_state):
            case = governing_case(problem.limit_state, parts[0], inputs)
            responses = tabulate_responses(parts[0].analysis, inputs | case, peaks=True)
        warnings, notes = sort_messages(caveats)
        reporter.write(problem)
    values = _input_rows(inputs)
    verdict = "safe" if g > 0 else "fails"
    display: list[RenderableType] = [
        facts([("Model", arguments.model), ("g at the mean", f"{g:.10g} ({verdict})")]),
        *reporter.target_lines(None),
        *message_lines(warnings, notes),
        table(["Variable", "Value"], values[:MOST_ROWS]),
        *omission(len(values), "first"),
        *(Text(text) for text in [about_the_mean(problem).strip()] if text),
    ]
    if parts and isinstance(parts[0].analysis, Modal | Transient):
        display.append(STATICS_ONLY)
    if case:
        where = ", ".join(f"{name} = {cell_text(value)}" for name, value in case.items())
        display.append(f"The tables below are for {where}, where g is least.")
    for key, rows in responses.items():
        display += _response_table(HEADINGS[key], rows) + _peak_table(rows)
    data = {
        "model": arguments.model,
        "g": g if np.isfinite(g) else None,
        "inputs": inputs,
        **({"governing": case} if case else {}),
        **responses,
    }
    data |= {"warnings": list(warnings), "notes": list(notes), "codes": codes_of(warnings, notes)}
    return reporter.finish(Output(data | reporter.target_fields(None), display))


def _input_rows(inputs: Mapping[str, float]) -> list[tuple[str, Cell]]:
    """A row for each single variable, and one with the range of each vector."""
    values = np.array(list(inputs.values()))
    rows: list[tuple[str, Cell]] = []
    for name, places in group_places(list(inputs)).items():
        if isinstance(places, int):
            rows.append((name, inputs[name]))
        else:
            low, high = cell_text(values[places].min()), cell_text(values[places].max())
            rows.append((f"{name} ({len(places):,})", low if low == high else f"{low} to {high}"))
    return rows


def _response_table(heading: str, rows: Rows) -> list[RenderableType]:
    if not rows:
        return []
    rows = {label: {k: v for k, v in row.items() if k not in PEAKS} for label, row in rows.items()}
    columns = list(dict.fromkeys(name for row in rows.values() for name in row))
    peaks = {name: max(abs(row.get(name, 0.0)) for row in rows.values()) for name in columns}
    noise = ROUNDING_NOISE * max(peaks.values())
    cleaned = {
        label: {name: value if abs(value) > noise else 0.0 for name, value in row.items()}
        for label, row in rows.items()
    }
    cells = [[label, *map(cleaned[label].get, columns)] for label in _largest(cleaned, peaks)]
    headers = [heading, *(name.replace("_", " ") for name in columns)]
    return [table(headers, cells), *omission(len(rows), "largest")]


def _peak_table(rows: Rows) -> list[RenderableType]:
    """The beams that bend, the most first."""
    noise = ROUNDING_NOISE * max((abs(v) for row in rows.values() for v in row.values()), default=0)
    bent = [label for label, row in rows.items() if row.get("peak_moment", 0.0) > noise]
    bent.sort(key=lambda label: -float(cell_text(rows[label]["peak_moment"])))
    cells: list[list[Cell]] = [[label, *map(rows[label].get, PEAKS)] for label in bent[:MOST_ROWS]]
    headers = ["Peak moments", "largest |M|", "at fraction of length"]
    return [table(headers, cells), *omission(len(bent), "largest")] if bent else []


def _largest(rows: Rows, peaks: Mapping[str, float]) -> list[str]:
    """The rows that come nearest to some column's extreme, in the model's order."""

    def nearness(label: str) -> float:
        return max(abs(value) / peaks[name] if value else 0 for name, value in rows[label].items())

    kept = set(sorted(rows, key=nearness, reverse=True)[:MOST_ROWS])
    return [label for label in rows if label in kept]
