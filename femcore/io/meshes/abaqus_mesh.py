"""The nodes and elements of Abaqus input, and where instances and local systems put them."""

import re
from typing import NamedTuple

import numpy as np

from femcore.arrays import Array, Integers
from femcore.errors import ModelError
from femcore.io.meshes.cards import Card
from femcore.io.meshes.parsing import Numbering, whole
from femcore.meshes.cells import ABSENT
from femcore.meshes.draft import PLACES

# What an element is. CalculiX numbers the faces of a shell in its own way.
SOLID, SHELL, LINE, OTHER = range(4)
_PLANE = re.compile(r"(?:CP[SE]G?|DC2D|AC2D|(M3D|SFM3D|STRI|D?S))([34689])(?:5|[A-Z]\w*)?")
_LINE = re.compile(r"(?:T[23]D([23])|B[23]([123]))[A-Z]*")
_3D = re.compile(r"(?:[ADEFQ]|DC|EM)?C3D|SC\d|CSS|CCL|COH3D|CIN3D|F3D")
# meshio writes any mesh with these, which mean something else to Abaqus.
_OF_MESHIO = {"CAX4P": "CPS4", "R3D3": "CPS3", "B33H": "B32"}


class Elements(NamedTuple):
    """For each: its number, its kind and a row of nine nodes. A line has its ends first."""

    numbers: Integers
    kinds: Integers
    rows: Integers


def read_nodes(card: Card) -> tuple[Integers, Array]:
    values, widths = card.numbers()
    starts = np.cumsum(widths) - widths
    numbers = whole(values[starts], "It")
    beyond = (widths > 4) & (widths != 7)  # a shell's node may have a normal
    for k in np.flatnonzero(beyond & ((widths > 5) | (values[starts + widths - 1] != 0))):
        raise ModelError(f"Node {numbers[k]} has {widths[k] - 1} coordinates. Use decimal points.")
    columns = np.arange(1, 4)
    given = columns < widths[:, None]
    points = np.where(given, values[(starts[:, None] + columns) * given], 0.0)
    system = card.options.get("SYSTEM", "R").upper()
    if system == "C":
        radius, angle = points[:, 0], np.radians(points[:, 1])
        points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2]])
    elif system != "R":
        raise ModelError(f"SYSTEM={system:.10} is not supported. Give x and y.")
    return numbers, points


def read_elements(card: Card, nodes: Numbering, by_meshio: bool) -> Elements:
    name = card.option("TYPE").upper()
    name = _OF_MESHIO.get(name, name) if by_meshio else name
    if "AX" in name:
        raise ModelError(f"{name} is axisymmetric. Only plane stress and strain are supported.")
    if _3D.match(name):
        raise ModelError(f"It is a 3D mesh ({name}). Mesh a surface in the x-y plane.")
    if match := _PLANE.fullmatch(name):
        kind, count = SHELL if match[1] else SOLID, int(match[2])
        table = _records(card, count, name)
        columns, tags = PLACES[count], table[:, 1:]
    elif (match := _LINE.fullmatch(name)) and "." not in card.text:  # a dot names an instance
        kind, count = LINE, 3 if match[1] == "3" or match[2] == "2" else 2
        table = _records(card, count, name, spare=name[0] == "B")
        columns, tags = [0, 1], table[:, [1, 2 if by_meshio else count]]
    else:
        numbers = [int(words[0]) for words in card.lines() if words[0].isdecimal()]
        kind, table = OTHER, np.array(numbers, dtype=int)[:, None]
        columns, tags = [], table[:, 1:]
    rows = np.full((len(table), 9), ABSENT)
    rows[:, columns] = nodes[tags]
    return Elements(table[:, 0], np.full(len(table), kind), rows)


def _records(card: Card, count: int, name: str, spare: bool = False) -> Integers:
    """A row of each element's number and nodes. A beam may have a `spare` one that turns it."""
    numbers, widths = card.numbers()
    values, starts = whole(numbers, "It"), np.cumsum(widths) - widths
    if spare and np.isin(widths, [1 + count, 2 + count]).all():
        return values[starts[:, None] + np.arange(1 + count)]
    # An element may run over several lines, but each must start a line.
    crossing = starts // (1 + count) != (starts + widths - 1) // (1 + count)
    crossing[-1:] |= len(values) % (1 + count) != 0
    for start in starts[crossing]:
        number = values[start - start % (1 + count)]
        raise ModelError(f"Element {number} does not have the {count} nodes of a {name}.")
    return values.reshape(-1, 1 + count)


def placed(points: Array, instance: Card) -> Array:
    """An instance is moved by its first line, then turned about the axis on its second."""
    values, widths = instance.numbers()
    if len(widths) > 2 or (widths[:1] > 3).any() or (widths[1:] != 7).any():
        raise ModelError("It needs a line of 3 numbers to move it, then one of 7 to turn it.")
    shift, turn = np.split(values, [widths[:1].sum()])
    points = points + np.pad(shift, (0, 3 - len(shift)))
    if not len(turn) or not turn[6]:
        return points
    axis, angle, arms = _unit(turn[3:6] - turn[:3]), np.radians(turn[6]), points - turn[:3]
    cosine, sine = np.round([np.cos(angle), np.sin(angle)], 15)  # so that right angles are exact
    along = np.outer(arms @ axis, axis)
    return np.asarray(turn[:3] + along + cosine * (arms - along) + sine * np.cross(axis, arms))


def local_system(card: Card) -> tuple[Array, Array]:
    """The origin and the axes, from an origin, a point on x and a point in the x-y plane."""
    values, widths = card.numbers()
    if widths.tolist() not in ([], [2], [3], [5], [6], [6, 2], [6, 3]):
        raise ModelError("It needs an origin and a point on x, then a point in the x-y plane.")
    origin, on_x, in_plane = np.pad(values, (0, 9 - len(values))).reshape(3, 3)
    if len(values) <= 3:
        return origin, np.eye(3)
    z = _unit(np.cross(on_x - origin, in_plane - origin)) if len(values) > 6 else np.eye(3)[2]
    y = _unit(np.cross(z, on_x - origin))
    return origin, np.array([np.cross(y, z), y, z])


def _unit(vector: Array) -> Array:
    if not (length := np.linalg.norm(vector)) > 0:
        raise ModelError("Its points give no direction.")
    return np.asarray(vector / length)
