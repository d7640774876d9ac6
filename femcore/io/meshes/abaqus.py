"""Abaqus and CalculiX input: the instances of its parts as one mesh, with their sets.

meshio keeps only the last block of nodes, leaves instances where their parts were drawn, and knows
neither surfaces nor most plane elements, so it is not used.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from femcore.arrays import Array, Integers
from femcore.errors import ModelError
from femcore.io.meshes import abaqus_mesh
from femcore.io.meshes.abaqus_mesh import LINE, OTHER, SHELL, Elements
from femcore.io.meshes.abaqus_sets import EDGES, FACES, FREE, WHOLE, Scope
from femcore.io.meshes.cards import Card, Deck
from femcore.io.meshes.parsing import Numbering
from femcore.meshes.cells import ABSENT, Cells, check_size, tree_of
from femcore.meshes.draft import Draft
from femcore.meshes.groups import distinct

_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT"}
# Keywords that join, remove or move parts of the structure.
_LEFT_OUT = {"CONTACT", "CONTACTPAIR", "COUPLING", "DISTRIBUTINGCOUPLING", "KINEMATICCOUPLING"}
_LEFT_OUT |= {
    "EMBEDDEDELEMENT",
    "EQUATION",
    "IMPERFECTION",
    "MODELCHANGE",
    "MPC",
    "REBAR",
    "RIGIDBODY",
}
_CLOSERS = {"ENDPART": "PART", "ENDASSEMBLY": "ASSEMBLY", "ENDINSTANCE": "INSTANCE"}
# Tied nodes closer than this share of the shortest side are one node.
_TIED = 1e-3


def read(path: Path) -> Draft:
    cards = Deck(path).cards
    heading = " ".join(card.text for card in cards if card.keyword == "HEADING")
    assembly = Assembly(by_meshio="written by meshio" in heading)
    top, instances = _nested(cards)
    for instance, own in instances:
        assembly.add_instance(instance, own)
    return assembly.draft(top)


def _nested(cards: list[Card]) -> tuple[list[Card], list[tuple[Card, list[Card]]]]:
    """The cards outside any part or instance; and each instance, with its own and its part's."""
    top: list[Card] = []
    blocks: list[tuple[Card, list[Card]]] = []
    opened: list[tuple[Card, list[Card]]] = []
    for card in cards:
        if card.keyword in _CLOSERS.values():
            opened.append((card, top if card.keyword == "ASSEMBLY" else []))
        elif card.keyword not in _CLOSERS:
            (opened[-1][1] if opened else top).append(card)
        elif not opened or opened[-1][0].keyword != _CLOSERS[card.keyword]:
            raise ModelError(f"{card.label} does not end what was begun last.")
        else:
            blocks.append(opened.pop())
    for card, _ in opened:
        raise ModelError(f"The file is truncated: {card.label} has no end.")
    return top, list(_instances(blocks))


def _instances(blocks: list[tuple[Card, list[Card]]]) -> Iterator[tuple[Card, list[Card]]]:
    parts = {
        c.options.get("NAME", "").upper(): (c, own) for c, own in blocks if c.keyword == "PART"
    }
    instances = [(card, own) for card, own in blocks if card.keyword == "INSTANCE"]
    if not instances and len(parts) > 1:
        raise ModelError("It has several parts, but no *Instance says where they lie.")
    for card, own in [] if instances else parts.values():
        yield (
            Card("INSTANCE", card.options | {"PART": card.options.get("NAME", "")}, card.label),
            own,
        )
    for card, own in instances:
        with card.blamed():
            if (part := card.option("PART")).upper() not in parts:
                raise ModelError(f"There is no part {part!r:.80}.")
        yield card, parts[part.upper()][1] + own


class Assembly:
    """Gathers the nodes and elements of all instances, numbered through from 0."""

    def __init__(self, by_meshio: bool) -> None:
        self._by_meshio, self._node_count, self._element_count = by_meshio, 0, 0
        self._points: list[Array] = []
        self._elements: list[Elements] = []
        self._scopes: dict[str, Scope] = {}
        self._instances: list[tuple[Card, Scope, Integers]] = []
        self._cards: list[tuple[Card, Scope]] = []
        self._unread: list[str] = []

    def add_instance(self, instance: Card, cards: list[Card]) -> None:
        first, scope = self._element_count, self._scope(cards, {})
        with instance.blamed():
            if self._scopes.setdefault(instance.option("NAME").upper(), scope) is not scope:
                raise ModelError("Another instance has its name.")
            self._points[-1] = abaqus_mesh.placed(self._points[-1], instance)
        self._instances.append((instance, scope, np.arange(first, self._element_count)))

    def draft(self, cards: list[Card]) -> Draft:
        top = self._scope(cards, self._scopes)
        _, kinds, rows = map(np.concatenate, zip(*self._elements))
        if not (kinds <= SHELL).any():
            others = f" It has only {', '.join(self._unread):.200}." if self._unread else ""
            raise ModelError(f"It has no *Element of triangles or quadrilaterals.{others}")
        whole = Whole(np.concatenate(self._points), kinds, rows)
        for card, scope in sorted(self._cards, key=lambda pair: pair[0].keyword == "SURFACE"):
            with card.blamed():
                whole.read_set(card, scope)
        of_sets = (each for scope in (top, *self._scopes.values()) for each in scope.unread)
        whole.draft.unread += [*self._unread, *of_sets]
        whole.read_connections(self._cards)
        for kind, name, members in self._named(top):
            whole.name(kind, name, members)
        return whole.draft

    def _scope(self, cards: list[Card], instances: dict[str, Scope]) -> Scope:
        for card in (card for card in cards if card.keyword in _GENERATORS):
            raise ModelError(
                f"{card.label} is not supported. Import the file into Abaqus/CAE and write it "
                "again, so that every node and element is listed."
            )
        sets: list[tuple[str, str, Integers]] = []
        nodes = self._read_nodes(cards, sets)
        scope = Scope(nodes, self._read_elements(cards, nodes, sets), instances)
        for each in sets:
            scope.add(*each)
        self._cards += [(card, scope) for card in cards]
        return scope

    def _read_nodes(self, cards: list[Card], sets: list[tuple[str, str, Integers]]) -> Numbering:
        numbers, points = [np.zeros(0, dtype=int)], [np.zeros((0, 3))]
        origin, axes, first = np.zeros(3), np.eye(3), self._node_count
        for card in cards:
            with card.blamed():
                if card.keyword == "SYSTEM":
                    origin, axes = abaqus_mesh.local_system(card)
                elif card.keyword == "NODE":
                    tags, local = abaqus_mesh.read_nodes(card)
                    numbers.append(tags)
                    points.append(origin + local @ axes)
                    if name := card.options.get("NSET"):
                        sets.append(("NSET", name, self._node_count + np.arange(len(tags))))
                    self._node_count += len(tags)
        self._points.append(np.concatenate(points))
        return Numbering(np.concatenate(numbers), "node", "*Node", first)

    def _read_elements(
        self, cards: list[Card], nodes: Numbering, sets: list[tuple[str, str, Integers]]
    ) -> Numbering:
        numbers, first = [np.zeros(0, dtype=int)], self._element_count
        self._elements.append(Elements(numbers[0], numbers[0], np.zeros((0, 9), dtype=int)))
        for card in (card for card in cards if card.keyword == "ELEMENT"):
            with card.blamed():
                elements = abaqus_mesh.read_elements(card, nodes, self._by_meshio)
            if name := card.options.get("ELSET"):
                sets.append(("ELSET", name, self._element_count + np.arange(len(elements.rows))))
            if (elements.kinds == OTHER).any():
                self._unread.append(f"{card.option('TYPE'):.20} elements")
            numbers.append(elements.numbers)
            self._elements.append(elements)
            self._element_count += len(elements.rows)
            check_size(self._element_count, "The mesh")
        return Numbering(np.concatenate(numbers), "element", "*Element", first)

    def _named(self, top: Scope) -> Iterator[tuple[str, str, Integers]]:
        """The sets of an instance go by "instance.set", and by "set" if that is not ambiguous."""
        users = defaultdict(set)
        for kind, name, members in top.sets():
            users[name.upper()].add("")
            yield kind, name, members
        for card, scope, _ in self._instances:
            users[card.option("NAME").upper()].add("")
            for _, name, _ in scope.sets():
                users[name.upper()].add(card.option("PART").upper())
        taken = {name.upper() for _, name, _ in top.sets()}
        for card, scope, elements in self._instances:
            if card.option("NAME").upper() not in taken:
                yield "ELSET", card.option("NAME"), elements
            for kind, name, members in scope.sets():
                yield kind, f"{card.option('NAME')}.{name}", members
                if len(users[name.upper()]) == 1:
                    yield kind, name, members


class Whole:
    """All the elements of a file, of which the plane ones make the draft."""

    def __init__(self, points: Array, kinds: Integers, rows: Integers) -> None:
        self._kinds, self._rows, plane = kinds, rows, kinds <= SHELL
        self._numbers, self._cells = np.cumsum(plane) - 1, Cells(points, rows[plane, :8])
        self.draft = Draft(points, rows[plane])
        self.draft.lines = rows[kinds == LINE, :2]

    def read_set(self, card: Card, scope: Scope) -> None:
        if card.keyword in ("NSET", "ELSET"):
            scope.read_set(card, lambda elements: distinct(self._rows[elements]))
        elif card.keyword == "SURFACE":
            scope.read_surface(card)

    def read_connections(self, cards: list[tuple[Card, Scope]]) -> None:
        """Merge tied nodes, and note the constraints and members that are left out."""
        pairs = []
        for card, scope in cards:
            if card.keyword in _LEFT_OUT:
                self.draft.unread.append(card.label.partition(" at line")[0])
            elif "SECTION" in card.keyword and (name := card.options.get("ELSET")):
                members = scope.get("ELSET", name)
                if members is not None and (self._kinds[members] == LINE).any():
                    self.draft.unread.append(f"the bars or beams of {name:.80}")
            elif card.keyword == "TIE":
                with card.blamed():
                    pairs += [self._tied(card, scope, words) for words in card.lines()]
        if pairs:
            self.draft.merge(np.concatenate(pairs))

    def name(self, kind: str, name: str, members: Integers) -> None:
        if kind == "SURFACE":
            sides, covered = self._faces(members, name)
            self.draft.name_side(name, self._cells.sides[sides][:, [0, 2]], sides // 4)
            self.draft.name_side(name, self._rows[covered[self._kinds[covered] == LINE], :2])
        elif kind == "ELSET":
            self.draft.name("part", name, self._numbers[members[self._kinds[members] <= SHELL]])
            self.draft.name_side(name, self._rows[members[self._kinds[members] == LINE], :2])
        else:
            self.draft.name("node set", name, members)

    def _faces(self, faces: Integers, name: str) -> tuple[Integers, Integers]:
        """The side numbers of a surface, and the elements that it covers in full."""
        elements, face = np.divmod(faces, FACES)
        kinds, cells = self._kinds[elements], self._numbers[elements]
        face = np.where(
            (kinds == SHELL) & (face < EDGES), np.where(face < 2, WHOLE, face - 2), face
        )
        face = np.where(kinds > SHELL, WHOLE, face)
        side = face[face < FREE] % EDGES
        sides = 4 * cells[face < FREE] + side
        if (side > 3).any() or (self._cells.sides[sides, 0] == ABSENT).any():
            raise ModelError(f"The surface {name!r:.80} names a face that its element lacks.")
        if len(free := (4 * cells[face == FREE, None] + np.arange(4)).ravel()):
            outer = (self._cells.sides[free, 0] != ABSENT) & (self._cells.twins[free] == ABSENT)
            sides = np.append(sides, free[outer])
        return sides, elements[face == WHOLE]

    def _tied(self, card: Card, scope: Scope, names: list[str]) -> Integers:
        """The pairs of nodes, if each node of one of the two surfaces has one on the other."""
        surfaces = sorted((self._nodes_on(scope, name) for name in names[:2]), key=len)
        if len(surfaces) == 2 and len(surfaces[0]) and "CYCLICSYMMETRY" not in card.options:
            (few, many), points = surfaces, self._cells.points
            gaps, found = tree_of(points[many]).query(points[few])
            if gaps.max() <= self._reach:
                return np.column_stack([few, many[found]])
        self.draft.unread.append(f"the tie of {' to '.join(names):.160}, whose nodes do not match")
        return np.zeros((0, 2), dtype=int)

    @cached_property
    def _reach(self) -> float:
        return _TIED * float(self._cells.lengths[self._cells.lengths > 0].min())

    def _nodes_on(self, scope: Scope, name: str) -> Integers:
        if (faces := scope.get("SURFACE", name)) is not None:
            return distinct(self._cells.sides[self._faces(faces, name)[0]])
        nodes = scope.get("NODE SURFACE", name)
        return np.zeros(0, dtype=int) if nodes is None else distinct(nodes)
