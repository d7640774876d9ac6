"""Mapped grids of each plane element, made node by node."""

import numpy as np

import femcore as fe

KINDS = ("T3", "T6", "Q4", "Q8")
_CELLS = {
    "T3": [[(0, 0), (2, 0), (2, 2)], [(0, 0), (2, 2), (0, 2)]],
    "T6": [
        [(0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 1)],
        [(0, 0), (2, 2), (0, 2), (1, 1), (1, 2), (0, 1)],
    ],
    "Q4": [[(0, 0), (2, 0), (2, 2), (0, 2)]],
    "Q8": [[(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]],
}


class Grid:
    """The image of the unit square under `place`. Nodes are keyed by half steps."""

    def __init__(self, kind, nx, ny, place=lambda s, t: (s, t), **properties):
        self.model, self.at, self.nx, self.ny = fe.Model(), {}, nx, ny
        properties = {"E": 1000.0, "nu": 0.3, "plane": "stress", **properties}
        for i, j in np.ndindex(nx, ny):
            for cell in _CELLS[kind]:
                keys = [(2 * i + a, 2 * j + b) for a, b in cell]
                for a, b in keys:
                    if (a, b) not in self.at:
                        self.at[a, b] = self.model.node(*place(a / (2 * nx), b / (2 * ny)))
                self.model.plane([self.at[key] for key in keys], **properties)
        self.elements = self.model.elements
        self.left, self.right = self.line(0, 0), self.line(0, 2 * nx)
        self.bottom, self.top = self.line(1, 0), self.line(1, 2 * ny)
        self.boundary = self.left + self.right + self.bottom + self.top
        self.corner = self.at[2 * nx, 2 * ny]

    def line(self, axis, step):
        on = {node for key, node in self.at.items() if key[axis] == step}
        return [edge for e in self.elements for edge in e.edges if on.issuperset(edge.nodes)]

    def solve(self, expressions, **values):
        return fe.Static(self.model).solve(**values)[expressions]

    def resultant(self, **values):
        """The loads' forces and moment about the origin, from the reactions."""
        held = self.model.supported_nodes
        fx, fy = (
            self.solve([n.reaction_x for n in held], **values),
            self.solve([n.reaction_y for n in held], **values),
        )
        x, y = np.array([(n.x, n.y) for n in held]).T
        return -np.array([fx.sum(), fy.sum(), x @ fy - y @ fx])


def cook(s, t):
    return 48 * s, 44 * s + t * (44 - 28 * s)


def dense(terms):
    return sum(coefficient * matrix for coefficient, matrix in terms)
