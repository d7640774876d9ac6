"""The coordinates in which a surface is fitted. Never raw x, whose scales differ too much."""

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array
from reliability.checks import check_choice
from reliability.errors import ProblemError
from reliability.evaluator import Evaluator
from reliability.problem import Problem


class Space:
    """Of kind "standard" (independent standard normal) or "scaled": (x - mean) / std."""

    def __init__(self, problem: Problem, kind: str) -> None:
        self.problem, self.kind = problem, kind
        self._means, self._stds = problem.means, problem.stds
        if kind == "scaled" and not _has_moments(problem):
            raise ProblemError(
                'A variable has no finite mean and standard deviation: use space="standard".'
            )

    @classmethod
    def for_problem(cls, problem: Problem, kind: str = "auto") -> "Space":
        """With "auto", scaled unless the variables are correlated or lack moments."""
        check_choice("space", kind, ("auto", "scaled", "standard"))
        if kind == "auto":
            kind = "scaled" if _has_moments(problem) and not problem.correlated else "standard"
        return cls(problem, kind)

    @property
    def mean(self) -> Array:
        """The image of the mean, or of the median where there is no mean."""
        return self.from_physical(self.problem._mean_point)

    def from_physical(self, x: Array) -> Array:
        if self.kind == "standard":
            return self.problem.to_standard(x)
        return (x - self._means) / self._stds

    def to_physical(self, z: Array) -> Array:
        if self.kind == "standard":
            return self.problem.to_physical(z)
        return self._means + z * self._stds

    def from_standard(self, u: Array) -> Array:
        return u if self.kind == "standard" else self.from_physical(self.problem.to_physical(u))

    def to_standard(self, z: Array) -> Array:
        """Not finite for a point outside a variable's support."""
        return z if self.kind == "standard" else self.problem.to_standard(self.to_physical(z))

    def gradient_to_standard(self, u: Array, dg_dz: Array) -> Array:
        if self.kind == "standard":
            return dg_dz
        return self.problem.gradient_to_standard(u, dg_dz / self._stds)

    def inside(self, z: Array) -> NDArray[np.bool_]:
        """For each point, whether every variable can take its value."""
        lower, upper = np.array([each.support for each in self.problem.distributions]).T
        x = self.to_physical(z)
        return np.asarray(((lower < x) & (x < upper)).all(axis=-1))

    def values(self, evaluator: Evaluator, z: Array) -> Array:
        """The true g at these points, as one batch."""
        return evaluator.values_physical(self.to_physical(z))


def _has_moments(problem: Problem) -> bool:
    return bool(np.isfinite(problem.means).all() and np.isfinite(problem.stds).all())
