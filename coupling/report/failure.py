"""What counts as failure, and over what period, in words."""

import ast
import inspect
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import femcore as fe
from coupling.limit_state import FELimitState
from coupling.report.formulas import MOST_KINDS, Formulas, options, responses, terms
from coupling.report.markup import Blocks, facts, fold, number, span, tag
from coupling.report.pictures import optional
from coupling.report.subject import Subject
from femcore import Expression
from femcore.extension import Op, Scalar, is_nonlinear_history, linear
from reliability import Problem, Survived
from reliability.errors import listing
from reliability.extension import System

LONGEST_SOURCE = 300
MOST_CHECKS, MOST_NAMED = 8, 3
NO_PERIOD = (
    "None is stated. Pf refers to whatever time the distributions of the loads stand for, "
    "and a target applies only if it is for that same time."
)
WAYS = {"ux": ("leftward", "rightward"), "uy": ("downward", "upward")}
Named = dict[str, object]


def definition(subject: Subject, governing: str = "") -> Blocks:
    problem = subject.problem
    derived = optional("the wording of the limit state", lambda: _derived(subject))
    words = problem.failure.strip()
    rows: list[tuple[str, Any]] = [("Failure", words)] if words else []
    if words and sum(len(text) for block in derived for text in block.itertext()) > LONGEST_SOURCE:
        derived = fold("The limit state in full", derived)
    rows.append(("As computed" if rows else "Failure", tag("div", *derived)))
    rows.append(("Period", _period(subject)))
    return [facts(rows + [("Governing", governing)] * bool(governing))]


def _period(subject: Subject) -> str:
    period = subject.problem.period
    served = [each.years or 0 for each in subject.problem.evidence if isinstance(each, Survived)]
    if period is not None and any(served):
        return f"What is left of {number(period)} years, after {number(max(served))} in service."
    if period is not None:
        counts = "Failure at any time in it counts."
        if subject.problem._case_notes:
            counts = "Only failure at the instant of this load case counts."
        return f"{number(period)} year{'s' * (period != 1)}. {counts}"
    if subject.fragility:
        rate = " The rate is for one year." if subject.fragility.hazard else ""
        return f"None: each Pf is for one event with that {subject.fragility.name}.{rate}"
    return NO_PERIOD


def _derived(subject: Subject) -> Blocks:
    problem = subject.problem
    system = problem.limit_state
    if not isinstance(system, System):
        return [tag("p", f"When {_condition(problem, system)}.")]
    order = {name: k for k, name in enumerate(subject.components)}
    parts = sorted(system.descendants(), key=lambda each: order.get(each[0], len(order)))
    checks = {name: part for name, part, _ in parts if not isinstance(part, System)}
    kinds = _alike(checks)
    items = [tag("li", _check(problem, kind)) for kind in kinds[:MOST_CHECKS]]
    if others := sum(map(len, kinds[MOST_CHECKS:])):
        items.append(tag("li", f"{others:,} more, of other forms."))
    return [tag("p", f"When {_logic(system)}."), tag("ul", *items)]


def _logic(system: System) -> str:
    if all(each.series == system.series for each in _systems(system)):
        count = sum(not isinstance(part, System) for _, part, _ in system.descendants())
        return (
            f"any of these {count:,} checks fails"
            if system.series
            else f"all {count:,} of these checks fail"
        )
    return _nested(system)


def _nested(system: System) -> str:
    names = listing(system.components, 6)
    text = f"any of {names} fails" if system.series else f"all of {names} fail"
    inner = ((name, part) for name, part in system.components.items() if isinstance(part, System))
    return text + "".join(f" ({name}: {_nested(part)})" for name, part in inner)


def _systems(system: System) -> Iterator[System]:
    return (part for _, part, _ in system.descendants() if isinstance(part, System))


def _alike(checks: dict[str, Any]) -> list[Named]:
    formulas, kinds = Formulas(), defaultdict[object, Named](dict)
    for name, part in checks.items():
        key = formulas.shape(part.expression) if isinstance(part, FELimitState) else name
        kinds[key][name] = part
    return list(kinds.values())


def _check(problem: Problem, kind: Named) -> str:
    first, *others = kind
    text = f"{first}: {_condition(problem, kind[first])}."
    likewise = f" Likewise, each with its own places and figures: {listing(others, MOST_NAMED)}."
    return text + likewise * bool(others)


def _condition(problem: Problem, part: object) -> str:
    if not isinstance(part, FELimitState):
        return _function(getattr(part, "function", part))
    text = in_words(part.expression, [*problem.names, *problem.constants])
    for name, values in part._positions.items():
        text += f". Each of {len(values):,} values of {name} is checked: {span(values, 6)}"
    if is_nonlinear_history(part.analysis):
        text += ". A collapse during the motion counts too"
    return text


def in_words(g: Scalar, taken: Iterable[str] = ()) -> str:
    """The condition that g <= 0, as a clause."""
    formulas = Formulas(taken)
    if isinstance(g, Expression) and g.op is Op.MINIMUM:
        kinds = formulas.kinds(options(g))
        clauses = [
            _clause(kind[0], formulas) + f" (or any of {len(kind) - 1:,} like it)" * (len(kind) > 1)
            for kind in kinds[:MOST_KINDS]
        ]
        others = sum(map(len, kinds[MOST_KINDS:]))
        text = "; or ".join(clauses + [f"any of {others:,} more conditions holds"] * bool(others))
    else:
        text = _clause(g, formulas)
    legend = formulas.legend()
    if "peak(" in text or "least(" in text:
        legend.append("peak and least are over the whole motion")
    if formulas.is_abridged:
        legend.append("f stands for a longer formula in the model")
    if "largest(" in text:
        legend.append("largest is along the member")
    return f"{text}, where {'; '.join(legend)}" if legend else text


def _clause(g: Scalar, formulas: Formulas) -> str:
    """The responses on one side, and their limit on the other."""
    constant, parts = terms(g) if isinstance(g, Expression) else (g, [])
    effects = [(weight, term) for weight, term in parts if responses([term])]
    limit = linear([(w, term) for w, term in parts if not responses([term])], constant)
    if not effects:
        return f"{formulas(g)} falls to 0"
    rises = any(weight < 0 for weight, _ in effects)
    scale = (-1.0 if rises else 1.0) / (abs(effects[0][0]) if len(effects) == 1 else 1.0)
    effect = linear((scale * weight, term) for weight, term in effects)
    limit = -scale * limit
    if isinstance(effect, Expression) and effect.op is Op.RESPONSE and effect.data[1] in WAYS:
        way = WAYS[effect.data[1]][rises]
        subject = formulas.words(effect, f"{way} displacement")
        return f"{subject} reaches {formulas(limit if rises else -limit)}"
    return f"{_subject(effect, formulas)} {'reaches' if rises else 'falls to'} {formulas(limit)}"


def _subject(effect: Scalar, formulas: Formulas) -> str:
    if isinstance(effect, Expression) and effect.op is Op.ABS:
        inner = effect.args[0]
        if isinstance(inner, Expression) and inner.op is Op.RESPONSE:
            return f"the size of {_subject(inner, formulas)}"
    if not isinstance(effect, Expression) or effect.op is not Op.RESPONSE:
        return formulas(effect)
    owner, quantity = effect.data
    if quantity == "largest":
        there = _subject(effect.args[0], formulas).replace(
            f"at each point of {owner.label}", "there"
        )
        return f"at any point of {owner.label}, {there}"
    if not isinstance(owner, fe.Transient):
        return formulas.words(effect)
    if quantity == "at":
        return formulas(effect)
    return f"at any instant of the motion, {_subject(effect.args[0], formulas)}"


def _function(function: object) -> str:
    """A function's own formula if it is short, or else its name and its docstring."""
    if not inspect.isfunction(function):
        return "the limit state g falls to 0"
    if (formula := _formula(function)) and len(formula) <= LONGEST_SOURCE:
        return f"{formula} falls to 0"
    name = "the limit state" if function.__name__ == "<lambda>" else function.__name__
    summary = " ".join((inspect.getdoc(function) or "").partition("\n\n")[0].split())
    return f"the value of {name} falls to 0" + f" ({summary.removesuffix('.')})" * bool(summary)


def _formula(function: Any) -> str | None:
    """None unless the source has just one such function, which is a single expression."""
    try:
        tree = ast.parse("".join(inspect.findsource(function)[0]))
    except (OSError, SyntaxError, ValueError):
        return None
    code = function.__code__
    arguments = code.co_varnames[: code.co_argcount]
    found = [
        node.body
        for node in ast.walk(tree)
        if isinstance(node, ast.Lambda | ast.FunctionDef)
        and node.lineno == code.co_firstlineno
        and tuple(each.arg for each in node.args.args) == arguments
    ]
    body: Any = found[0] if len(found) == 1 else None
    if isinstance(body, list):
        body = body[0].value if isinstance(body[0], ast.Return) else None
    return None if body is None else ast.unparse(body)
