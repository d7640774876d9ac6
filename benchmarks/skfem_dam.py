"""The dam in scikit-fem, with SuperLU and Newmark on the full system.

It assembles its own stiffness and mass. The mesh, the nodal loads and the added masses are taken
from the ferel model, and all that does not depend on the moduli is prepared once.
"""

from typing import Any

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree
from skfem.helpers import ddot, dot, sym_grad, trace

import femcore as fe
from femcore.modelling.structure import Structure
from reliability.arrays import Array


def _elasticity(u: Any, v: Any, w: Any) -> Any:
    a, b = sym_grad(u), sym_grad(v)
    return w.E / (1 + w.nu) * (ddot(a, b) + w.nu / (1 - 2 * w.nu) * trace(a) * trace(b))


def _factorise(matrix: Any) -> Any:
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)


class PeerDam:
    def __init__(self, model: fe.Model, watched: fe.Node) -> None:
        elements: Any = model.elements
        points = np.array([(node.x, node.y) for node in model.nodes], dtype=float)
        corners = np.array([[node.index for node in e.nodes[:4]] for e in elements])
        used, cells = np.unique(corners, return_inverse=True)
        mesh = skfem.MeshQuad(points[used].T.copy(), cells.reshape(-1, 4).T.copy())
        self._basis = basis = skfem.Basis(
            mesh, skfem.ElementVector(skfem.ElementQuadS2()), intorder=4
        )
        numbers = 3 * KDTree(points).query(basis.doflocs.T)[1] + np.arange(basis.N) % 2
        structure = Structure(model)
        self._free = free = np.flatnonzero(structure.numbering.index[numbers] >= 0)
        self._nu = self._by_point([e.nu for e in elements])
        self._forces = np.array([structure.forces.get(d, 0.0) for d in numbers[free]], dtype=float)
        added = np.zeros(3 * len(points))
        for number, mass in model._point_masses:
            added[number] += mass
        inertia = skfem.BilinearForm(lambda u, v, w: w.density * dot(u, v))
        whole = inertia.assemble(basis, density=self._by_point([e.density for e in elements]))
        self._mass = (whole + sparse.diags(added[numbers])).tocsr()[free][:, free]
        self._mass.eliminate_zeros()
        self._rigid = np.column_stack([free % 2 == 0, free % 2 == 1]).astype(float)
        self._watched = int(np.flatnonzero(numbers[free] == 3 * watched.index)[0])

    def _by_point(self, values: Any) -> Array:
        return np.repeat(np.asarray(values, dtype=float)[:, None], len(self._basis.W), axis=1)

    def _static(self, moduli: Array) -> tuple[Any, float]:
        form = skfem.BilinearForm(_elasticity)
        whole = form.assemble(self._basis, E=self._by_point(moduli), nu=self._nu)
        stiffness = whole[self._free][:, self._free]
        return stiffness, float(_factorise(stiffness).solve(self._forces)[self._watched])

    def static_ux(self, moduli: Array) -> float:
        return self._static(moduli)[1]

    def peak_ux(self, moduli: Array, ground: Array, dt: float, alpha: float, beta: float) -> float:
        stiffness, static = self._static(moduli)
        mass, loads = self._mass, -self._mass @ self._rigid
        factors = _factorise((1 + 2 * beta / dt) * stiffness + (4 / dt**2 + 2 * alpha / dt) * mass)
        u, v = np.zeros((2, len(self._free)))
        peak = 0.0
        for both in ground[1:] + ground[:-1]:
            change = factors.solve(loads @ both - 2 * (stiffness @ u) + 4 / dt * (mass @ v))
            u, v = u + change, 2 / dt * change - v
            peak = max(peak, u[self._watched])
        return static + peak
