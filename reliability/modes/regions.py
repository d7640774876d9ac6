"""The failure regions that a result lists, whether modes of branches or found from g alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp, softmax

from reliability.arrays import Array
from reliability.modes.finding import shared_importance
from reliability.modes.multinormal import Polyhedron, Union
from reliability.problem import Problem
from reliability.result import Result


class Regions(NamedTuple):
    polyhedra: list[Polyhedron]
    log_probabilities: Array
    branches: list[tuple[int, ...]] | None  # of each plane, if g has branches

    def union(self) -> Union:
        return Union(self.polyhedra, self.log_probabilities)


def several_regions(problem: Problem, result: Result) -> Regions | None:
    """None if a single plane describes the result, or nothing does."""
    if modes := result.details.get("modes"):
        polyhedra = [Polyhedron(each["normals"], each["distances"]) for each in modes]
        tails = log_ndtr([-each["beta"] for each in modes])
        return Regions(polyhedra, tails, [each["branches"] for each in modes])
    points = [each["u"] for each in result.details.get("design_points", ())]
    if result.method == "auto":
        listed = result.details.get("regions", ())
        points = [problem.to_standard(list(each["point"].values())) for each in listed]
    points = [u for u in points if 0 < u @ u < np.inf]
    if len(points) < 2 or not result.beta > 0:
        return None
    distances = np.linalg.norm(points, axis=1)
    planes = [Polyhedron(u[None] / d, np.array([d])) for u, d in zip(points, distances)]
    return Regions(planes, log_ndtr(-distances), None)


def linearised(problem: Problem, result: Result) -> Result | None:
    """FORM's result from the failure modes that another method has found already, if it has."""
    if not result.details.get("modes") or (regions := several_regions(problem, result)) is None:
        return None
    u, total = regions.polyhedra[0].nearest(), np.logaddexp.reduce(regions.union().log_parts())
    if u is None or not (u.any() and -np.inf < total < np.log(0.5)):
        return None
    return Result(
        method="form",
        seed=result.seed,
        pf=float(np.exp(total)),
        beta=-float(ndtri_exp(total)),
        status="approximate",
        design_point=problem.named(problem.to_physical(u)),
        details={
            "modes": result.details["modes"],
            "design_point_u": u,
            "alpha": u / np.linalg.norm(u),
        },
    )


def with_importance_of_all_regions(problem: Problem, result: Result) -> Result:
    """The importance factors of the nearest design point alone would hide the other regions."""
    if result.importance is None or (result.method != "auto" and "modes" in result.details):
        return result
    if (regions := several_regions(problem, result)) is None or len(regions.polyhedra) < 2:
        return result
    if "modes" in result.details:
        shares = np.array([each["share"] for each in result.details["modes"]])
    else:
        shares = softmax(regions.union().log_parts())
    points = (each.nearest() for each in regions.polyhedra)
    directions = [np.zeros(problem.dimension) if u is None else u for u in points]
    importance = shared_importance(problem, directions, shares)
    return replace(result, importance=importance or result.importance)
