"""What must be met: the beta of the whole limit state, or of each of a system's components."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from scipy.special import ndtri

from reliability.checks import check_choice, check_number
from reliability.errors import ProblemError, listing, suggestion
from reliability.labels import as_mapping
from reliability.messages import note
from reliability.problem import Problem
from reliability.standards import check_target
from reliability.systems import System, SystemComponent

_LEAST = 0.1
_LARGEST = 10.0  # sampling confirms nothing beyond


class Requirement(NamedTuple):
    name: str
    beta: float
    part: SystemComponent | None = None  # None for the whole limit state
    is_fatal: bool = True  # it alone fails the system


def read_targets(problem: Problem, given: Any, each: bool) -> list[Requirement]:
    check_choice("each", each, (True, False))
    system, given = problem.limit_state, as_mapping(given, "target_beta")
    if not isinstance(given, Mapping) and not each:
        name = "system" if isinstance(system, System) else "g"
        return [Requirement(name, _beta("target_beta", given, problem))]
    if not isinstance(system, System):
        raise ProblemError(
            "Targets by component need a system, such as Series(stress=g1, sag=g2). "
            "For this limit state, give one target."
        )
    if each and isinstance(given, Mapping):
        raise ProblemError("each=True gives one number to every component, so it takes no dict.")
    targets = dict.fromkeys(system.components, given) if each else given
    parts = {name: (part, is_fatal) for name, part, is_fatal in system.descendants()}
    if not targets:
        raise ProblemError(f"target_beta is empty. The components are {listing(parts)}.")
    if unknown := [name for name in targets if name not in parts]:
        raise ProblemError(f"There is no component {unknown[0]!r}.{suggestion(unknown[0], parts)}")
    return [
        Requirement(name, _beta(f"The target of {name!r}", beta, problem), *parts[name])
        for name, beta in targets.items()
    ]


def untargeted(problem: Problem, requirements: list[Requirement]) -> Iterator[str]:
    """A note on the components that no target covers."""
    if requirements[0].part is None or not isinstance(system := problem.limit_state, System):
        return
    named = {each.name for each in requirements}
    covered = tuple(f"{name}/" for name in named)
    free = [
        name
        for name, part, _ in system.descendants()
        if not (isinstance(part, System) or name in named or name.startswith(covered))
    ]
    if free:
        yield note("no-target", f"These components have no target, and may fail: {listing(free)}.")


def _beta(label: str, given: Any, problem: Problem) -> float:
    check_target(given, problem.period)
    if not 0 < (beta := check_number(label, given)) <= _LARGEST:
        raise ProblemError(
            f"{label} is a reliability index above 0 and up to {_LARGEST:g}, such as 3.8, "
            f"not {beta:g}."
        )
    if beta < _LEAST:
        raise ProblemError(
            f"{label} is {beta:g}, which looks like a probability. Give the reliability index: "
            f"that Pf has beta {-ndtri(beta):.2f}."
        )
    return beta
