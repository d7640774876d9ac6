"""The sets and surfaces of one instance of Abaqus input, or of the assembly."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from femcore.arrays import Integers
from femcore.errors import ModelError
from femcore.io.meshes.cards import Card
from femcore.io.meshes.parsing import Numbering, whole
from femcore.meshes.groups import distinct

# A face of element i has the number FACES * i + k: k from 0 for S1 to S6 and E1 to E4, in turn.
_LABELS = [*(f"S{k}" for k in range(1, 7)), *(f"E{k}" for k in range(1, 5))]
EDGES, FREE, WHOLE, FACES = 6, 10, 11, 12
_NOT_NUMBERS = re.compile(r"[^\d\s,]")
_NONE = np.zeros(0, dtype=int)


class Scope:
    """Sets by kind and name, whatever its case: "NSET", "ELSET", "SURFACE" or "NODE SURFACE"."""

    def __init__(self, nodes: Numbering, elements: Numbering, instances: dict[str, Scope]) -> None:
        self._numberings, self._instances = {"NSET": nodes, "ELSET": elements}, instances
        self._sets: dict[tuple[str, str], list[Integers]] = defaultdict(list)
        self._spellings: dict[str, str] = {}
        self.unread: list[str] = []

    def add(self, kind: str, name: str, members: Integers) -> None:
        self._spellings.setdefault(name.upper(), name)
        self._sets[kind, name.upper()].append(members)

    def sets(self) -> Iterable[tuple[str, str, Integers]]:
        for kind, key in self._sets:
            if kind != "NODE SURFACE" or ("NSET", key) not in self._sets:
                yield kind, self._spellings[key], self._members(kind, key)

    def get(self, kind: str, word: str) -> Integers | None:
        """The members that a number or a name stands for, perhaps after an instance and a dot."""
        if word.isdecimal() and kind in self._numberings:
            return self._numberings[kind][np.array([int(word)])]
        if (kind, word.upper()) in self._sets:
            return self._members(kind, word.upper())
        instance, _, rest = word.rpartition(".")
        scope = self._instances.get(instance.rpartition(".")[2].upper())
        return None if scope is None else scope.get(kind, rest)

    def find(self, kind: str, words: Iterable[str]) -> Integers:
        words = list(words)
        numbers = np.array([int(word) for word in words if word.isdecimal()], dtype=int)
        found = [self._numberings[kind][numbers]]
        for word in (word for word in words if not word.isdecimal()):
            if (members := self.get(kind, word)) is None:
                raise ModelError(f"There is no {kind} {word!r:.80} above it.")
            found.append(members)
        return np.concatenate(found)

    def read_set(self, card: Card, nodes_of: Callable[[Integers], Integers]) -> None:
        kind, source = card.keyword, self
        if instance := card.options.get("INSTANCE"):
            if instance.upper() not in self._instances:
                raise ModelError(f"There is no instance {instance!r:.80}.")
            source = self._instances[instance.upper()]
        if kind == "NSET" and "ELSET" in card.options:
            members = nodes_of(source.find("ELSET", [card.option("ELSET")]))
        elif "GENERATE" in card.options:
            members = np.concatenate([_NONE, *(source._range(kind, w) for w in card.lines())])
        elif _NOT_NUMBERS.search(card.text):
            members = source.find(kind, (word for words in card.lines() for word in words))
        else:
            numbers = whole(card.numbers()[0], "It")
            numbers = numbers[numbers != 0]  # zeros fill a last line
            # The solvers let this pass. A missing element would be a hole in the mesh.
            if kind == "NSET" and not (known := source._numberings[kind].has(numbers)).all():
                name, missing, numbers = card.option(kind), numbers[~known][0], numbers[known]
                self.unread.append(f"node {missing} of {name:.80}, which no *Node defines")
            members = source._numberings[kind][numbers]
        self.add(kind, card.option(kind), members)

    def read_surface(self, card: Card) -> None:
        name, kind = card.option("NAME"), card.options.get("TYPE", "ELEMENT").upper()
        if {"COMBINE", "CROP"} & card.options.keys():
            return
        if kind == "NODE":
            self.add("NODE SURFACE", name, self.find("NSET", (words[0] for words in card.lines())))
        elif kind == "ELEMENT":
            by_face = defaultdict(list)
            for word, *rest in card.lines():
                by_face[_face(rest[0].upper()) if rest else FREE].append(word)
            for face, words in by_face.items():
                self.add("SURFACE", name, FACES * self.find("ELSET", words) + face)

    def _members(self, kind: str, key: str) -> Integers:
        pieces = self._sets[kind, key]
        pieces[:] = [distinct(np.concatenate(pieces))] if len(pieces) > 1 else pieces
        return pieces[0]

    def _range(self, kind: str, words: list[str]) -> Integers:
        numbers = [int(word) for word in words if word.isdecimal()]
        first, last, step = [*numbers, 1, 1, 1][:3]
        if len(numbers) != len(words) or len(words) not in (2, 3) or first > last or not step:
            raise ModelError(f"GENERATE needs first, last, step, not {', '.join(words):.80}.")
        return self._numberings[kind].within(first, last, step)


def _face(label: str) -> int:
    if label in ("SPOS", "SNEG", "SP", "SN", "END1", "END2"):
        return WHOLE
    if label != "EDGE" and label not in _LABELS:
        raise ModelError(f"{label!r:.40} is no face of a plane element.")
    return FREE if label == "EDGE" else _LABELS.index(label)
