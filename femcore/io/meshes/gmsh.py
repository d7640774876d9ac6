"""Gmsh files, with their physical groups.

meshio trusts the counts in a file, keeps one group for each entity and for each name, and refuses
binary nodes that are not numbered from 1, so it is not used.
"""

import codecs
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from femcore.arrays import Array, Integers
from femcore.errors import ModelError
from femcore.io.meshes.parsing import Numbering, by_label, numbers_by_line, numbers_in, whole
from femcore.meshes.cells import check_size
from femcore.meshes.draft import Draft, rows_of
from femcore.meshes.groups import distinct

_EXPORT = "In Gmsh, export the mesh as .msh, version 4.1 or 2.2."
_NEEDED = ("MeshFormat", "Nodes", "Elements")
# The dimension and the number of nodes of each type of element.
_TYPES = {15: (0, 1), 1: (1, 2), 8: (1, 3), 2: (2, 3), 9: (2, 6), 3: (2, 4), 16: (2, 8), 10: (2, 9)}
_SOLIDS = {*range(4, 8), *range(11, 15), 17, 18, 19, 29, 30, 31, 92, 93}
_HEADER = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")
_NAME = re.compile(r'\s*(\d)\s+(\d+)\s+"(.*)"\s*')


class Block(NamedTuple):
    """Elements of one dimension, whose `counts` nodes lie from `starts` in `tags`."""

    dimension: int
    counts: Integers
    tags: Integers
    starts: Integers
    groups: list[tuple[int, Integers]]  # each physical group, and which of these are in it


class Numbers:
    """Reads the numbers of a section in order, from text or binary."""

    def __init__(self, body: bytes, binary: bool, section: str) -> None:
        self._section, self._binary, self._position = section, binary, 0
        self._data: Any = body if binary else numbers_in(body, f"${section}")

    def take(self, kind: str, count: int) -> Any:
        start = self._position
        self._position += count * (np.dtype(kind).itemsize if self._binary else 1)
        if not start <= self._position <= len(self._data):
            raise ModelError(f"${self._section} holds less than its counts promise.")
        chunk = self._data[start : self._position]
        return np.frombuffer(chunk, kind) if self._binary else chunk

    def whole(self, kind: str, count: int) -> list[int]:
        return list(map(int, self.integers(kind, count)))

    def integers(self, kind: str, count: int) -> Integers:
        return whole(self.take(kind, count), f"${self._section}")

    def finish(self) -> None:
        rest = self._data[self._position :]
        if len(rest.strip() if self._binary else rest):
            raise ModelError(f"${self._section} holds more than its counts promise.")


class MshFile:
    """A file in format 2.2 or 4.1 that is complete."""

    def __init__(self, data: bytes) -> None:
        self._sections = _sections(_normalised(data))
        version, mode, size = self._sections["MeshFormat"].split()[:3]
        if version not in (b"2", b"2.0", b"2.1", b"2.2", b"4.1"):
            raise ModelError(f"Format {version.decode():.10} is not supported. {_EXPORT}")
        if "PartitionedEntities" in self._sections:
            raise ModelError("The mesh is partitioned. Export it without partitions.")
        self.legacy, self._binary, self._size = version != b"4.1", mode == b"1", f"u{int(size)}"
        for name in _NEEDED:
            if name not in self._sections:
                raise ModelError(f"There is no ${name} section. Mesh the surfaces, then save.")
        if self._binary and self._sections["MeshFormat"].partition(b"\n")[2][:1] != b"\x01":
            raise ModelError("Its bytes are in an order that is not supported. Export it as text.")

    def names(self) -> dict[tuple[int, int], str]:
        """The names of the physical groups, by dimension and number."""
        names = {}
        for raw in self._sections.get("PhysicalNames", b"").strip().splitlines()[1:]:
            try:
                line = raw.decode()
            except UnicodeDecodeError:
                raise ModelError(f"The name in {raw!r:.80} is not UTF-8. Save as UTF-8.") from None
            if match := _NAME.fullmatch(line):
                names[int(match[1]), int(match[2])] = match[3]
            elif line.strip():
                raise ModelError(f'$PhysicalNames holds {line!r:.80}, not: dimension tag "name".')
        return names

    def entity_groups(self) -> dict[tuple[int, int], list[int]]:
        """The physical groups of each point, curve and surface, by dimension and number."""
        if "Entities" not in self._sections:
            return {}
        numbers, groups = self._numbers("Entities"), {}
        for dimension, count in enumerate(numbers.whole(self._size, 4)):
            for _ in range(count):
                (entity,) = numbers.whole("i4", 1)
                numbers.take("f8", 6 if dimension else 3)
                groups[dimension, entity] = numbers.whole("i4", *numbers.whole(self._size, 1))
                if dimension:
                    numbers.take("i4", *numbers.whole(self._size, 1))
        return groups

    def _numbers(self, section: str) -> Numbers:
        return Numbers(self._sections[section], self._binary, section)

    def nodes(self) -> tuple[Integers, Array]:
        """Their tags and their coordinates."""
        if self.legacy:
            return self._legacy_nodes()
        numbers, tags, points = self._numbers("Nodes"), [np.zeros(0, dtype=int)], [np.zeros(0)]
        blocks, total, _, _ = numbers.whole(self._size, 4)
        for _ in range(blocks):
            if numbers.whole("i4", 3)[2]:
                raise ModelError("The nodes are parametric. Export with Mesh.SaveParametric = 0.")
            (count,) = numbers.whole(self._size, 1)
            tags.append(numbers.integers(self._size, count))
            points.append(numbers.take("f8", 3 * count))
        numbers.finish()
        if sum(map(len, tags)) != total:
            raise ModelError(f"$Nodes does not hold the {total} nodes that it promises.")
        return np.concatenate(tags), np.concatenate(points).reshape(-1, 3)

    def _legacy_nodes(self) -> tuple[Integers, Array]:
        first, _, rest = self._sections["Nodes"].lstrip().partition(b"\n")
        numbers = Numbers(rest, self._binary, "Nodes")
        table = numbers.take("i4,3f8", int(first) * (1 if self._binary else 4))
        numbers.finish()
        if self._binary:
            return table["f0"].astype(int), table["f1"]
        return whole(table[::4], "$Nodes"), table.reshape(-1, 4)[:, 1:]

    def blocks(self) -> list[Block]:
        body = self._sections["Elements"]
        first, _, rest = body.lstrip().partition(b"\n")
        if self.legacy:
            count = int(first)
        else:
            header = Numbers(body if self._binary else first, self._binary, "Elements")
            count = header.whole(self._size, 2)[1]
        check_size(count, "The mesh")
        if not self.legacy:
            blocks = list(self._entity_blocks())
        else:
            blocks = _legacy_blocks(*(_binary_records if self._binary else _text_records)(rest))
        if sum(len(block.counts) for block in blocks) != count:
            raise ModelError(f"$Elements does not hold the {count} elements that it promises.")
        return blocks

    def _entity_blocks(self) -> Iterator[Block]:
        numbers, groups = self._numbers("Elements"), self.entity_groups()
        for _ in range(numbers.whole(self._size, 4)[0]):
            _, entity, kind = numbers.whole("i4", 3)
            (count,), (dimension, nodes) = numbers.whole(self._size, 1), _shape(kind)
            table = numbers.integers(self._size, count * (1 + nodes))
            each = np.arange(count)
            physical = [(tag, each) for tag in groups.get((dimension, entity), [])]
            yield Block(dimension, np.full(count, nodes), table, each * (1 + nodes) + 1, physical)
        numbers.finish()


def _shape(kind: int) -> tuple[int, int]:
    if kind in _SOLIDS:
        raise ModelError("It is a 3D mesh. Mesh a surface in the x-y plane.")
    if kind not in _TYPES:
        raise ModelError(f"Its elements of type {kind} are not supported. Use order 1 or 2.")
    return _TYPES[kind]


# All the numbers of $Elements; and each element's type, its first label's place, and its labels.
Records = tuple[Integers, Integers, Integers, Integers]


def _text_records(body: bytes) -> Records:
    numbers, widths = numbers_by_line(body, "$Elements")
    values, starts = whole(numbers, "$Elements"), np.cumsum(widths) - widths
    kinds, labels = values[starts + 1], values[starts + 2]
    for start in starts[(widths != 3 + labels + _shapes(kinds)[1]) | (labels < 0)]:
        raise ModelError(f"Element {values[start]} has a node missing, or one too many.")
    return values, kinds, starts + 3, labels


def _binary_records(body: bytes) -> Records:
    values = np.frombuffer(body, "i4", len(body) // 4)
    words, position, runs = values.data, 0, []
    while position < len(words):  # Gmsh heads each element as a run of its own
        kind, count, labels = words[position : position + 3]
        width = 1 + labels + _shape(kind)[1]
        runs.append((kind, position + 4, labels, width, count))
        position += 3 + count * width
        if min(count, labels) < 0 or position > len(words):
            raise ModelError("$Elements holds less than its counts promise.")
    table = np.array(runs, dtype=int).reshape(-1, 5)
    kinds, firsts, labels, widths = np.repeat(table[:, :4], table[:, 4], axis=0).T
    within = np.arange(len(kinds)) - np.repeat(np.cumsum(table[:, 4]) - table[:, 4], table[:, 4])
    return values.astype(int), kinds, firsts + within * widths, labels


def _shapes(kinds: Integers) -> Integers:
    """The dimensions and the numbers of nodes: (2, elements)."""
    present, which = np.unique(kinds, return_inverse=True)
    return np.array([_shape(kind) for kind in present.tolist()], dtype=int).reshape(-1, 2)[which].T


def _legacy_blocks(
    values: Integers, kinds: Integers, firsts: Integers, labels: Integers
) -> list[Block]:
    (dimensions, counts), blocks = _shapes(kinds), []
    physical = np.where(labels > 0, values[firsts], 0)
    for dimension in distinct(dimensions).tolist():
        own = dimensions == dimension
        groups = [(tag, members) for tag, members in by_label(physical[own]) if tag]
        blocks.append(Block(dimension, counts[own], values, (firsts + labels)[own], groups))
    return blocks


def _normalised(data: bytes) -> bytes:
    """UTF-8 with line feeds, from text as an editor may have saved it. Binary is left alone."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    return data.replace(b"\r", b"\n") if re.match(rb"\s*\$\w+\r(?!\n)", data) else data


def _sections(data: bytes) -> dict[str, bytes]:
    if not re.match(rb"\s*\$(MeshFormat|Comments)", data):
        raise ModelError(f"It does not start with $MeshFormat, so it is no Gmsh mesh. {_EXPORT}")
    sections: dict[str, bytes] = {}
    for name, body in _split(data):
        if name in sections and name in _NEEDED[1:]:
            raise ModelError(f"There are two ${name} sections. Export one mesh to a file.")
        sections[name] = body
    return sections


def _split(data: bytes) -> Iterator[tuple[str, bytes]]:
    position = 0
    while header := _HEADER.match(data, position):
        name, closing = header[1].decode(), b"$End" + header[1]
        end = data.find(closing, header.end())
        if end < 0:
            raise ModelError(f"The file is truncated: ${name:.40} has no $End{name:.40}.")
        yield name, data[header.end() : end]
        position = end + len(closing)
    if rest := data[position:].strip(b" \t\r\n\x1a"):
        text = rest[:40].decode(errors="replace")
        raise ModelError(f"The file is truncated or damaged: {text!r} lies outside any section.")


def read(data: bytes) -> Draft:
    file = MshFile(data)
    blocks, (tags, points), names = file.blocks(), file.nodes(), file.names()
    if not len(tags):
        raise ModelError("There are no nodes. Mesh the surfaces, then save.")
    nodes = Numbering(tags, "node", "$Nodes")
    planes = [_rows(block, nodes) for block in blocks if block.dimension == 2]
    if not sum(map(len, planes)):
        raise ModelError(
            "It has no triangles or quadrilaterals. Mesh in 2D, and put the surfaces in a "
            "Physical Surface: once there are physical groups, Gmsh saves only those."
        )
    draft, first = Draft(points, np.vstack(planes)), 0
    for block in blocks:
        for tag, chosen in block.groups:
            name = names.get((block.dimension, abs(tag)), str(abs(tag)))  # the sign is a direction
            if block.dimension == 2:
                draft.name("part", name, first + chosen)
            elif block.dimension == 1:
                draft.name_side(name, nodes[block.tags[block.starts[chosen, None] + np.arange(2)]])
            else:
                draft.name("point", name, nodes[block.tags[block.starts[chosen]]])
        first += len(block.counts) * (block.dimension == 2)
    draft.drop_repeats()  # format 2.2 repeats an element for each of its groups
    return draft


def _rows(block: Block, nodes: Numbering) -> Integers:
    rows = rows_of(block.counts, np.arange(len(block.tags)), block.starts)
    rows[rows >= 0] = nodes[block.tags[rows[rows >= 0]]]
    return rows
