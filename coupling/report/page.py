"""Puts the sections in order, and writes the page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import tostring

from coupling.destination import HTML, StrPath, check_destination, save
from coupling.report.answer import answer, comparison
from coupling.report.influence import components, influence
from coupling.report.markup import Blocks, facts, note, section, tag
from coupling.report.pictures import NO_MATPLOTLIB, can_draw, picture
from coupling.report.provenance import provenance
from coupling.report.structure import structure
from coupling.report.study import Source, Study
from coupling.report.variables import variables
from coupling.report.verdict import check_target
from reliability import Problem, ProblemError, Result, plot
from reliability.checks import checked_keywords

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


@checked_keywords
def write_report(
    path: StrPath,
    problem: Problem,
    result: Result | None = None,
    *,
    target_beta: float | None = None,
    title: str | None = None,
    model_file: StrPath | None = None,
    options: Mapping[str, object] | None = None,
) -> None:
    """Write one self-contained HTML page about a result, or without one, about the mean.

    Args:
        target_beta: The page says whether this index is met, missed or undecided.
        title: By default, the first line of the docstring of `model_file`.
        model_file: The file that defines the problem, for its name, docstring and hash.
        options: The keyword arguments that the method was given, to be recorded.
    """
    _check_subject(problem, result)
    check_destination(path, HTML, {"model file": model_file})
    study = Study(
        problem=problem,
        result=result,
        target_beta=None if target_beta is None else check_target(target_beta),
        title=None if title is None else str(title),
        source=None if model_file is None else Source.read(Path(model_file), Path(model_file).name),
        options=options or {},
    )
    save(path, render(study))


def _check_subject(problem: object, result: object) -> None:
    if not isinstance(problem, Problem):
        raise ProblemError(f"write_report needs a Problem, not a {type(problem).__name__}.")
    if result is None:
        return
    if not isinstance(result, Result):
        raise ProblemError(f"write_report needs a Result, not a {type(result).__name__}.")
    if result.design_point and set(result.design_point) != set(problem.names):
        raise ProblemError("The result is of another problem: their variables differ.")


def render(study: Study) -> str:
    summary, _, details = (study.source.docstring if study.source else "").partition("\n\n")
    summary = " ".join(summary.split()).removesuffix(".")
    title = study.title or summary or (study.source.name if study.source else "Reliability report")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", content=POLICY, **{"http-equiv": "Content-Security-Policy"}),
        tag("title", title),
        tag("style", Path(__file__).with_name("page.css").read_text(encoding="utf-8")),
    )
    body = tag(
        "body",
        tag("h1", title),
        *section("Answer", answer(study)),
        *([] if can_draw() else [note(NO_MATPLOTLIB)]),
        *section("Methods compared", comparison(study)),
        *section("Model", [tag("p", text) for text in details.split("\n\n") if text.strip()]),
        *section("Variables", variables(study.problem)),
        *section("Structure", structure(study)),
        *section("Components", components(study)),
        *section("What matters most", influence(study)),
        *section("Convergence", _convergence(study.result) if study.result else []),
        *section("To repeat this run", provenance(study)),
    )
    page = tostring(tag("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!DOCTYPE html>\n{page}\n"


def _convergence(result: Result) -> Blocks:
    counts = {
        "Evaluations": result.calls,
        "With gradients": result.gradient_calls,
        "Failed": result.failed_calls,
        "From the cache": result.cache_hits,
    }
    rows = [("Status", result.status.replace("_", " "))]
    rows += [(label, f"{count:,}") for label, count in counts.items() if count]
    if result.method == "auto" and (steps := result.details.get("steps")):
        rows.append(("Steps", ", ".join(dict.fromkeys(step["step"] for step in steps))))

    def draw(ax: Any) -> None:
        plot.convergence(result, ax=ax)

    drawn = picture("How the estimate settled", draw) if result.details.get("history") else []
    return [facts(rows), *drawn]
