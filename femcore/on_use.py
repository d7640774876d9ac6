"""Names that a module offers, but imports only when they are first asked for."""

import ast
import inspect
import sys
from collections.abc import Callable
from importlib import import_module


def imported_on_use(name: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a module whose imports stand under TYPE_CHECKING.

    Those imports are the only list of where each name lives, so the types cannot drift from it.
    """
    module = sys.modules[name]
    homes = {
        alias.name: statement.module
        for block in ast.parse(inspect.getsource(module)).body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom) and statement.module
        for alias in statement.names
    }

    def find(member: str) -> object:
        if member not in homes:
            raise AttributeError(f"module {name!r} has no attribute {member!r}")
        if homes[member] == name:
            return import_module(f"{name}.{member}")
        value = vars(module)[member] = getattr(import_module(homes[member]), member)
        return value

    return find, lambda: sorted({*vars(module), *homes})
