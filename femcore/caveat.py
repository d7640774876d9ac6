"""A doubt about a model, with a stable code that docs/messages.md lists."""

from collections.abc import Iterable
from typing import Any, Self

# What `Model.accept` takes: the code of every Caveat.
CODES = (
    "chatter",
    "coarse-mesh",
    "coarse-positions",
    "coarse-time-step",
    "constant-overload",
    "default-units",
    "dragged-slip",
    "growing-weight",
    "held-joint",
    "idle-spring",
    "infinite-mode",
    "inner-edge",
    "joint-ignored",
    "large-displacement",
    "large-strain",
    "late-collapse",
    "load-twice",
    "locking",
    "long-member",
    "no-free-mass",
    "overlap",
    "prestress",
    "reinforcement",
    "repeated-mode",
    "reversed-heads",
    "section-size",
    "short-duration",
    "slack-ignored",
    "spring-gap",
    "uneven-water",
    "unjoined",
    "unread",
    "wrong-head",
    "yield-ignored",
)


class Caveat(str):
    """A sentence on why a model may misrepresent its structure.

    `places` are the nodes and elements that it concerns; it has none if it concerns the whole.
    """

    code: str
    places: tuple[object, ...]

    def __new__(cls, code: str, text: str, places: Iterable[object] = ()) -> Self:
        self = super().__new__(cls, text)
        self.code, self.places = code, tuple(places)
        return self

    def at(self, text: str, places: Iterable[object]) -> Self:
        """Another sentence of the same code, on these places."""
        return type(self)(self.code, text, places)

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the places, which would take the whole model along with a result.
        return type(self), (self.code, str(self))
