"""Puts the sections in order, and writes the page."""

import platform
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from coupling.destination import HTML, StrPath, check_destination, save
from coupling.report.answer import answer, comparison
from coupling.report.cases import cases
from coupling.report.evidence import evidence
from coupling.report.fragility import fragility
from coupling.report.lifetime import year_by_year
from coupling.report.markup import Blocks, facts, note, section, table, tag
from coupling.report.optimum import optimum
from coupling.report.pictures import NO_MATPLOTLIB, can_draw, optional, picture
from coupling.report.scatter import scatter, sobol_indices
from coupling.report.shares import governing, ranking, where_it_fails
from coupling.report.structure import how_it_fails, overview, tables
from coupling.report.subject import ModelSource, Subject, method_name
from coupling.report.variables import influence, variables
from coupling.report.verdict import check_target
from coupling.version import __version__
from femcore.extension import collector_paused
from reliability import (
    FailureIndices,
    Fragility,
    Lifetime,
    Optimum,
    Problem,
    ProblemError,
    Propagation,
    Result,
    plot,
    standards,
)
from reliability.checks import checked_keywords
from reliability.errors import listing

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
LIBRARIES = ("numpy", "scipy", "numba")


@checked_keywords
def write_report(
    path: StrPath,
    problem: Problem,
    result: Result | Fragility | Lifetime | Optimum | Propagation | FailureIndices | None = None,
    *,
    target_beta: float | None = None,
    title: str | None = None,
    model_file: StrPath | None = None,
    options: Mapping[str, object] | None = None,
) -> None:
    """Write one self-contained HTML page about a result, or without one, about the mean.

    Args:
        path: The page, ending in `.html`. One that exists is replaced.
        problem: The problem that was analysed.
        result: What a method, `fragility`, `lifetime`, `optimise`, `propagate` or
            `failure_indices` gave.
        target_beta: The page says whether this index is met, missed or undecided.
        title: By default, the first line of the docstring of `model_file`.
        model_file: The file that defines the problem, for its name, docstring and hash.
        options: The keyword arguments that the method was given, to be recorded.

    Example:
        `write_report("truss.html", problem, auto(problem), target_beta=3.8)`
    """
    best = result if isinstance(result, Optimum) else None
    if best is not None:
        if target_beta is not None:
            raise ProblemError("An optimum has its own targets. Leave out target_beta.")
        problem, result = best.applied_to(problem), best.result
    life = result if isinstance(result, Lifetime) else None
    if life is not None and target_beta is not None:
        raise ProblemError("Give the target to lifetime itself, which judges it year by year.")
    shares = result if isinstance(result, Propagation | FailureIndices) else None
    if isinstance(result, Propagation) and target_beta is not None:
        raise ProblemError("The scatter of a response has no beta to judge. Leave out target_beta.")
    result = result.result if isinstance(result, Lifetime | FailureIndices) else result
    _check_subject(problem, result)
    if isinstance(result, Fragility) and target_beta is not None:
        raise ProblemError("A fragility curve has no single beta to judge. Leave out target_beta.")
    standards.check_target(target_beta, problem.period)
    check_destination(path, HTML, {"model file": model_file})
    subject = Subject(
        problem=problem,
        result=result if isinstance(result, Result) else None,
        fragility=result if isinstance(result, Fragility) else None,
        lifetime=life,
        scatter=shares,
        optimum=best,
        target_beta=None if target_beta is None else check_target(target_beta),
        title=None if title is None else str(title),
        source=None
        if model_file is None
        else ModelSource.read(Path(model_file), Path(model_file).name),
        options=options or {},
    )
    save(path, render(subject))


def _check_subject(problem: object, result: object) -> None:
    if not isinstance(problem, Problem):
        raise ProblemError(f"write_report needs a Problem, not a {type(problem).__name__}.")
    if result is None or isinstance(result, Fragility | Propagation):
        return
    if not isinstance(result, Result):
        raise ProblemError(f"write_report needs a Result, not a {type(result).__name__}.")
    if result.design_point and set(result.design_point) != set(problem.names):
        raise ProblemError("The result is of another problem: their variables differ.")
    if len(result.details.get("given", ())) != len(problem.evidence):
        raise ProblemError("The result is of another problem: their evidence differs.")
    if result.period != problem.period:
        raise ProblemError("The result is of another problem: their periods differ.")


def render(subject: Subject) -> str:
    summary, _, details = (subject.source.docstring if subject.source else "").partition("\n\n")
    summary = " ".join(summary.split()).removesuffix(".")
    title = (
        subject.title
        or summary
        or (subject.source.name if subject.source else "Reliability report")
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", content=POLICY, **{"http-equiv": "Content-Security-Policy"}),
        tag("title", title),
        tag("style", Path(__file__).with_name("page.css").read_text(encoding="utf-8")),
    )
    with collector_paused():
        body = tag("body", tag("h1", title), *_sections(subject, details))
    page = tostring(tag("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!DOCTYPE html>\n{page}\n"


def _sections(subject: Subject, details: str) -> Blocks:
    analyses = cases(subject)
    ranked = ranking(subject, analyses)
    if subject.fragility:
        lead = fragility(subject, subject.fragility)
    elif isinstance(subject.scatter, Propagation):
        lead = scatter(subject, subject.scatter)
    elif subject.optimum:
        lead = optimum(subject, subject.optimum, governing(subject, analyses, ranked))
    else:
        lead = answer(subject, governing(subject, analyses, ranked))
    heading = "How it fails" if analyses and len(analyses[0].points) > 1 else "Response"
    response, more = how_it_fails(subject, analyses)
    before = [
        *section("Answer", lead),
        *([] if can_draw() else [note(NO_MATPLOTLIB)]),
        *section("Evidence", evidence(subject)),
        *section("Year by year", year_by_year(subject.lifetime)),
        *section("Methods compared", comparison(subject)),
        *section("Where it fails", where_it_fails(subject, analyses, ranked)),
        *section(heading, response),
        *section("What matters most", influence(subject)),
        *section("Sobol indices", sobol_indices(subject.scatter)),
        *section("Model", [tag("p", text) for text in details.split("\n\n") if text.strip()]),
        *section("Variables", variables(subject.problem)),
    ]
    inputs = optional("the tables of the structure", partial(tables, analyses))
    text = "\n".join(piece for block in before + inputs for piece in block.itertext())
    return [
        *before,
        *section("Structure", overview(subject.problem, analyses, text) + inputs),
        *section("Convergence", _convergence(subject.result) if subject.result else []),
        *section("To repeat this run", [facts(_provenance(subject))]),
        *section("Signatures", _signatures()),
        *section("More pictures", more),
    ]


def _signatures() -> Blocks:
    rows = [[role, "", "", ""] for role in ("Prepared by", "Checked by")]
    return table(["", "Name", "Date", "Signature"], rows, labels=4, kind="signatures")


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

    draw = partial(plot.convergence, result)
    drawn = picture("How the estimate settled", draw) if result.details.get("history") else []
    return [tag("div", facts(rows), *drawn, kind="beside"), *_lines(result)]


def _lines(result: Result) -> Blocks:
    if "crossings" not in result.details:
        return []
    regions = result.details["regions"]
    shares = [f"{100 * each['share']:.1f} % at {each['distance']:.2f}" for each in regions]
    rows = [
        ("Lines", f"{result.details['lines']:,}"),
        ("Directions", f"{len(regions):,}"),
        ("Shares, and distances from the median", listing(shares, 6)),
    ]
    drawn = picture("Where the lines cross the limit state", partial(plot.lines, result))
    return [tag("div", facts(rows), *drawn, kind="beside")]


def _provenance(subject: Subject) -> Iterator[tuple[str, Element | str]]:
    if subject.command:
        yield "Command", tag("code", subject.command)
    if subject.result is not None:
        results = subject.compared or [subject.result]
        yield "Method", ", ".join(map(method_name, results))
        reference = f" ({subject.result.seed} for the reference)" if subject.compared else ""
        yield "Seed", f"{(subject.optimum or results[0]).seed}{reference}"
        options = ", ".join(f"{key} = {value!r}" for key, value in subject.options.items())
        yield "Options", options or ("the defaults" if subject.command else "not recorded")
    if subject.fragility:
        yield "Seed", str(subject.fragility.seed)
    if isinstance(subject.scatter, Propagation):
        yield "Seed", str(subject.scatter.seed)
    if subject.source:
        yield "Model file", subject.source.name
        yield "Its SHA-256", tag("code", subject.source.sha256)
    fingerprint = subject.problem.bound.fingerprint
    yield "Fingerprint", tag("code", fingerprint) if fingerprint else "none: g has no key"
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    yield "Versions", f"ferel {__version__}, Python {platform.python_version()}, {libraries}"
    yield "Platform", f"{platform.system()} {platform.machine()}"
    yield "Written", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
