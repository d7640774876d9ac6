"""What makes a function a reliability method: shared checks, and a place in `METHODS`."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

from reliability.checks import check_count, checked_keywords
from reliability.errors import ProblemError, listing
from reliability.modes.regions import with_importance_of_all_regions
from reliability.problem import Problem, check_problem, refuse_evidence
from reliability.rare_states import rare_states, study_rare_states
from reliability.result import Result
from reliability.system_study import study_system
from reliability.systems import System
from reliability.vectors import group_names

P = ParamSpec("P")

METHODS: dict[str, Callable[..., Result]] = {}
"""Every method, by name."""
_FOR_DISCRETE: set[Callable[..., Result]] = set()
_FOR_PERIODS: set[Callable[..., Result]] = set()
_FOR_EVIDENCE: set[Callable[..., Result]] = set()
_SEARCHING: set[Callable[..., Result]] = set()


def takes_discrete(function: Callable[P, Result]) -> Callable[P, Result]:
    """Under `@method`: it needs no smooth g, so it honours discrete variables. Others refuse."""
    _FOR_DISCRETE.add(function)
    return function


def searches_discrete(function: Callable[P, Result]) -> Callable[P, Result]:
    """Like `takes_discrete`, for a method that follows g and so could pass a rare value by."""
    _SEARCHING.add(function)
    return takes_discrete(function)


def takes_period(function: Callable[P, Result]) -> Callable[P, Result]:
    """Under `@method`: it follows g through a period, systems too. Others refuse."""
    _FOR_PERIODS.add(function)
    return function


def takes_evidence(function: Callable[P, Result]) -> Callable[P, Result]:
    """Under `@method`: it gives Pf conditional on a problem's evidence. Others refuse."""
    _FOR_EVIDENCE.add(function)
    return function


def method(function: Callable[P, Result]) -> Callable[P, Result]:
    """Register `function(problem, *, seed=0, max_calls=None, ...)` and check those arguments."""

    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> Result:
        problem = check_problem(function.__name__, args[0] if args else kwargs["problem"])
        if function not in _FOR_EVIDENCE:
            refuse_evidence(function.__name__, problem)
        if problem.varies and function not in _FOR_PERIODS:
            raise ProblemError(
                f"{function.__name__} cannot follow loads or decay through a period. Use auto or "
                "monte_carlo, or take the cases of turkstra one by one."
            )
        if problem.discrete and function not in _FOR_DISCRETE:
            raise ProblemError(
                f"{function.__name__} needs continuous variables, but these are discrete: "
                f"{listing(group_names(problem.discrete))}. Use auto, monte_carlo, "
                "subset_simulation or adaptive_sampling."
            )
        if "seed" in kwargs:
            kwargs["seed"] = check_count("seed", kwargs["seed"], 0)
        if kwargs.get("max_calls") is not None:
            kwargs["max_calls"] = check_count("max_calls", kwargs["max_calls"], 1)
        options = {key: value for key, value in kwargs.items() if key != "problem"}
        if problem.varies or problem.evidence:
            return function(*args, **kwargs)
        if function in _SEARCHING and rare_states(problem):
            return study_rare_states(solve, problem, options)
        return solve(problem, *args[1:], **options)

    def solve(problem: Problem, *more: Any, **options: Any) -> Result:
        if isinstance(system := problem.limit_state, System):
            result = study_system(function, METHODS["form"], problem, system, options)
        else:
            plain: Callable[..., Result] = function
            result = plain(problem, *more, **options)
        return with_importance_of_all_regions(problem, result)

    checked = checked_keywords(run)
    METHODS[function.__name__] = checked
    return checked
