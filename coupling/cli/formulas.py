"""Formulas on the command line, as functions of a problem's names."""

import ast
import math
import sys
from collections.abc import Callable
from typing import Any

from coupling.cli.output import UsageError
from coupling.model_file import MODULE_NAME
from reliability import Problem
from reliability.errors import suggestion
from reliability.vectors import group_names

_BUILT_IN = {each.__name__: each for each in (abs, max, min, sum, zip, range, len)}
_MATHS = {name: getattr(math, name) for name in ("pi", "sqrt", "exp", "log", "hypot")}


def model_names() -> dict[str, Any]:
    """What the model file defines, while it is open."""
    return vars(sys.modules[MODULE_NAME])


def read_formula(flag: str, text: str, problem: Problem) -> Callable[..., Any]:
    """A function of the model file, by its name; or an expression. `a <= b` stands for b - a."""
    scope, known = _BUILT_IN | _MATHS | model_names(), group_names(problem.variables)
    if text not in known and callable(function := model_names().get(text)):
        return function  # type: ignore[no-any-return]
    try:
        body = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        raise UsageError(f'{flag} takes a formula, such as "b * h", not {text!r}.') from None
    if any(isinstance(node, ast.BitXor) for node in ast.walk(body)):
        raise UsageError(f"In {flag}, write a power as h**2, not h^2.")
    names = [node for node in ast.walk(body) if isinstance(node, ast.Name)]
    local = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    used = list(dict.fromkeys(node.id for node in names if node.id not in local))
    if unknown := [name for name in used if name not in known and name not in scope]:
        hint = suggestion(unknown[0], known)
        raise UsageError(f"{flag} uses {unknown[0]!r}, which the model does not have.{hint}")
    if isinstance(body, ast.Compare):
        body = _margins(flag, body)
    arguments = ", ".join(name for name in used if name in known)
    return eval(f"lambda {arguments}: {ast.unparse(body)}", scope)  # type: ignore[no-any-return]


def _margins(flag: str, chain: ast.Compare) -> ast.expr:
    if flag == "--cost" or not all(isinstance(each, ast.LtE | ast.GtE) for each in chain.ops):
        raise UsageError(
            f"{flag} is {ast.unparse(chain)!r}. Only --subject-to takes a comparison, and only "
            "with <= or >=."
        )
    terms = [chain.left, *chain.comparators]
    margins: list[ast.expr] = [
        ast.BinOp(b, ast.Sub(), a) if isinstance(sign, ast.LtE) else ast.BinOp(a, ast.Sub(), b)
        for a, sign, b in zip(terms, chain.ops, terms[1:])
    ]
    return ast.List(margins)
