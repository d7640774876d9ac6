"""Target reliability indices, each for its own period. They are stored as printed, not derived."""

import math
from typing import Any, Self

from reliability.checks import check_choice, check_number, checked_keywords
from reliability.errors import ProblemError
from reliability.messages import years

_EN_1990 = {
    "RC1": {1: 4.2, 50: 3.3},
    "RC2": {1: 4.7, 50: 3.8},
    "RC3": {1: 5.2, 50: 4.3},
    "serviceability": {1: 2.9, 50: 1.5},
}
_COSTS = ("large", "normal", "small")
_JCSS = {
    "minor": (3.1, 3.7, 4.2),
    "moderate": (3.3, 4.2, 4.4),
    "large": (3.7, 4.4, 4.7),
    "serviceability": (1.3, 1.7, 2.3),
}


class Target(float):
    """A reliability index that holds for one period. It serves wherever a `target_beta` is taken.

    Attributes:
        period: In years.
        source: The code and the class, in words.
        name: What the command line calls it.
    """

    period: float
    source: str
    name: str

    def __new__(cls, beta: float, period: float, source: str, name: str = "") -> Self:
        self = super().__new__(cls, check_number("beta", beta))
        self.period, self.source, self.name = check_number("period", period), source, name
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (float(self), self.period, self.source, self.name)


@checked_keywords
def en1990_target(level: str, *, period: float) -> Target:
    """A target of EN 1990:2002.

    Args:
        level: "RC1", "RC2" or "RC3" for ultimate limit states, or "serviceability" for
            irreversible ones in class RC2.
        period: 1 or 50 years.

    Examples:
        >>> en1990_target("RC2", period=50)
        3.8
    """
    check_choice("level", level, tuple(_EN_1990))
    if check_number("period", period) not in _EN_1990[level]:
        raise ProblemError(f"EN 1990 gives targets for 1 and 50 years, not for {period:g}.")
    what = "irreversible serviceability, class RC2" if level == "serviceability" else ""
    source = f"EN 1990:2002, {what or f'ultimate limit states, class {level}'}, {years(period)}"
    return Target(_EN_1990[level][int(period)], period, source, f"EN1990:{level}:{period:g}")


@checked_keywords
def jcss_target(consequences: str, *, cost: str = "normal") -> Target:
    """A target of the JCSS Probabilistic Model Code, for one year.

    Args:
        consequences: "minor", "moderate" or "large" for ultimate limit states, or
            "serviceability" for irreversible ones.
        cost: The relative cost of more safety: "large", "normal" or "small".
    """
    check_choice("consequences", consequences, tuple(_JCSS))
    check_choice("cost", cost, _COSTS)
    what = f"ultimate limit states with {consequences} consequences"
    if consequences == "serviceability":
        what = "irreversible serviceability"
    source = f"JCSS Probabilistic Model Code, part 1: {what}, {cost} cost of safety, 1 year"
    return Target(_JCSS[consequences][_COSTS.index(cost)], 1, source, f"JCSS:{consequences}:{cost}")


def target_named(name: str) -> Target:
    """The target with this `name`, such as "EN1990:RC2:50" or "JCSS:moderate:normal"."""
    known = [en1990_target(level, period=span) for level in _EN_1990 for span in (1, 50)]
    known += [jcss_target(level, cost=cost) for level in _JCSS for cost in _COSTS]
    for each in known:
        if each.name.lower() == name.lower().replace(" ", ""):
            return each
    raise ProblemError(
        f"There is no target {name!r}. Give a number; or EN1990:LEVEL:YEARS, with "
        f"{', '.join(_EN_1990)} and 1 or 50; or JCSS:CONSEQUENCES:COST, with {', '.join(_JCSS)} "
        f"and {', '.join(_COSTS)}."
    )


def check_target(target: object, period: float | None) -> None:
    """Refuse a `target` that is not for this `period`. A plain number is for any."""
    if not isinstance(target, Target) or (period and math.isclose(period, target.period)):
        return
    if period is None:
        cure = f"states none. If its loads are for that long, give it period={target.period:g}."
    else:
        cure = f"is for {years(period)}. Choose a target for that period"
        cure += ", or use lifetime for annual values." if target.period == 1 else "."
    raise ProblemError(
        f"The target {target:g} ({target.source}) is for {years(target.period)}, but the problem "
        + cure
    )
