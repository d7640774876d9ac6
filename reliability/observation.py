"""A piece of evidence, with its inputs matched to a problem's variables."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from reliability.distributions.base import Distribution
from reliability.errors import ProblemError, listing, suggestion
from reliability.evidence import Evidence
from reliability.limit_state import BoundLimitState
from reliability.systems import Standalone
from reliability.vectors import group_names


class Bound(NamedTuple):
    names: tuple[str, ...]  # of its columns
    function: BoundLimitState


class Observation(NamedTuple):
    evidence: Evidence
    label: str
    own: dict[str, Distribution]  # variables that it does not share with the future
    constants: dict[str, float]
    responses: tuple[Bound, ...]

    @property
    def shared(self) -> list[str]:
        """The problem's variables that it takes."""
        names = (name for each in self.responses for name in each.names)
        return [name for name in dict.fromkeys(names) if name not in self.own]


def observe(
    evidence: Evidence,
    label: str,
    shared: Collection[str],
    passing: Collection[str],
    own: Mapping[str, Distribution],
    constants: Mapping[str, float],
) -> Observation:
    """`shared` are the problem's variables that `at` leaves; those `passing` change with time."""
    names, bound, used = (*shared, *own), [], set[str]()
    for response in evidence.responses:
        used |= (takes := set(response.uses([*names, *constants])))
        if unset := [name for name in shared if name in takes and name in passing]:
            raise ProblemError(
                f"{label} takes {listing(group_names(unset))}, which cannot be shared with the "
                f'future. Say what it was then, as in at={{"{group_names(unset)[0]}": ...}}.'
            )
        if takes.isdisjoint(shared):
            raise ProblemError(
                f"{label} takes none of the problem's random variables, so it says nothing of them."
            )
        columns = tuple(name for name in names if name in takes)
        try:
            bound.append(Bound(columns, Standalone(response).bind(columns, constants)))
        except ProblemError as error:
            raise ProblemError(f"{label}: {error}") from None
    known = {*used, *group_names(used)}
    if idle := [name for name in evidence.at if name not in known]:
        raise ProblemError(
            f"{label} takes no {idle[0]!r}, which is in its at=.{suggestion(idle[0], known)}"
        )
    return Observation(evidence, label, dict(own), dict(constants), tuple(bound))
