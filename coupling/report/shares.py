"""Where the structure fails: the shares of its members, components and failure modes in Pf."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from coupling.advice import with_flags
from coupling.limit_state import branch_expressions
from coupling.report.cases import MEAN, Case
from coupling.report.failure import in_words
from coupling.report.markup import Blocks, Cell, fold, note, share, table, tag
from coupling.report.pictures import picture
from coupling.report.places import Part, cite, parts_in, parts_of
from coupling.report.subject import Subject
from femcore.extension import Op, Sample, Scalar, draw_shares, walk
from reliability import Result
from reliability.errors import listing
from reliability.extension import share_text, source_text

SHOWN, MOST_MODES, LONGEST_MODE = 10, 60, 300
_POSITION = re.compile(r", (?:at|from) \S+ = .*$")  # with which over= ends a branch's name
SLIGHT, NEGLIGIBLE = 0.005, 0.001
BY_COMPONENTS = (
    "A member's share is the sum of those of the components that check it. Several may fail "
    "together, so the shares can add up to more than 100 %."
)
BY_MODES = "A member's share is the sum of those of the failure modes that check it, by {}."


class Ranking(NamedTuple):
    """The places that are checked, the largest share first."""

    places: list[tuple[list[Part], float]]
    basis: str


def ranking(subject: Subject, cases: Sequence[Case]) -> Ranking:
    if not cases:
        return Ranking([], "")
    model = cases[0].model
    labels = [each.label for each in parts_of(model)]
    twins = [c for c in cases if [e.label for e in parts_of(c.model)] == labels]
    checks = [
        (parts_in(limit.expression), subject.components[name].details["share"])
        for case in twins
        for name, limit in case.limits.items()
        if name in subject.components
    ]
    checks, basis = [(parts, size) for parts, size in checks if size >= 0], BY_COMPONENTS
    is_sharp = all(len(_keys(parts)) <= 1 for parts, size in checks if size > SLIGHT)
    if not (checks and is_sharp) and len(twins) == len(cases):
        modes = [(_parts(branches), each["share"]) for each, branches in _modes(subject)]
        checks, basis = (
            (modes, BY_MODES.format(_by(subject)))
            if len(modes) > 1 or not checks
            else (checks, basis)
        )
    totals: dict[tuple[str, ...], float] = defaultdict(float)
    for parts, size in checks:
        for key in _keys(parts):
            totals[key] += size
    by_label = defaultdict(list)
    for label, part in zip(labels, parts_of(model)):
        by_label[label].append(part)
    ranked = sorted(totals, key=lambda key: -totals[key])
    return Ranking(
        [([p for k in key for p in by_label[k]], min(totals[key], 1.0)) for key in ranked], basis
    )


def _by(subject: Subject) -> str:
    return "sampling" if subject.problem.varies or subject.problem.evidence else "FORM"


def _keys(parts: list[Part]) -> set[tuple[str, ...]]:
    """Each member by its label. The nodes of a drift, or the elements at a cut, go together."""
    members: set[tuple[str, ...]] = {
        (part.label,) for part in parts if getattr(part, "kind", "element") != "element"
    }
    return members or ({tuple(sorted(part.label for part in parts))} if parts else set())


def _parts(branches: Sequence[Scalar | None]) -> list[Part]:
    return [part for each in branches if each is not None for part in parts_in(each)]


def _modes(subject: Subject) -> Iterator[tuple[Mapping[str, Any], list[Scalar | None]]]:
    """Each failure mode, with the expressions of its branches."""
    if modes := subject.modes:
        known = branch_expressions(subject.problem.bound)
        for each in modes:
            yield each, [known[k] for k in each["branches"]]


def governing(subject: Subject, cases: Sequence[Case], ranked: Ranking) -> str:
    """In a few words; nothing if there is no choice."""
    said = []
    if len(ranked.places) > 1 and ranked.places[0][1] > _elsewhere(subject, cases):
        parts, size = ranked.places[0]
        said.append(f"{cite(parts, Sample(cases[0].points[MEAN]))}, with {share(size)} of Pf")
    checks = {name: subject.components[name] for name in subject.checks}
    if len(checks) > 1 and not (said and _is_one_to_one(subject, ranked)):
        name, first = next(iter(checks.items()))
        part = f", with {share_text(first)}{'' if said else ' of Pf'}" if share_text(first) else ""
        said.append(f"the check {name}{part}")
    text = "; ".join(said)
    if text and subject.lifetime:
        text += ". That is over the whole period: in any one year, another may govern"
    return text and f"{text[0].upper()}{text[1:]}."


def _elsewhere(subject: Subject, cases: Sequence[Case]) -> float:
    """The largest share of a check that belongs to no member, such as one of sway buckling."""
    limits = {name: limit for case in cases for name, limit in case.limits.items()}
    sizes = [
        subject.components[name].details["share"]
        for name in subject.checks
        if name not in limits or not parts_in(limits[name].expression)
    ]
    sizes += [each["share"] for each, branches in _modes(subject) if not _parts(branches)]
    return max([0.0, *sizes])


def _is_one_to_one(subject: Subject, ranked: Ranking) -> bool:
    """Whether the components are the members, by name, so that one table serves for both."""
    return {parts[0].name for parts, _ in ranked.places} == set(subject.components)


def where_it_fails(subject: Subject, cases: Sequence[Case], ranked: Ranking) -> Blocks:
    rest = _components(subject) if subject.components else _mode_table(subject)
    if len(ranked.places) < 2 or ranked.places[0][1] < NEGLIGIBLE:
        return rest
    sample = Sample(cases[0].points[MEAN])
    shares: dict[Part, float] = {}
    weighty = [place for k, place in enumerate(ranked.places) if k < 3 or place[1] >= NEGLIGIBLE]
    rest_said = f" Each other part that is checked is grey, and has less than {share(NEGLIGIBLE)}."
    for parts, size in reversed(weighty):
        shares |= dict.fromkeys(parts, size)
    draw = partial(draw_shares, cases[0].model, sample, shares, "Share of Pf")
    rows: list[list[Cell]] = [[cite(parts, sample), share(size)] for parts, size in weighty]
    blocks = picture("The structure, coloured by each part's share of Pf", draw, wide=True)
    if _is_one_to_one(subject, ranked):
        return [*blocks, *rest]
    blocks += [
        *table(["Member or place", "Share of Pf"], rows, most=SHOWN, noun="members and places"),
        note(ranked.basis + rest_said * (len(weighty) < len(ranked.places))),
    ]
    if subject.components:
        return [*blocks, tag("h3", "Components"), *rest]
    return blocks + fold("The failure modes", rest)


def _components(subject: Subject) -> Blocks:
    rows: list[list[Cell]] = [
        [
            name,
            with_flags(" ".join(each.warnings)) or "none",
            f"{each.beta:.3f}" if math.isfinite(each.beta) else None,
            _probability(each),
            share_text(each),
            source_text(each),
        ]
        for name, each in subject.components.items()
    ]
    text = (
        f"{type(subject.problem.limit_state).__name__} system. A component's share is the part of "
        "the system's failures in which it has failed. The governing one is first."
    )
    headers = ["Component", "Warnings", "Beta", "Pf", "Share", "By"]
    return [tag("p", text), *table(headers, rows, labels=2, most=SHOWN, noun="components")]


def _probability(component: Result) -> Cell:
    if component.pf == 0 and component.method != "form":
        return "none seen"
    return f"{component.pf:.2e}" if math.isfinite(component.pf) else None


def _mode_table(subject: Subject) -> Blocks:
    modes = sorted(_modes(subject), key=lambda pair: -pair[0]["share"])
    if len(modes) < 2:
        return []
    shown = modes[:MOST_MODES]
    names = _told_apart([_mode_name(subject, each["name"], branches) for each, branches in shown])
    rows: list[list[Cell]] = [
        [name, f"{each['beta']:.3f}", share(each["share"])] for name, (each, _) in zip(names, shown)
    ]
    cut = f" These are the {MOST_MODES} likeliest of {len(modes):,}." * (len(modes) > MOST_MODES)
    return [
        tag(
            "p",
            f"The failure modes of the limit state, by {_by(subject)}. The governing one is "
            f"first.{cut}",
        ),
        *table(["Failure mode", "Beta", "Share"], rows, most=SHOWN, noun="modes"),
    ]


def _told_apart(names: list[str]) -> list[str]:
    return [
        f"{name} ({names[: k + 1].count(name)} of {count})"
        if (count := names.count(name)) > 1
        else name
        for k, name in enumerate(names)
    ]


def _mode_name(subject: Subject, name: str, branches: Sequence[Scalar | None]) -> str:
    known = [each for each in branches if each is not None]
    if len(known) < len(branches):
        return name
    words = "; and ".join(in_words(each, subject.problem.names) for each in known)
    places = listing(dict.fromkeys(part.label for part in _parts(branches)), 4)
    if any(node.op is Op.REQUIRE and node.data for node in walk(known)):  # a search along a member
        words = f"the peak within the length of {places}"
    elif len(words) > LONGEST_MODE and places:
        words = f"a check of {places}"
    return words + "".join(_POSITION.findall(name)[-1:] if len(known) == 1 else ())
