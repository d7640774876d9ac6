"""The variables and constants that a user's name stands for."""

from reliability.errors import ProblemError, suggestion
from reliability.problem import Problem
from reliability.vectors import group_names


def entries_of(problem: Problem, name: object) -> list[str]:
    """The name itself, or the entries of the vector that has it."""
    value = problem.variables.get(name) if isinstance(name, str) else None
    if isinstance(value, list):
        return [f"{name}[{index}]" for index in range(len(value))]
    known = [*problem.names, *problem.constants]
    if isinstance(name, str) and name in known:
        return [name]
    hint = suggestion(name, group_names(known))
    raise ProblemError(f"There is no variable or constant {name!r}.{hint}")


def check_problem(caller: str, problem: object) -> None:
    if not isinstance(problem, Problem):
        raise ProblemError(
            f"{caller} needs a Problem(variables, limit_state), not a {type(problem).__name__}."
        )
