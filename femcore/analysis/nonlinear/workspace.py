"""Fresh arrays for one run of the nonlinear kernels."""

from typing import Any

import numpy as np

from femcore.analysis.nonlinear import path as p
from femcore.analysis.nonlinear.driver import BY_ARC, BY_DISPLACEMENT
from femcore.analysis.nonlinear.following import displace_to, follow_arc
from femcore.analysis.nonlinear.layout import Layout
from femcore.analysis.nonlinear.loading import load_towards
from femcore.analysis.nonlinear.newton import find_equilibrium, visit
from femcore.analysis.nonlinear.sensitivity import (
    Sensitivity,
    differentiate_collapse,
    differentiate_step,
)
from femcore.analysis.nonlinear.state import NODAL_ROWS, SCALARS, TANGENT, State
from femcore.analysis.nonlinear.tables import FAMILIES
from femcore.arrays import Array
from femcore.compiled.indirect import address_of
from femcore.elements.nonlinear_plane import SCRATCH_ROWS

# Addresses belong to this process, so they are never kept in anything that pickles.
_addresses: dict[tuple[Any, Any], int] = {}


_NONE, _NO_ROWS = np.zeros(0, complex), np.zeros((0, 0), complex)
_NO_SENSITIVITY = Sensitivity(
    *(np.zeros((0, 0)),) * 3,
    State(np.zeros(0, np.int64), _NONE, _NONE, _NO_ROWS, _NO_ROWS, *(_NONE,) * 5),
    _NO_ROWS,
    _NONE,
)


def _address(function: Any, dtype: Any, *arguments: object) -> int:
    if (function, dtype) not in _addresses:
        _addresses[function, dtype] = address_of(function, *arguments)
    return _addresses[function, dtype]


def link(path: p.Path, rates: Sensitivity, control: int) -> None:
    """Compile the kernels that this run needs, and tell the path where they are."""
    rows = path.vectors  # only the types of these arguments matter
    needed: dict[int, tuple[Any, ...]] = {
        p.VISIT: (visit, path),
        p.FIND_EQUILIBRIUM: (find_equilibrium, path),
        p.LOAD_TOWARDS: (load_towards, path, rates, 1.0, 1.0, rows),
    }
    if len(rates.inputs):
        needed[p.DIFFERENTIATE_STEP] = differentiate_step, path, rates
        needed[p.DIFFERENTIATE_COLLAPSE] = differentiate_collapse, path, rates, 0
    if control == BY_DISPLACEMENT:
        needed[p.DISPLACE_TO] = displace_to, path, rates, 0, 1.0, 1.0
    if control == BY_ARC:
        needed[p.FOLLOW_ARC] = follow_arc, path, rates, 1.0, 0, 0, 1.0, rows
    for call, (function, *arguments) in needed.items():
        path.calls[call] = _address(function, float, *arguments)


def new_state(layout: Layout, dtype: Any) -> State:
    tables, mesh = layout.tables, layout.mesh
    width = max(group.dofs.shape[1] for group in mesh.groups)
    state = State(
        np.zeros(len(FAMILIES), np.int64),
        np.zeros(len(tables.inputs), dtype),
        np.zeros(SCALARS, dtype),
        np.zeros((NODAL_ROWS, len(mesh.unknown)), dtype),
        np.zeros((TANGENT + width + SCRATCH_ROWS, width), dtype),
        np.zeros(len(layout.fill.column) + len(layout.is_rotation), dtype),
        np.zeros(tables.history, dtype),
        np.zeros(tables.history, dtype),
        np.zeros(tables.points, dtype),
        np.zeros(tables.outputs, dtype),
    )
    for k, (family, group) in enumerate(zip(FAMILIES, mesh.groups, strict=True)):
        if len(group.table):
            state.kernels[k] = _address(family.kernel, dtype, group, True, state)
    return state


def weights_for(layout: Layout, extents: Array) -> Array:
    """A path's WEIGHT for structures of these sizes."""
    weights = np.where(layout.is_rotation, 1.0, 1.0 / np.where(extents > 0, extents, 1.0)[:, None])
    return np.pad(weights, ((0, 0), (0, 1)))


def new_path(layout: Layout) -> p.Path:
    state = new_state(layout, float)
    vectors = np.zeros((p.VECTORS, len(layout.is_rotation) + 1))
    factor, beyond = np.zeros_like(state.tangent), np.zeros_like(state.overstress)
    calls, numbers = np.zeros(p.CALLS, np.int64), np.zeros(p.NUMBERS)
    return p.Path(
        calls, layout.mesh, layout.fill, layout.held, state, vectors, numbers, factor, beyond
    )


def new_sensitivity(layout: Layout, slopes: Array | None) -> Sensitivity:
    """For the inputs' derivatives `slopes`: a row for each parameter and one of zeros."""
    if slopes is None:
        return _NO_SENSITIVITY
    return Sensitivity(
        np.ascontiguousarray(slopes),
        np.zeros((len(slopes), layout.tables.history)),
        np.zeros((len(slopes), len(layout.slots) + 1)),
        new_state(layout, complex),
        np.zeros((2, len(layout.is_rotation) + 1), complex),
        np.zeros(len(layout.slots), complex),
    )
