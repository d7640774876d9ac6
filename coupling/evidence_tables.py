"""A result given evidence, as rows of text for the command line and the report."""

from collections.abc import Mapping
from typing import Any

from reliability import Problem, Result
from reliability.errors import listing

GIVEN = ["Evidence", "What was seen", "Conditions", "Shared with the future", "Expected beforehand"]
MOVED = ["Variable", "Prior: median (5 to 95 %)", "Posterior: median (5 to 95 %)"]
_CHANCES = (0.05, 0.5, 0.95)


def before(result: Result) -> str | None:
    """The prior Pf, if the result has evidence."""
    if "prior" not in result.details:
        return None
    prior = result.details["prior"]
    whole = ", over the whole period" * ("remaining-life" in result.codes)
    return "not estimated, for want of calls" if prior is None else _chance(prior) + whole


def given_rows(problem: Problem, result: Result) -> list[list[str]]:
    rows = []
    for evidence, item in zip(problem.evidence, result.details.get("given", ())):
        own = (f"{name} = {_value(x)}" for name, x in evidence.at.items() if not isinstance(x, str))
        shared = listing(item["shared"])
        rows.append([item["name"], _seen(item), listing(own), shared, _expected(item)])
    return rows


def moved_rows(problem: Problem, result: Result) -> list[list[str]]:
    """The variables that the evidence moves most come first. Renewed ones do not move."""
    laws, found = dict(zip(problem.names, problem.distributions)), []
    for name, item in result.details.get("posterior", {}).items():
        if name not in problem.intervals:
            prior = laws[name].quantile(_CHANCES).tolist()
            change = max(abs(a - b) for a, b in zip(prior, item["quantiles"]))
            found.append(
                (
                    -change / (prior[2] - prior[0] or 1.0),
                    [name, _spread(prior), _spread(item["quantiles"])],
                )
            )
    return [row for _, row in sorted(found)]


def _seen(item: Mapping[str, Any]) -> str:
    if item["kind"] == "measured":
        return "read " + listing(
            f"{y:.5g} ± {s:.2g}" for y, s in zip(item["readings"], item["std"])
        )
    if item["kind"] == "survived":
        return f"no failure in {item['years']:g} years" if "years" in item else "no failure"
    return "a likelihood"


def _expected(item: Mapping[str, Any]) -> str:
    if test := item.get("chance_of_failing"):
        return f"fails with a chance of {_chance(test)}"
    pairs = zip(item.get("expected", ()), item.get("expected_std", ()))
    return listing(f"{value:.4g} ± {spread:.2g}" for value, spread in pairs)


def _chance(brief: Mapping[str, Any]) -> str:
    if brief["status"] == "bound" and brief["interval"]:
        return f"below {brief['interval'][1]:.2g}"
    return ("" if brief["status"] == "sampled" else "roughly ") + f"{brief['pf']:.3g}"


def _value(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, int | float) else f"{value!r:.60}"


def _spread(values: list[float]) -> str:
    return f"{values[1]:.4g} ({values[0]:.4g} to {values[2]:.4g})"
