"""The answer in words, and the table of a comparison."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import ndtri

from coupling.advice import with_flags
from coupling.comparison import relative_error
from coupling.finite_elements import finite_element_parts
from coupling.report.failure import definition
from coupling.report.lifetime import lifetime_verdict
from coupling.report.markup import Blocks, Cell, note, number, table, tag
from coupling.report.pictures import picture
from coupling.report.subject import Subject, method_name
from coupling.report.verdict import is_one_case, judge
from reliability import Result, plot
from reliability.extension import as_message, sort_messages


def answer(subject: Subject, governing: str = "") -> Blocks:
    result = subject.result
    lead, *rest = _at_the_mean(subject) if result is None else _in_words(result)
    if is_one_case(result):
        lead = f"In this load case alone, {lead[0].lower()}{lead[1:]}"
        rest.insert(0, "The structure's Pf in the period is at least that of the case.")
    if result is not None and subject.problem.evidence:
        rest.insert(0, "It takes account of the evidence below.")
    if subject.compared:
        rest.append("This is the reference, with which the methods below are compared.")
    blocks = [tag("p", lead, kind="lead"), tag("p", " ".join(rest))]
    blocks += definition(subject, governing)
    if subject.lifetime is not None:
        blocks += lifetime_verdict(subject.lifetime)
    elif subject.target_beta is not None:
        verdict = judge(result, subject.target_beta)
        headline = tag("strong", f"The target {verdict.headline}.")
        blocks.append(tag("p", headline, f" {verdict.reason}", kind=f"box {verdict.verdict}"))
    if result is None:
        warnings, notes = sort_messages(
            subject.problem.caveats(np.array(list(subject.mean.values())))
        )
        blocks += _box("Warnings", warnings) + _box("Notes", notes)
    else:
        told = subject.lifetime or result
        blocks += message_boxes(told.warnings, told.notes)
    return blocks + accepted(subject)


def message_boxes(warnings: Sequence[str], notes: Sequence[str]) -> Blocks:
    warned = _box("Warnings", warnings) or [note("The method gave no warnings.")]
    return warned + _box("Notes", notes)


def accepted(subject: Subject) -> Blocks:
    """The checks that the model's author has silenced."""
    models = dict.fromkeys(
        part.analysis.model for part in finite_element_parts(subject.problem.limit_state)
    )
    items = [
        tag("li", tag("code", code), f": {place}")
        for model in models
        for code, place in model.accepted
    ]
    heading = tag("strong", "Accepted as intended, and so not warned of")
    return [tag("div", heading, tag("ul", *items), kind="box notes")] if items else []


def _at_the_mean(subject: Subject) -> list[str]:
    g = float(subject.problem.evaluate(list(subject.mean.values()))[0])
    state = f"the structure {'is safe' if g > 0 else 'fails'}: g = {number(g, 6)}"
    return [
        f"With every variable at its mean, {'g is undefined' if math.isnan(g) else state}.",
        "Failure is g ≤ 0. This is one analysis, and says nothing of the probability of failure.",
    ]


def _in_words(result: Result) -> list[str]:
    cost = f"Method: {method_name(result)}, with {result.calls:,} evaluations of the limit state"
    cost += f" and {result.cache_hits:,} more from the cache." if result.cache_hits else "."
    figures = f"{number(result.pf, 3)}{_odds(result.pf)}"
    if math.isfinite(result.beta):
        figures += f", a reliability index beta of {result.beta:.3f}"
    if result.status == "not_converged":
        last = f"Do not rely on its last estimate of Pf, {figures}."
        lead = "There is no answer: the method did not converge."
        return [lead, "It gave no estimate." if math.isnan(result.pf) else last, cost]
    if result.status == "bound" and result.interval and result.pf == 0:
        upper = result.interval[1]
        lead = f"No failure was seen: the probability of failure is below {number(upper, 3)}."
        return [lead, f"That is a 95 % bound, and puts beta above {_beta(upper)}.", cost]
    if result.status == "approximate":
        doubt = "This is an approximation that sampling has not confirmed."
        return [f"The probability of failure is roughly {figures}.", doubt, *_range(result), cost]
    return [f"The probability of failure is {figures}.", *_range(result), cost]


def _range(result: Result) -> list[str]:
    if result.interval is None:
        return ["It has no interval."]
    lower, upper = result.interval
    return [
        f"The 95 % interval is {number(lower, 3)} to {number(upper, 3)} "
        f"(beta {_beta(upper)} to {_beta(lower)})."
    ]


def _beta(pf: float) -> str:
    return f"{-ndtri(pf):.3f}".replace("inf", "∞")


def _odds(pf: float) -> str:
    return f" (about 1 in {float(f'{1 / pf:.2g}'):,.0f})" if 1e-12 < pf < 0.2 else ""


def _box(heading: str, texts: Sequence[str]) -> Blocks:
    items = (
        tag("li", with_flags(each), " ", tag("code", f"[{as_message(each).code}]"))
        for each in texts
    )
    box = tag("div", tag("strong", heading), tag("ul", *items), kind=f"box {heading.lower()}")
    return [box] if texts else []


def comparison(subject: Subject) -> Blocks:
    reference, results = subject.result, subject.compared
    if not results or reference is None:
        return []
    headers = ["Method", "Status", "Beta", "Pf", "95 % interval", "Error in Pf", "Calls"]
    rows = [_compared(each, reference) for each in results]
    if subject.target_beta is not None:
        headers.append("Target")
        for row, each in zip(rows, results):
            row.append(judge(each, subject.target_beta).verdict)
    warned = [
        as_message(text).reworded(f"{method_name(each)}: {text}")
        for each in results
        for text in each.warnings
    ]
    draw = partial(
        plot.comparison, results, reference.pf if reference.status == "sampled" else None
    )
    drawn = picture("The methods beside the reference", draw, wide=True)
    return [*table(headers, rows, labels=2), *_box("Warnings", warned), *drawn]


def _compared(result: Result, reference: Result) -> list[Cell]:
    error = relative_error(result, reference)
    return [
        method_name(result),
        result.status.replace("_", " ") + (", warns" if result.warnings else ""),
        f"{result.beta:.3f}" if math.isfinite(result.beta) else None,
        f"{result.pf:.2e}" if math.isfinite(result.pf) else None,
        " to ".join(f"{end:.2e}" for end in result.interval) if result.interval else None,
        f"{100 * error:+.1f} %" if math.isfinite(error) else None,
        f"{result.calls:,}",
    ]
