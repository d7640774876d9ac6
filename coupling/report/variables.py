"""The variables, their correlations and the constants, and which of them matter most."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

from coupling.advice import with_flags
from coupling.report.copulas import copulas
from coupling.report.markup import Blocks, Cell, note, number, share, span, table, tag
from coupling.report.pictures import optional, picture
from coupling.report.subject import Subject, about_the_mean, method_name
from reliability import (
    Discrete,
    Distribution,
    FromScipy,
    Problem,
    Result,
    form,
    plot,
    sensitivities,
)
from reliability.errors import listing
from reliability.extension import Maximum, Pulse, Steps, Truncated, linearised, stated
from reliability.vectors import group_names, group_places, split_entry

DIGITS = 6  # inputs are shown as they were given
MOST_INPUTS, MOST_SHOWN = 200, 40
FEW_PAIRS = 10
FEW_VALUES = 6
KINDS = {
    "pearson": "Pearson's",
    "normal": "in normal space",
    "spearman": "Spearman's rank correlations",
    "kendall": "Kendall's rank correlations",
}
LEAST_FORM_CALLS, SECONDS_OF_SAMPLING = 100, 1.0
RENEWED = (
    "The figures of a variable that is drawn anew are for one interval. "
    "The others keep one value through the whole period."
)


def groups(names: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """The label and the members of each single variable and of each vector."""
    for name, places in group_places(names).items():
        if isinstance(places, int):
            yield name, [name]
        else:
            yield f"{name} ({len(places):,} entries)", [names[place] for place in places]


def described(problem: Problem, name: str) -> str:
    """The name of a variable or a vector, after the user's words for it."""
    words = problem.descriptions.get(name)
    return f"{words}, {name}" if words else name


def _labelled(
    problem: Problem, headers: list[str], rows: Sequence[tuple[list[str], list[Cell]]], **style: Any
) -> Blocks:
    """A table by variable, with the user's descriptions and units after the first column."""
    extra: dict[str, list[str]] = {}
    for header, words in (("Description", problem.descriptions), ("Unit", problem.units)):
        if any(column := [_words(words, names) for names, _ in rows]):
            extra[header] = column
    cells = [
        [row[0], *(column[k] for column in extra.values()), *row[1:]]
        for k, (_, row) in enumerate(rows)
    ]
    labels = style.pop("labels", 1) + len(extra)
    return table([headers[0], *extra, *headers[1:]], cells, labels=labels, **style)


def _words(words: Mapping[str, str], names: list[str]) -> str:
    found = (words.get(name) or words.get(split_entry(name)[0]) for name in names)
    return listing(dict.fromkeys(filter(None, found)), 4)


def variables(problem: Problem) -> Blocks:
    known = dict(zip(problem.names, problem.distributions))
    known.pop(problem.time or "", None)
    rows = [
        (names, _row(label, [known[n] for n in names], _renewal(problem, names)))
        for label, names in groups(list(known))
    ]
    headers = ["Variable", "Distribution", "Mean", "Standard deviation", "CoV"]
    blocks = _labelled(problem, headers, rows, labels=2, most=MOST_SHOWN, noun="variables")
    meanings = dict.fromkeys(each.meaning for each in known.values())
    blocks += [tag("p", meaning) for meaning in meanings if meaning]
    if problem.intervals:
        blocks.append(note(RENEWED))
    if problem.time is not None:
        blocks.append(note(f"{problem.time} is the time in years, at the end of each step."))
    blocks += _correlations(problem) + copulas(problem) + _sources(known)
    if constants := problem.constants:
        values: list[tuple[list[str], list[Cell]]] = [
            (names, [label, span((constants[name] for name in names), DIGITS)])
            for label, names in groups(list(constants))
        ]
        blocks.append(tag("h3", "Constants"))
        blocks += _labelled(problem, ["Constant", "Value"], values, noun="constants")
    return blocks


def _sources(known: Mapping[str, Distribution]) -> Blocks:
    users: dict[str, list[str]] = defaultdict(list)
    for name, distribution in known.items():
        users[distribution.source].append(name)
    own = users.pop("", [])
    if not users:
        return []
    rows = [(listing(group_names(names)), source) for source, names in users.items()]
    rows += [(listing(group_names(own)), "The model's author")] if own else []
    return [tag("h3", "Sources"), *table(["Variables", "Source"], rows, labels=2, noun="sources")]


def _renewal(problem: Problem, names: list[str]) -> str:
    if not (years := [problem.intervals[name] for name in names if name in problem.intervals]):
        return ""
    return ", drawn anew every " + ("year" if set(years) == {1} else f"{span(years)} years")


def _row(label: str, entries: list[Distribution], renewal: str) -> list[Cell]:
    distinct = list({id(each): each for each in entries}.values())
    families = list(dict.fromkeys(map(_family, distinct)))
    covs = [each.cov for each in distinct if math.isfinite(each.cov)]
    return [
        label,
        ("; ".join(families) if len(families) <= 3 else "various") + renewal,
        span((each.mean for each in distinct), DIGITS),
        span((each.std for each in distinct), DIGITS),
        span(covs, 3) if covs else None,
    ]


def _family(distribution: Distribution) -> str:
    lower, upper = (number(end, DIGITS) for end in distribution.support)
    if isinstance(distribution, Maximum):
        return f"Greatest of {number(distribution.draws)} of {_with_moments(distribution.parent)}"
    if isinstance(distribution, Pulse):
        chance = f"present with probability {number(distribution.present)}"
        return f"{_with_moments(distribution.parent)}, {chance}"
    if isinstance(distribution, Truncated):
        ends = [f"{side} {end}" for side, end in (("below", lower), ("above", upper)) if end != "-"]
        return f"{_with_moments(distribution.parent)}, cut off {' and '.join(ends)}"
    name = type(distribution).__name__
    if isinstance(distribution, FromScipy):
        name = distribution.label
    if isinstance(distribution, Discrete):
        values, masses = distribution.values, distribution.probabilities
        if len(values) > FEW_VALUES:
            even = "equally likely " if masses.min() == masses.max() else ""
            return f"Discrete, {len(values):,} {even}values from {lower} to {upper}"
        states = (f"{number(x, DIGITS)} (probability {number(p)})" for x, p in zip(values, masses))
        return f"Discrete: {', '.join(states)}"
    if isinstance(distribution, Steps):  # the end of its table need not be a bound
        return f"{distribution.label} (discrete)"
    return name if "-" in (lower, upper) else f"{name}, {lower} to {upper}"


def _with_moments(parent: Distribution) -> str:
    moments = f"mean {number(parent.mean, DIGITS)}, std {number(parent.std, DIGITS)}"
    return f"{_family(parent)} ({moments})"


def _correlations(problem: Problem) -> Blocks:
    if not problem.correlations:
        is_free = problem.dimension > 1 and not problem.copulas
        return [note("The variables are independent.")] if is_free else []
    kind = KINDS[problem.correlation_space]
    between: dict[tuple[str, str], list[float]] = defaultdict(list)
    many = len(problem.correlations) > MOST_INPUTS
    for (a, b), rho in problem.correlations.items():
        between[(split_entry(a)[0], split_entry(b)[0]) if many else (a, b)].append(rho)
    rows = list(_by_coefficient(between))
    but = ", but for those in a copula" * bool(problem.copulas)
    return [
        tag("h3", "Correlations"),
        *table(["Coefficient", "Pairs"], rows, labels=2, noun="coefficients"),
        note(f"The coefficients are {kind}. All other pairs are independent{but}."),
    ]


def _by_coefficient(between: Mapping[tuple[str, str], list[float]]) -> Iterator[tuple[str, str]]:
    """The pairs that share each coefficient, the strongest first."""
    alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for pair in sorted(between, key=lambda pair: -max(map(abs, between[pair]))):
        alike[span(between[pair], DIGITS)].append(pair)
    listed: set[frozenset[str]] = set()
    for rho, pairs in alike.items():
        listed.update(map(frozenset, pairs))
        names = list(dict.fromkeys(name for pair in pairs for name in pair))
        complete = all(frozenset(pair) in listed for pair in combinations(names, 2))
        if complete and len(pairs) > FEW_PAIRS and sum(map(len, between.values())) <= MOST_INPUTS:
            yield rho, f"Every pair not listed above among {', '.join(names)}"
        else:
            yield rho, listing((_pair(*pair, len(between[pair])) for pair in pairs), MOST_INPUTS)


def _pair(a: str, b: str, count: int) -> str:
    return f"({a},\N{NO-BREAK SPACE}{b})" + (f" in {count:,} pairs" if count > 1 else "")


def influence(subject: Subject) -> Blocks:
    result = subject.located
    if result is None:
        advice = "There is no design point to rank the variables by. --method form looks for one."
        return [note(advice)] if subject.result else []
    brief = _in_brief(subject.problem, result) + about_the_mean(subject.problem)
    blocks = [tag("p", brief), *_design_point(subject, result)]
    if result.importance:
        shares = {k: size for k, size in result.importance.items() if k != subject.problem.time}
        draw = partial(plot.importance, replace(result, importance=shares))
        drawn = picture("Importance factors", draw)
        blocks[1:2] = [tag("div", blocks[1], *drawn, kind="beside")]
    if result.importance and not subject.problem.evidence:
        blocks += optional("the sensitivities", lambda: _sensitivities(subject, result))
    return blocks


def _in_brief(problem: Problem, result: Result) -> str:
    text = f"The design point, from {method_name(result)}, is the likeliest way to fail."
    if shares := result.importance_by_group:
        first = sorted(shares, key=lambda name: -shares[name])[:3]
        named = "; ".join(f"{described(problem, name)} ({share(shares[name])})" for name in first)
        text = f"The largest shares of the uncertainty in g: {named}. {text}"
    return text


def _design_point(subject: Subject, result: Result) -> Blocks:
    point, shares, mean = result.design_point or {}, result.importance, subject.mean
    rows: list[tuple[list[str], list[Cell]]] = [
        (
            names,
            [
                label,
                span(mean[name] for name in names),
                span(point[name] for name in names),
                share(sum(shares[name] for name in names) if shares else None),
            ],
        )
        for label, names in _ranked(subject, shares or {})
    ]
    headers = ["Variable", "Mean", "Design point", "Importance"]
    return _labelled(subject.problem, headers, rows, most=12, noun="values at the design point")


def _ranked(subject: Subject, shares: Mapping[str, float]) -> list[tuple[str, list[str]]]:
    def weight(group: tuple[str, list[str]]) -> float:
        return -round(sum(shares.get(name, 0.0) for name in group[1]), 6)

    names = [name for name in subject.problem.names if name != subject.problem.time]
    return sorted(groups(names), key=weight)


def _sensitivities(subject: Subject, result: Result) -> Blocks:
    problem = subject.problem
    is_sampled = bool(problem.intervals or problem.time)
    first = _on_a_budget(problem, result) if is_sampled else _first_order(problem, result)
    found = sensitivities(problem, first)
    if not found.converged:
        return [note("There are no sensitivities: FORM did not converge.")]
    laws = dict(zip(problem.names, map(stated, problem.distributions)))
    stds = {name: law.std for name, law in laws.items()}

    def change(slopes: Mapping[str, float], names: list[str], step: Mapping[str, float]) -> Cell:
        moves = any(step[name] for name in names)  # a hundredth of zero is no change
        total = 0.01 * sum(slopes.get(name, math.nan) * step[name] for name in names)
        return f"{round(total, 4) + 0.0:+.4f}" if math.isfinite(total) and moves else None

    means = {name: abs(law.mean) for name, law in laws.items()}
    values = {name: abs(value) for name, value in problem.constants.items()}
    rows = [
        [label, change(found.mean, names, means), change(found.std, names, stds)]
        for label, names in _ranked(subject, result.importance or {})
    ]
    rows += [
        [f"{label}, constant", change(found.constants, names, values), None]
        for label, names in groups(list(values))
    ]
    basis = "a sampled" if is_sampled else "FORM's"
    reading = [text for text in found.notes if text not in first.notes and "max_calls" not in text]
    return [
        tag("h3", "Change in beta"),
        *table(
            ["Variable", "Mean + 1 %", "Standard deviation + 1 %"],
            rows,
            most=12,
            noun="changes in beta",
        ),
        note(
            f"From {basis} beta of {found.beta:.2f}, as one figure rises by 1 % of its size "
            f"and all others stay. A vector's entries change together. {' '.join(reading)}"
        ),
        *(
            note(f"A warning about this table's own run, not about the answer: {with_flags(text)}")
            for text in found.warnings
            if text not in result.warnings
        ),
    ]


def _on_a_budget(problem: Problem, result: Result) -> Result:
    """Histories are sampled again for the sensitivities: with fewer calls, if these are slow."""
    calls = result.details.get("budget") or result.calls
    affordable = SECONDS_OF_SAMPLING / (problem.bound.cost or SECONDS_OF_SAMPLING / calls)
    return replace(result, details={"budget": int(min(calls, max(affordable, calls / 5)))})


def _first_order(problem: Problem, result: Result) -> Result:
    """FORM's result, at no more than the cost of the run itself."""
    if result.method == "form":
        return result
    if known := linearised(problem, result):
        return known
    budget = max(result.calls + result.cache_hits, LEAST_FORM_CALLS)
    return form(problem, seed=result.seed, max_calls=budget)
