"""Problems for line sampling, with references from closed forms or quadrature."""

import numpy as np
from scipy.special import ndtr

from coupling import FELimitState
from models import truss23
from reliability import Normal, Problem, Series

U = Normal(mean=0, std=1)
_CHORDS = np.array([36, 100, 140, 140, 100, 36])
_WEBS = np.sqrt(8) * np.array([1, 3, 5, 5, 3, 1])


def _sag_margin(E1, E2, A1, A2, **loads):
    """The truss's, by virtual work."""
    P = np.array([loads[f"P{k}"] for k in range(1, 7)])
    return 0.14 - _CHORDS @ P / (E1 * A1) - _WEBS @ P / (E2 * A2)


_SAG = FELimitState(truss23.problem.limit_state.analysis, 0.14 + truss23.nodes[6].uy)
_EITHER = 1 - ndtr(3.5) * ndtr(3.6)

LINE_PROBLEMS = {
    "paraboloid": (
        Problem({"u": U.vector(100)}, lambda u: 3 - u[0] + 0.01 * (u[1:] ** 2).sum(axis=0)),
        3.861e-5,
    ),
    "truss": (truss23.problem.replace(limit_state=_SAG), 3.334e-5),
    "truss as a formula": (truss23.problem.replace(limit_state=_sag_margin), 3.334e-5),
    "two planes in series": (
        Problem({"a": U, "b": U}, Series(first=lambda a: 3.5 - a, second=lambda b: 3.6 - b)),
        _EITHER,
    ),
    "two planes as a formula": (
        Problem({"a": U, "b": U}, lambda a, b: np.minimum(3.5 - a, 3.6 - b)),
        _EITHER,
    ),
}
