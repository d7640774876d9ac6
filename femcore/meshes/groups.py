"""The named groups of a mesh."""

from typing import Literal

import numpy as np

from femcore.arrays import Integers
from femcore.errors import ModelError

# A name's nodes are those of its part, side and point together, unless it has a node set: Abaqus
# gives one name to the nodes of an edge and to the elements beside it.
Kind = Literal["part", "side", "point", "node set"]
# The cell numbers of each part, the side numbers of each side, and the nodes of the other kinds.
Groups = dict[tuple[Kind, str], Integers]


def distinct(numbers: Integers) -> Integers:
    """The numbers in order, once each, without those below zero."""
    ordered = np.sort(numbers, axis=None)
    return np.asarray(ordered[(np.diff(ordered, prepend=-1) != 0) & (ordered >= 0)])


def extend(groups: Groups, key: tuple[Kind, str], members: Integers) -> None:
    groups[key] = distinct(np.concatenate([groups.get(key, members[:0]), members]))


def checked_name(name: object) -> str:
    if not isinstance(name, str):
        raise ModelError(f"A name must be text, not {name!r:.80}.")
    return name
