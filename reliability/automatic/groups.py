"""Groups of like variables: whether g is symmetric in them, and searches that move them as one."""

import math

import numpy as np

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.automatic.run import AutoRun
from reliability.dependence.order_statistics import Columns, OrderStatistics
from reliability.kriging.active_learning import MOST_VARIABLES
from reliability.kriging.integration import REACH, given_failure
from reliability.numerics.cutting_planes import cutting_planes
from reliability.numerics.finite_differences import length
from reliability.numerics.gaussian_mixture import Gaussian
from reliability.numerics.like_variables import LEAST_GROUP, like_variables, typical_values
from reliability.numerics.ray_search import bisect


def symmetric_groups(run: AutoRun) -> list[Columns]:
    """The groups of independent, equally distributed variables whose order does not matter to g."""
    problem, found = run.problem, []
    tied, laws = (
        problem._dependent.keys() | problem._tied,
        problem.distributions,
    )
    sizes = [len(group) for group in like_variables(problem)]
    # Groups of one length belong together entry by entry, if only where a rare defect shows.
    for group in (each for each in like_variables(problem) if sizes.count(len(each)) == 1):
        if all(laws[i] == laws[group[0]] and problem.names[i] not in tied for i in group):
            with run.glance("symmetry", "to see whether the order of like variables matters"):
                found += [group] if _is_symmetric(run, group) else []
    return found


def _is_symmetric(run: AutoRun, group: Columns) -> bool:
    """Shuffling must change g far less than fresh values do, at a point where those matter."""
    for scale in settings.SYMMETRY_SCALES:
        u = np.repeat(run.normals(1), 3, axis=0)
        u[:, group] = np.clip(scale * run.random.standard_normal((3, len(group))), -7, 7)
        cycle = run.random.permutation(group)  # so that no variable keeps its place
        u[1, cycle] = u[0, np.roll(cycle, 1)]
        first, shuffled, fresh = run.evaluator.values(u)
        if first != fresh or first != shuffled:
            return bool(abs(shuffled - first) < settings.SYMMETRY_TOLERANCE * abs(fresh - first))
    return True  # it seems flat, and no harm comes of a wrong guess


def leading_regions(run: AutoRun, calls: float) -> list[Gaussian]:
    """The region that slopes lead to, and those in which the extreme of a ranked group fails."""
    found = [each for each in [_leading_region(run, calls)] if each is not None]
    space, size = run.problem.transformation, run.problem.dimension
    if isinstance(space, OrderStatistics):
        typical = space.leading(size)[1]

        def fails(u: Array) -> bool:
            return bool(run.hits((typical + u)[None])[0])

        ends = np.array([group[[0, -1]] for group in space.groups]).ravel()
        signs = np.resize([-1.0, 1.0], len(ends))[:, None]
        with run.glance("extremes", "a heavy tail can fail where no slope leads"):
            for far in filter(fails, settings.PUSH_DEPTHS[-1] * signs * axes(ends, size)):
                found.append(Gaussian.round(bisect(fails, far, settings.BISECTIONS)[1]))
    return found


def _leading_region(run: AutoRun, calls: float) -> Gaussian | None:
    """A component whose centre is found by cutting planes, in as many directions as calls allow.

    Failing all, each group of like variables moves as one, or by its ranks.
    """
    size, space, found = run.problem.dimension, run.problem.transformation, None
    ranked = space.groups if isinstance(space, OrderStatistics) else []
    groups = [g for g in like_variables(run.problem) if not any(g[0] in r for r in ranked)]
    groups = [] if size + LEAST_GROUP < calls and not ranked else groups
    basis = shared_rows(size, groups, np.concatenate([np.empty(0, dtype=np.intp), *ranked]))
    typical = typical_values(size, groups, run.random)
    if isinstance(space, OrderStatistics):
        rows, between = space.leading(size)
        basis, typical = np.vstack([basis, rows]), typical + between

    def g(v: Array) -> Array:
        return run.evaluator.values(typical + v @ basis)

    with run.step("cutting planes", "to find a centre with few slopes", calls):
        found = cutting_planes(g, len(basis))
    if found is None or not length(found.nearest) < REACH:
        return None
    if len(found.offsets) == 1 or len(basis) > MOST_VARIABLES:
        return Gaussian.round(found.nearest @ basis)
    points = given_failure(found.margin, len(basis), settings.FIRST_ROUND, run.random).u
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))
    stds = np.sqrt(np.maximum(variances, 0) + settings.PLANE_ERROR**2)
    narrow = stds < 1 - settings.NEARER
    return Gaussian(points.mean(axis=0) @ basis, directions.T[narrow] @ basis, stds[narrow], 1.0)


def axes(columns: Columns, size: int) -> Array:
    rows = np.zeros((len(columns), size))
    rows[np.arange(len(columns)), columns] = 1.0
    return rows


def shared_rows(size: int, groups: list[Columns], left_out: Columns) -> Array:
    """The axis of each single variable, and a common shift of each group."""
    singles = np.setdiff1d(np.arange(size), np.concatenate([left_out, *groups]))
    shifts = [np.isin(np.arange(size), group) / math.sqrt(len(group)) for group in groups]
    return np.vstack([axes(singles, size), *shifts])
