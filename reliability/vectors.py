"""Vectors of variables. The entries of a vector E are the variables "E[0]", "E[1]", ..."""

import re
from collections.abc import Iterable, Mapping, Sequence

MOST_ENTRIES = 1_000_000
_ENTRY = re.compile(r"(.+)\[(0|[1-9][0-9]*)\]")


def split_entry(name: str) -> tuple[str, int | None]:
    """The vector that a name belongs to and its index there, or the name and None."""
    entry = _ENTRY.fullmatch(name)
    return (entry[1], int(entry[2])) if entry else (name, None)


def group_names(names: Iterable[str]) -> list[str]:
    """The names, with each vector once in place of its entries."""
    return list(dict.fromkeys(split_entry(name)[0] for name in names))


def group_places(names: Sequence[str]) -> dict[str, int | list[int]]:
    """The place in `names` of each single variable, and the places of each vector's entries.

    Entries make a vector only if they count from 0 without a gap, and its name is free.
    """
    entries: dict[str, dict[int | None, int]] = {}
    for place, name in enumerate(names):
        group, index = split_entry(name)
        entries.setdefault(group, {})[index] = place
    places: dict[str, int | list[int]] = {}
    for group, found in entries.items():
        if all(index in found for index in range(len(found))):
            places[group] = [found[index] for index in range(len(found))]
        else:
            places.update({names[place]: place for place in found.values()})
    return places


def sum_by_group(values: Mapping[str, float]) -> dict[str, float]:
    totals: dict[str, float] = {}
    for name, value in values.items():
        group = split_entry(name)[0]
        totals[group] = totals.get(group, 0.0) + value
    return totals
