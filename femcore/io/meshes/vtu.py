"""VTK's XML format for unstructured grids.

meshio keeps only the last piece of a file, skips cells that it does not know, and fails on arrays
of text, so it is not used.
"""

import base64
import codecs
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from femcore.arrays import Array, Integers
from femcore.errors import ModelError
from femcore.io.meshes.grid import Grid, titles_in, unpack_sets
from femcore.io.meshes.parsing import check_bytes, contents, numbers_in, whole
from femcore.io.records.text import to_text
from femcore.meshes.cells import check_size, tree_of
from femcore.meshes.draft import Draft

_UNPACKERS: dict[str, Callable[[], Any]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_TYPE = re.compile(r"(U?Int|Float)(8|16|32|64)")
_APPENDED = re.compile(rb"(<AppendedData[^>]*>)\s*_")
# Pieces repeat the points where they meet, to this share of the mesh's size.
_SAME_POINT = 1e-12


class VtuFile:
    def __init__(self, data: bytes) -> None:
        self._appended = b""
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = to_text(data).encode()
        if match := _APPENDED.search(data):  # raw bytes are not XML
            self._appended, closed, _ = data[match.end() :].rpartition(b"</AppendedData>")
            data = data[: match.end(1)] + closed + b"</VTKFile>"
        text = to_text(data)
        self.root, self.by_meshio = _parsed(text), "created by meshio" in text[:1000]
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = self._dtype(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor")
        if self._compressor and self._compressor not in _UNPACKERS:
            raise ModelError(f"{self._compressor:.40} is not supported. Save it with ZLib or none.")
        self._raw = self.root.find("AppendedData[@encoding='raw']") is not None
        offsets = {int(each.attrib["offset"]) for each in self.root.iterfind(".//*[@offset]")}
        limits = [*sorted(offsets), len(self._appended)]
        self._ends = dict(zip(limits, limits[1:]))

    def values(self, array: Element | None, what: str, count: int | None = None) -> Any:
        """The rows of an array, of which there must be `count`."""
        if array is None:
            raise ModelError(f"It has no array of {what}.")
        where, kind = f"The array {what!r:.60}", array.get("type", "")
        dtype = self._dtype("UInt8" if kind == "String" else kind)
        if array.get("format", "ascii") == "ascii":
            text = " ".join([array.text or "", *(child.tail or "" for child in array)])
            values: Any = numbers_in(text.encode(), where)
            values = values if dtype.kind == "f" else whole(values, where)
        else:
            values = np.frombuffer(self._bytes(array, where), dtype)
        if kind == "String":
            words = values.astype(np.uint8).tobytes().decode(errors="replace").split("\0")[:-1]
            values = np.array(words, dtype=object)
        width = int(array.get("NumberOfComponents") or 1)
        if count is not None and len(values) != count * width:
            raise ModelError(f"{where} has {len(values):,} values in place of {count * width:,}.")
        return values if width == 1 else values.reshape(-1, width)

    def arrays(self, parent: Element, tag: str, count: int | None) -> dict[str, Any]:
        """The arrays that may hold labels, by name."""
        return {
            name: self.values(each, name, count)
            for each in parent.iterfind(f"{tag}/*")
            if (name := each.get("Name"))
            and (count is None or int(each.get("NumberOfComponents") or 1) == 1)
            and (each.get("type") == "String" or _TYPE.fullmatch(each.get("type", "")))
        }

    def _dtype(self, name: str) -> np.dtype[Any]:
        if not (match := _TYPE.fullmatch(name)):
            raise ModelError(f"Arrays of type {name!r:.40} are not supported.")
        return np.dtype(f"{self._order}{match[1][0].lower()}{int(match[2]) // 8}")

    def _bytes(self, array: Element, where: str) -> bytes:
        if array.get("format") == "appended":
            offset = int(array.attrib["offset"])
            data = self._appended[offset : self._ends[offset]]
            data = data if self._raw else _from_base64(data)
        else:
            data = _from_base64(
                "".join([array.text or "", *(e.tail or "" for e in array)]).encode()
            )
        size, width = int(np.frombuffer(data, self._header, 1)[0]), self._header.itemsize
        if self._compressor:
            header = np.frombuffer(data, self._header, 3 + size).tolist()
            size = max(size - 1, 0) * header[1] + (header[2] or header[1]) * (size > 0)
            check_bytes(size)
            ends = np.cumsum([len(header) * width, *header[3:]]).tolist()
            data = self._unpacked([data[a:b] for a, b in zip(ends, ends[1:])], header[1], where)
        else:
            data = data[width : width + size]
        if len(data) != size:
            raise ModelError(f"{where} is truncated or damaged.")
        return data

    def _unpacked(self, blocks: list[bytes], size: int, where: str) -> bytes:
        pieces = []
        for block in blocks:
            unpacker = _UNPACKERS[self._compressor or ""]()
            pieces.append(unpacker.decompress(block, size + 1))
            if not unpacker.eof:  # only there is the checksum tested
                raise ModelError(f"{where} is truncated or damaged.")
        return b"".join(pieces)


def _parsed(text: str) -> Element:
    if "<VTKFile" not in text or "<!ENTITY" in text:
        raise ModelError("It is no VTU file. Save it as a VTK XML UnstructuredGrid.")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise ModelError(f"It is truncated or damaged: {error}.") from None
    if root.find("UnstructuredGrid/Piece") is None:
        raise ModelError(f"It holds {root.get('type')!r:.40}, with no piece of UnstructuredGrid.")
    return root


def _from_base64(text: bytes) -> bytes:
    """A header and its data may be encoded one after the other, each with its own padding."""
    return b"".join(base64.b64decode(piece + b"==") for piece in text.split(b"="))


def read(path: Path) -> Draft:
    file = VtuFile(contents(path))
    pieces = file.root.findall("UnstructuredGrid/Piece")
    sizes = [int(piece.attrib["NumberOfCells"]) for piece in pieces]
    check_size(sum(sizes), "The mesh")
    grids = [_piece(file, piece, size) for piece, size in zip(pieces, sizes) if size]
    if not grids:
        raise ModelError("It has no cells.")
    grid = _joined(grids)
    grid.titles = titles_in(file.arrays(file.root, "UnstructuredGrid/FieldData", None))
    if file.by_meshio:
        grid.cell_sets = unpack_sets(grid.cell_arrays, of_cells=True)
        grid.point_sets = unpack_sets(grid.point_arrays, of_cells=False)
    owners = np.repeat(np.arange(len(grids)), [len(each.points) for each in grids])
    return grid.draft(_repeated_points(grid.points, owners) if len(grids) > 1 else None)


def _piece(file: VtuFile, piece: Element, cells: int) -> Grid:
    def of_cells(name: str, count: int) -> Integers:
        return whole(file.values(piece.find(f"Cells/*[@Name='{name}']"), name, count), name)

    size = int(piece.attrib["NumberOfPoints"])
    points = file.values(piece.find("Points/DataArray"), "points", size).astype(float)
    counts = np.diff(of_cells("offsets", cells), prepend=0)
    if counts.min() < 0 or points.shape[1:] not in ((2,), (3,)):
        raise ModelError("It is damaged: its offsets fall, or its points are not (x, y, z).")
    nodes = of_cells("connectivity", int(counts.sum()))
    for node in nodes[(nodes < 0) | (nodes >= size)]:
        raise ModelError(f"A cell uses point {node}, but there are {size:,}.")
    arrays = file.arrays(piece, "CellData", cells), file.arrays(piece, "PointData", size)
    return Grid(points, of_cells("types", cells), counts, nodes, *arrays)


def _joined(grids: list[Grid]) -> Grid:
    def arrays(tables: list[dict[str, Any]]) -> dict[str, Any]:
        names = (name for name in tables[0] if all(name in table for table in tables))
        return {name: np.concatenate([table[name] for table in tables]) for name in names}

    firsts = np.cumsum([0, *(len(grid.points) for grid in grids)])
    return Grid(
        np.concatenate([grid.points for grid in grids]),
        np.concatenate([grid.types for grid in grids]),
        np.concatenate([grid.counts for grid in grids]),
        np.concatenate([grid.connectivity + first for grid, first in zip(grids, firsts)]),
        arrays([grid.cell_arrays for grid in grids]),
        arrays([grid.point_arrays for grid in grids]),
    )


def _repeated_points(points: Array, owners: Integers) -> Integers:
    """Pairs of points at one place in different pieces."""
    reach = _SAME_POINT * np.ptp(points, axis=0).max()
    pairs = tree_of(points).query_pairs(reach, output_type="ndarray")
    return np.asarray(pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]])
