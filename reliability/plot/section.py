"""The plane of two variables in which limit states are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliability.arrays import Array
from reliability.errors import ProblemError, suggestion
from reliability.problem import Problem
from reliability.result import Result

_FARTHEST = 8.0  # in standard deviations: remoter support points do not widen the picture


@dataclass(frozen=True)
class Section:
    """Two variables range over a window; the others keep their values at `anchor`."""

    columns: list[int]
    anchor: Array
    anchor_name: str
    window: Array  # (2, 2): the least and greatest value of each variable

    @classmethod
    def of(cls, result: Result, problem: Problem, variables: Sequence[str] | None) -> "Section":
        anchor, anchor_name = _anchor(result, problem)
        columns = _columns(result, problem, variables, anchor)
        shown = np.vstack([anchor, result.details.get("support_points", anchor)])
        window = []
        for column in columns:
            each = problem.distributions[column]
            z = np.asarray(each.to_standard(shown[:, column]))
            z = z[np.isfinite(z) & (np.abs(z) <= max(_FARTHEST, abs(z[0])))]
            z = np.append(z, z[:1] + np.array([[-0.8], [0.8]]))  # room around the anchor
            reach = 2.0 if len(shown) > 2 else 4.0
            ends = [min(z.min(initial=0) - 0.7, -reach), max(z.max(initial=0) + 0.7, reach)]
            window.append(each.from_standard(np.array(ends)))
        return cls(columns, anchor, anchor_name, np.array(window))

    def grid(self, side: int) -> tuple[Array, Array]:
        """The two variables' values at side x side points."""
        x, y = np.meshgrid(*(np.linspace(low, high, side) for low, high in self.window))
        return x, y

    def samples(self, x: Array, y: Array) -> Array:
        """The physical samples (N, n) at N points of the plane."""
        samples = np.tile(self.anchor, (len(x), 1))
        samples[:, self.columns] = np.column_stack([x, y])
        return samples


def _anchor(result: Result, problem: Problem) -> tuple[Array, str]:
    if result.design_point is not None:
        return np.array([result.design_point[name] for name in problem.names]), "design point"
    points = np.asarray(result.details.get("support_points", ()))
    if len(points) and len(failing := points[np.asarray(result.details["support_values"]) <= 0]):
        distances = np.linalg.norm(problem.to_standard(failing), axis=1)
        return failing[np.argmin(distances)], "nearest failure"
    return problem.to_physical(np.zeros(problem.dimension)), "medians"


def _columns(
    result: Result, problem: Problem, variables: Sequence[str] | None, anchor: Array
) -> list[int]:
    names = problem.names
    if len(names) < 2:
        raise ProblemError("A picture of the limit state needs two random variables.")
    if variables is None:
        shares = result.importance or problem.named(np.abs(problem.to_standard(anchor)))
        return sorted(sorted(range(len(names)), key=lambda i: -shares[names[i]])[:2])
    pair = list(variables) if isinstance(variables, list | tuple) else []
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ProblemError(
            f"variables must be two different names, such as {names[:2]}, not {variables!r}."
        )
    for name in pair:
        if name not in names:
            raise ProblemError(f"There is no random variable {name!r}.{suggestion(name, names)}")
    return [names.index(name) for name in pair]
