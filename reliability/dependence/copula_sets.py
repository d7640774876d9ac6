"""Reads which variables a user's copulas join."""

from collections.abc import Collection, Iterable, Mapping
from itertools import combinations

from reliability.dependence.copula import ELLIPTICAL, Copula
from reliability.distributions.base import Distribution
from reliability.distributions.conditional import Conditional
from reliability.errors import ProblemError, listing, suggestion
from reliability.vectors import group_names

Copulas = dict[tuple[str, ...], Copula]
_MOST_JOINED = 50
_EXAMPLE = '{("S1", "S2"): Copula("gumbel", tau=0.5)}'


def read_copulas(
    given: object,
    random: Mapping[str, Distribution],
    constants: Collection[str],
    correlated: Iterable[tuple[str, str]],
) -> Copulas:
    """Each variable may be in one copula, and is then correlated with nothing."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ProblemError(f"copulas must be a dict such as {_EXAMPLE}, not {given!r:.60}.")
    taken = {name: f"the correlation of {a!r} and {b!r}" for a, b in correlated for name in (a, b)}
    for names, copula in given.items():
        _check_entry(names, copula)
        for name in names:
            _check_variable(name, random, constants)
            if name in taken:
                raise ProblemError(
                    f"{name!r} is in the copula of {_quoted(names)}, and also in {taken[name]}. A "
                    "variable can have one copula or correlations, and no more. Join them all by "
                    'one "student" or "gaussian" copula, or write what they share as a variable.'
                )
        taken |= dict.fromkeys(names, f"the copula of {_quoted(names)}")
    return dict(given)


def pairs_in(copulas: Copulas) -> list[tuple[str, str]]:
    return [pair for names in copulas for pair in combinations(names, 2)]


def among(copulas: Copulas, kept: Collection[str]) -> Copulas:
    """The copulas of the `kept` variables alone."""
    parts = ((tuple(n for n in names if n in kept), each) for names, each in copulas.items())
    return {names: each for names, each in parts if len(names) > 1}


def _check_entry(names: object, copula: object) -> None:
    if not isinstance(names, tuple) or len(names) < 2:
        raise ProblemError(f'A copula\'s key is a pair such as ("S1", "S2"), not {names!r:.60}.')
    if not isinstance(copula, Copula):
        raise ProblemError(
            f'The copula of {_quoted(names)} must be a Copula, such as Copula("gumbel", tau=0.5), '
            f"not {copula!r:.60}."
        )
    if (size := len(names)) > 2 and copula.family not in ELLIPTICAL:
        raise ProblemError(
            f"A {copula.family} copula joins two variables, not the {size} of {_quoted(names)}. A "
            '"student" or a "gaussian" one can join more.'
        )
    if size > _MOST_JOINED:
        raise ProblemError(f"A copula joins at most {_MOST_JOINED} variables, not {size:,}.")
    if len(set(names)) < size:
        raise ProblemError(f"The copula of {_quoted(names)} names a variable twice.")
    if size > 2 and copula.parameter <= -1 / (size - 1) + 1e-9:
        raise ProblemError(
            f"{_quoted(names)} cannot all have a tau of {copula.tau:g} with each other: the "
            f"copula's parameter must be above {-1 / (size - 1):.3g}, not {copula.parameter:.3g}."
        )


def _check_variable(
    name: object, random: Mapping[str, Distribution], constants: Collection[str]
) -> None:
    if name in constants:
        raise ProblemError(f"{name!r} is a constant, so it cannot be in a copula.")
    if not isinstance(name, str) or name not in random:
        if name in group_names([*random, *constants]):
            raise ProblemError(
                f"{name!r} is a vector, but a copula joins single variables. Name its entries, "
                f"such as '{name}[0]'."
            )
        raise ProblemError(
            f"A copula names {name!r}, which is not a random variable.{suggestion(name, random)}"
        )
    if isinstance(random[name], Conditional):
        raise ProblemError(f"{name!r} is a Conditional: give the copula to its parameters instead.")
    if random[name].is_discrete:
        raise ProblemError(
            f"{name!r} is discrete, so its ranks are tied and a copula's tau would not hold. Give "
            "it a correlation, or join a continuous variable and round that in the limit state."
        )


def _quoted(names: Iterable[object]) -> str:
    return f"({listing(map(repr, names), 6)})"
