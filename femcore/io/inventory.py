"""What a model and its analysis were given, as plain items for the tables of a report."""

import dataclasses
import hashlib
import inspect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from femcore.analysis.analysis import Analysis, Solution
from femcore.analysis.nonlinear.controls import ArcLength, DisplacementControl, LoadControl
from femcore.analysis.nonlinear.imperfection import Bow
from femcore.analysis.nonlinear.nonlinear import Nonlinear
from femcore.analysis.transient.transient import Transient
from femcore.elements.beam import Beam
from femcore.elements.element import Element
from femcore.elements.member import Bar, Member
from femcore.elements.plane import Edge, PlaneElement
from femcore.elements.spring import STIFFNESS_NAMES, STRENGTH_NAMES, Spring
from femcore.expressions.expression import Expression
from femcore.materials.material import Material
from femcore.modelling.loading import Default, Statement
from femcore.modelling.model import Model
from femcore.node import DIRECTIONS, Node
from femcore.sections.section import Reinforced, Section

Place = Node | Element | Edge
_TABLES = {"fix": "Supports", "roller": "Supports", "settle": "Supports"}
_TABLES |= {"mass": "Masses", "added_mass": "Masses"}


class Item(NamedTuple):
    """A value is a scalar, a text, a flag, or a sequence of such."""

    kind: str
    values: Mapping[str, Any]
    places: tuple[Place, ...] = ()


def model_inventory(model: Model) -> dict[str, list[Item]]:
    """The items by the heading of their table."""
    names = "Sections", "Materials", "Springs", "Joints", "Supports", "Loads", "Masses"
    tables: dict[str, list[Item]] = defaultdict(list, {name: [] for name in names})
    for element in model.elements:
        for table, kind, values in _properties(element):
            tables[table].append(Item(kind, values, (element,)))
    for statement in model._statements:
        if (item := _stated(model, statement)).values:  # else all its sizes are zero
            tables[_TABLES.get(statement.call, "Loads")].append(item)
    return {name: items for name, items in tables.items() if items}


def _properties(element: Element) -> Iterator[tuple[str, str, dict[str, Any]]]:
    if isinstance(element, Member):
        yield "Sections", *_section(element)
        kind, values = _material(element.material, E=element.E)
        yield "Materials", kind, values | _nonzero(density=element.density, alpha=element.alpha)
    elif isinstance(element, PlaneElement):
        kind = f"{element.shape.name} in plane {element.plane}"
        yield "Sections", kind, {"thickness": element.thickness}
        kind, values = _material(element.material, E=element.E, nu=element.nu)
        yield "Materials", kind, values | _nonzero(density=element.density)
    elif isinstance(element, Spring):
        values = {STIFFNESS_NAMES[way]: rate for way, rate in element.rates.items()}
        values |= {STRENGTH_NAMES[way]: force for way, force in element.strengths.items()}
        kind = "To the ground" if element.grounded else "Between two nodes"
        yield "Springs", kind, values | _nonzero(hardening=element.hardening)
    else:
        fields = (each.name for each in dataclasses.fields(element))
        given = {name: getattr(element, name) for name in fields if name not in ("index", "name")}
        values = {k.removeprefix("given_"): v for k, v in given.items() if _is_figure(v)}
        if element.kind == "joint":
            kind = "On the ground" if element.grounded else "Between meshes"
            idle = ("number",) if "heads" in values else ("number", "unit_weight")
            yield "Joints", kind, {k: v for k, v in values.items() if k not in idle}
        else:
            yield "Other elements", type(element).__name__, values


def _is_figure(value: object) -> bool:
    if isinstance(value, tuple | list):
        return bool(value) and all(map(_is_figure, value))
    return isinstance(value, Expression | float | int) and value is not False


def _nonzero(**values: Any) -> dict[str, Any]:
    return {k: v for k, v in values.items() if isinstance(v, Expression) or v}


def _section(member: Member) -> tuple[str, dict[str, Any]]:
    kind, values = _shape(member.section) if member.section else (member.kind.capitalize(), {})
    values["A"] = member.A
    if isinstance(member, Beam):
        values["I"] = member.I
        if member.section and member.section._given:
            values |= {"W": member.section.W, "Wpl": member.section.Wpl}
        values |= _nonzero(shear_rigidity=member.shear_rigidity, hinges=member.hinges)
    if isinstance(member, Bar):
        values |= _nonzero(carries=member.carries, prestress=member.prestress)
    return kind, values


def _shape(section: Section) -> tuple[str, dict[str, Any]]:
    if isinstance(section, Reinforced):
        kind, values = _shape(section._section)
        steel, constants = _material(section._bars.material)
        values["bars (y, area)"] = (*values.get("bars (y, area)", ()), *_bars(section))
        values |= {"steel": steel} | {f"its {name}": value for name, value in constants.items()}
        return f"{kind.removesuffix(', reinforced')}, reinforced", values
    sizes = section._given or {"fibres": float(len(section.fibres))}
    kind = str(getattr(section, "name", type(section).__name__))
    return kind, _nonzero(**sizes, residual_stress=section._residual)


def _bars(section: Reinforced) -> list[tuple[Any, ...]]:
    return [bar[:2] for bar in section._bars.fibres]


def _material(material: Material | None, **constants: Any) -> tuple[str, dict[str, Any]]:
    if material is None:
        return "Elastic", constants
    given = {k: v for k, v in vars(material).items() if not k.startswith("_") and _is_figure(v)}
    return type(material).__name__, _nonzero(**given) | constants


def _stated(model: Model, statement: Statement) -> Item:
    signature = inspect.signature(getattr(type(model), statement.call))
    bound = signature.bind(model, *statement.args, **statement.keywords)
    bound.apply_defaults()
    values, places = {}, list[Place]()
    for name, value in list(bound.arguments.items())[1:]:
        default = signature.parameters[name].default
        if found := _places(value):
            places += [model._mesh_nodes.actual(p) if isinstance(p, Node) else p for p in found]
        elif isinstance(default, Default) or not _is_same(value, default):
            values[name] = value
    if statement.call == "fix":
        held = [way for way in DIRECTIONS if way in values["directions"]]
        return Item("Fixed", {"in": ", ".join(held) or "each direction that it has"}, tuple(places))
    if statement.call == "roller":
        values = {"angle": bound.arguments["angle"], **values}
    kind = "Settlement" if statement.call == "settle" else statement.call.replace("_", " ")
    return Item(kind.capitalize(), values, tuple(places))


def _is_same(value: object, default: object) -> bool:
    return value is default or (isinstance(value, int | float | str) and value == default)


def _places(value: object) -> list[Place]:
    listed = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return [each for each in listed if isinstance(each, Place)]


def analysis_inventory(analysis: Analysis[Solution]) -> dict[str, list[Item]]:
    """As `model_inventory`. The first table holds the analysis's own settings."""
    tables, values = dict[str, list[Item]](), dict[str, Any]()
    if settings := getattr(analysis, "_settings", None):
        values["displacements"] = "large" if settings.geometric else "small"
        values["materials"] = "as given" if settings.material else "kept elastic"
        values |= {"refine": float(settings.refine)} if settings.refine > 1 else {}
        tables["Imperfections"] = [_imperfection(each) for each in settings.imperfections]
    if hasattr(analysis, "_lumped"):
        values["mass"] = "lumped" if analysis._lumped else "consistent"
    if isinstance(analysis, Nonlinear):
        values |= _control(analysis._control)
    if isinstance(analysis, Transient):
        values |= {"time step": analysis._ground.dt, "duration": analysis._ground.times[-1]}
        factors = dict(zip(("on the mass", "on the stiffness"), analysis._factors))
        tables["Damping"] = [Item("Rayleigh" if _nonzero(**factors) else "None", factors)]
        tables["Records"] = list(_records(analysis))
    tables = {"Settings": [Item(type(analysis).__name__, values)] if values else [], **tables}
    return {name: items for name, items in tables.items() if items}


def is_nonlinear_history(analysis: Analysis[Solution]) -> bool:
    return isinstance(analysis, Transient) and not analysis._is_linear(analysis._structure)


def _control(control: object) -> dict[str, Any]:
    if isinstance(control, ArcLength):
        return {"arc length": control._step, **_nonzero(until=control._until)}
    if isinstance(control, DisplacementControl):
        return {"controlled": control._displacement, "to": control._goals[-1]}
    return {"last load factor": control._goals[-1]} if isinstance(control, LoadControl) else {}


def _imperfection(given: Any) -> Item:
    if isinstance(given, Bow):
        return Item("Bow", {"amplitude": given.amplitude}, given.beams)
    largest = float(np.linalg.norm(given.shape[:, :2], axis=1).max())
    return Item("Shape", {"amplitude": given.amplitude, "largest move": largest * given.amplitude})


def _records(analysis: Transient) -> Iterator[Item]:
    for way, chosen in analysis._motions.given.items():
        axis, is_suite = "xy"[way], len(chosen.records) > 1
        if is_suite:
            yield Item(f"Suite in {axis}", {"chosen by": chosen.index})
        for k, record in enumerate(chosen.records):
            scale = chosen.factor * record.scale
            values = {"step": record.dt, "duration": record.times[-1], "peak": record.peak}
            digest = hashlib.sha256(record.values.astype("<f8").tobytes()).hexdigest()[:8]
            kind = f"Record {k} in {axis}" if is_suite else f"Record in {axis}"
            yield Item(kind, {**values, "scale": scale, "checksum": digest})
