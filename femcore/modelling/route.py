"""A route along members, and what share of a load at some distance along it each one takes."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from femcore.blocks.choices import above, at_least
from femcore.elements.member import Member
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar
from femcore.expressions.functions import maximum, minimum
from femcore.expressions.requirements import END_ROUNDING
from femcore.node import Node


class Leg(NamedTuple):
    """One member of a route, with a load somewhere on that route."""

    member: Member
    nodes: tuple[Node, Node]  # in the order of travel
    entered: Scalar  # 1 if the load has reached it, else 0
    left: Scalar  # 1 if the load is beyond it
    travelled: Scalar  # the fraction of it that is behind the load

    @property
    def at(self) -> Scalar:
        """The load's position, from the member's own first node."""
        return self.travelled if self.nodes[0] is self.member.nodes[0] else 1.0 - self.travelled


def legs(members: Sequence[Member], distance: Scalar) -> Iterator[Leg]:
    """A load at a node is on the member that follows. Both ends of the route are on it."""
    nodes = _nodes(members)
    starts: list[Scalar] = [0.0, *accumulate(member.length for member in members)]
    slack = END_ROUNDING * starts[-1]
    inner = (at_least(distance, start) for start in starts[1:-1])
    passed = [at_least(distance, -slack), *inner, above(distance, starts[-1] + slack)]
    for k, member in enumerate(members):
        # The first argument wins a tie, so at a node only one member gives the load a slope.
        part = maximum((distance - starts[k]) / member.length, 0.0)
        part = minimum(part, 1.0) if member is members[-1] else minimum(1.0, part)
        yield Leg(member, (nodes[k], nodes[k + 1]), passed[k], passed[k + 1], part)


def _nodes(members: Sequence[Member]) -> list[Node]:
    if not members:
        raise ModelError("The route of a moving load has no members.")
    if len(set(members)) < len(members):
        twice = next(member for member in members if members.count(member) > 1)
        raise ModelError(f"The route of a moving load has {twice.label} twice.")
    first, second = members[0].nodes
    is_reversed = len(members) > 1 and second not in members[1].nodes
    nodes = [second, first] if is_reversed else [first, second]
    for before, member in zip(members, members[1:]):
        if nodes[-1] not in member.nodes:
            raise ModelError(
                f"The route of a moving load breaks between {before.label} and {member.label}. "
                "List the members in the order in which the load passes them."
            )
        nodes.append(member.nodes[member.nodes[0] is nodes[-1]])
    return nodes
