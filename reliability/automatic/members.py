"""Members and modes: regions of failure that each depend on a few variables.

A structure of many members fails in as many regions, which no search finds one by one. But the
regions are alike, so the design point of one member can be carried over to the others.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.automatic.groups import axes, shared_rows
from reliability.automatic.run import AutoRun, plane_probability
from reliability.dependence.order_statistics import Columns
from reliability.distributions.normal import Normal
from reliability.evaluator import Evaluator
from reliability.limit_state import BoundLimitState, Evaluations
from reliability.messages import warning
from reliability.numerics.design_point import find_local_design_point
from reliability.numerics.finite_differences import length
from reliability.numerics.like_variables import like_variables, typical_values
from reliability.numerics.mcmc import Function
from reliability.numerics.ray_search import RootSearch, bisect
from reliability.problem import Problem


class Weakest(NamedTuple):
    """The member that fails first, among groups of one length that have an entry for each."""

    columns: Columns  # (groups, members)
    signs: Array  # (groups,) towards failure
    place: int
    depth: float  # at which it governs g
    in_series: bool  # whether it governs alone; otherwise it is one large term of a sum


@dataclass
class Regions:
    """Design points of single members or modes."""

    centres: list[Array] = field(default_factory=list)
    negligible: list[Array] = field(default_factory=list)  # points on the regions too far to matter
    complete: bool | None = None  # whether probes found no more; None if they could not tell
    guessed: bool = False  # whether most members were not looked at, although they differ widely

    @property
    def doubts(self) -> list[str]:
        more = "The calls ran out while probes still found further modes of failure"
        unseen = (
            "The members differ widely, and the budget allowed a look at less than half of them"
        )
        advice = ", so pf may be too low. Raise max_calls."
        doubts = [warning("missed-region", more + advice)] * (self.complete is False)
        return doubts + [warning("unchecked", unseen + advice)] * self.guessed

    @property
    def pf(self) -> float:
        """The sum of their first-order probabilities."""
        return plane_probability(*self.centres)


def weakest_members(run: AutoRun) -> list[Weakest]:
    """For each set of groups in which one member can fail the whole, the weakest."""
    by_length: dict[int, list[Columns]] = {}
    for group in like_variables(run.problem):
        by_length.setdefault(len(group), []).append(group)
    found: list[Weakest] = []
    for groups in by_length.values():
        with run.glance("weakest member", "to see whether one of many members can fail alone"):
            found += _weakest(run, np.array(groups))
    return found


def one_of(weakest: list[Weakest], groups: list[Columns]) -> tuple[list[Weakest], list[Columns]]:
    """Take each group by members or by ranks. Ranks suit sums, in which several terms are large."""
    series = [each for each in weakest if each.in_series]
    if series or not groups:
        return series or weakest, []
    return [], groups


def _weakest(run: AutoRun, columns: Columns) -> list[Weakest]:
    def pushed(depths: Array, members: slice) -> float:
        u = np.zeros((1, run.problem.dimension))
        u[0, columns[:, members]] = depths[:, None]
        return float(np.nan_to_num(run.evaluator.values(u)[0], nan=-np.inf))

    count, every = len(columns), slice(None)
    if not (origin := pushed(np.zeros(count), every)) > 0:
        return []
    for depth in settings.PUSH_DEPTHS:
        drops = origin - np.array(
            [[pushed(s * depth * e, every) for s in (1, -1)] for e in np.eye(count)]
        )
        if (drops > 0).any():
            break
    else:
        return []
    signs = np.where(drops[:, 0] > drops[:, 1], 1.0, -1.0) * (drops.max(axis=1) > 0)
    ways, found = [(signs, depth)], []
    if drops.min(axis=1).sum() > drops.max(axis=1).sum() / 2:
        ways.append((-signs, depth))
    elif pushed(-settings.PUSH_DEPTHS[-1] * signs, every) <= 0:  # in other units, it shows late
        ways.append((-signs, settings.PUSH_DEPTHS[-1]))
    for way, depth in ways:
        lowest, low, high = pushed(depth * way, every), 0, columns.shape[1]
        while high - low > 1:  # the half that alone gives the lowest value holds the weakest
            middle = (low + high) // 2
            holds = pushed(depth * way, slice(low, middle)) <= lowest + 1e-9 * abs(origin)
            low, high = (low, middle) if holds else (middle, high)
        in_series = origin - pushed(depth * way, slice(low, high)) >= 0.9 * (origin - lowest)
        if in_series or pushed(settings.PUSH_DEPTHS[-1] * way, slice(low, high)) <= 0:
            found.append(Weakest(columns, way, low, depth, in_series))
    return found


def member_regions(run: AutoRun, weakest: list[Weakest], calls: float) -> Regions:
    """Find the weakest member's design point, and how much farther each other member's lies."""
    regions, size = Regions(), run.problem.dimension
    for each in weakest:
        with run.glance("members", "each fails in a region of its own", calls / len(weakest)):
            columns = each.columns[each.signs != 0]
            hit, signs = np.zeros(size), each.signs[each.signs != 0]
            if each.in_series:  # a point on its own branch, with every other variable off zero
                hit = settings.NEARER * run.normals(1)[0]
            hit[columns[:, each.place]] = each.depth * signs
            if each.in_series:
                add_sparse_region(run, regions, hit)
                continue
            typical, own = typical_values(size, list(columns), run.random), columns[:, each.place]
            typical[own] = 0.0
            others = [g for g in like_variables(run.problem) if g[0] not in each.columns]
            basis = np.vstack([axes(own, size), shared_rows(size, others, each.columns.ravel())])
            if (point := _design_point_within(run, basis, typical, basis @ hit)) is not None:
                _carry_over(run, regions, point, columns, each.place, typical)
    return regions


def probe_for_modes(run: AutoRun, regions: Regions, calls: float) -> None:
    """Add modes of few variables each, until none is left or g proves not to be of that kind.

    A probe has every variable far out, with a random sign, so it fails in one of four such modes,
    whatever their units. It is drawn back from the modes that are known.
    """
    misses, fruitless, since = 0, 0, settings.CLEAN_PROBES
    grouped = np.concatenate([np.empty(0), *like_variables(run.problem)])
    is_single = ~np.isin(np.arange(run.problem.dimension), grouped) & bool(len(grouped))
    with run.glance("probes", "to find modes of few variables", calls):
        while misses < settings.CLEAN_PROBES and fruitless < settings.MOST_FRUITLESS:
            # Should the calls end here, the last finds say whether more were to come.
            regions.complete = since > settings.CLEAN_PROBES / 3 if regions.centres else None
            before = regions.pf
            reach = -ndtri(min(before, 0.5)) if before else settings.LEAST_REACH + misses / 3
            reach = np.clip(reach, settings.LEAST_REACH, settings.BLIND_REACH)
            depths = reach + np.where(is_single, settings.SINGLE_MARGIN, settings.PROBE_MARGIN)
            u = run.normals(1)[0]  # unequal sizes, or terms of a sum would cancel exactly
            u = np.sign(u) * depths + settings.NEARER**2 * u
            u = _drawn_back(run, u, [*regions.centres, *regions.negligible])
            if not run.hits(u[None])[0]:
                misses, since = misses + 1, since + 1
                continue
            if not add_sparse_region(run, regions, u):
                regions.complete = None
                return
            matters = regions.pf - before > settings.NEGLIGIBLE * regions.pf / 2
            misses, fruitless = 0, 0 if matters else fruitless + 1
            since = 0 if matters else since + settings.CLEAN_PROBES // 4
        regions.complete = True if regions.centres else None


def _drawn_back(run: AutoRun, u: Array, known: list[Array]) -> Array:
    """Move u just clear of each known region, by variables that few others depend on."""
    centres, size = np.array(known).reshape(-1, len(u)), np.abs(u).max()
    users = (np.abs(centres) > settings.NEARER).sum(axis=0)
    for centre in centres[run.random.permutation(len(centres))]:
        own = np.flatnonzero(np.abs(centre) > settings.NEARER)
        for column in own[np.argsort(run.random.random(len(own)) * users[own])]:
            if (excess := u @ centre - settings.DRAWN_BACK * (centre @ centre)) <= 1e-9:
                break
            u[column] = np.clip(u[column] - excess / centre[column], -size, size)
    return u


def add_sparse_region(run: AutoRun, regions: Regions, u: Array) -> bool:
    """If few variables matter at u, add their design point and those of like members."""
    size = run.problem.dimension
    support = _support(run, u)
    if support is None or (len(support) in (0, size) and size > 3):
        return False
    u = np.where(np.isin(np.arange(size), support), u, 0.0)
    if (point := _from_inside(run, u, support)) is None:
        return False
    if any(np.linalg.norm(point - known) < 1 for known in regions.centres):
        return True
    regions.centres.append(point)
    groups = [g for g in like_variables(run.problem) if np.isin(g, support).any()]
    own = [g for g in groups if len(g) == len(groups[0]) and np.isin(g, support).sum() == 1]
    places = {int(np.argmax(np.isin(group, support))) for group in own}
    negligible = (
        plane_probability(point) * max(map(len, own), default=0)
        < settings.MATERIAL_SHARE * regions.pf
    )
    if len(places) == 1 and not negligible and not run.is_ranked:
        regions.centres.pop()
        _carry_over(run, regions, point, np.array(own), places.pop(), np.zeros(size))
    return True


def _support(run: AutoRun, u: Array) -> Columns | None:
    """The variables that g depends on at u, by setting blocks of them to zero. None if many."""
    u, value = u.copy(), run.evaluator.values(u[None])[0]
    pending, found = [np.argsort(np.abs(u))], []
    while pending:
        if len(block := pending.pop(0)) < len(u):
            trial = u.copy()
            trial[block] = 0.0
            if run.evaluator.values(trial[None])[0] == value:
                u = trial
                continue
        if len(block) == 1:
            found.append(block[0])
        else:
            pending += np.array_split(block, 2)
        if len(found) + len(pending) / 2 > settings.MOST_SUPPORT:
            return None
    return np.sort(np.array(found, dtype=np.intp))


def _from_inside(run: AutoRun, u: Array, support: Columns) -> Array | None:
    """HL-RF in a few variables, from inside the region, as outside it another mode governs."""

    def g(points: Array) -> Array:
        return run.evaluator.values(np.atleast_2d(points))

    value, foot, steps = g(u)[0], u, np.zeros(len(u))
    for _ in range(settings.INSIDE_ITERATIONS):
        if not np.isfinite(value):
            return None
        widths = np.copysign(settings.NEARER, u[support])
        slope = (g(u + axes(support, len(u)) * widths[:, None]) - value) / widths
        if not np.isfinite(slope).all():
            return None
        for column in support[slope == 0]:  # a defect is there, or it is not
            u = _to_edge(g, u, column, value)
            steps[column] = u[column]
        support, slope = support[slope != 0], slope[slope != 0]
        if not len(support):
            return steps if value <= 0 else None
        normal, foot, target = slope / length(slope), steps.copy(), steps.copy()
        beta = max(value / length(slope) - normal @ u[support], 0)
        foot[support], target[support] = -beta * normal, -(beta + settings.INSIDE) * normal
        if length(target - u) < 1 and -length(slope) < value <= 0:
            return foot
        trials = (u + share * (target - u) for share in (1, 1 / 2, 1 / 4))
        if not (moved := next(((t, f) for t in trials if (f := g(t)[0]) <= max(value, 0)), None)):
            break
        u, value = moved
    if not value <= 0:
        return None
    # It did not converge, so go by the boundary between the last point and its plane's foot.
    return foot + bisect(lambda v: g(foot + v)[0] <= 0, u - foot, settings.BISECTIONS - 2)[1]


def _to_edge(g: Function, u: Array, column: int, value: float) -> Array:
    """u with one variable drawn in, for as long as g stays level."""
    own = u * np.eye(1, len(u), column)[0]
    edge = bisect(lambda at: g(u - own + at)[0] == value, own, settings.BISECTIONS + 1)[1]
    return np.asarray(u - own + edge)


def _carry_over(
    run: AutoRun, regions: Regions, point: Array, columns: Columns, place: int, typical: Array
) -> None:
    """Add the design point of the member at `place`, and one like it for each other member."""
    own, count = columns[:, place], columns.shape[1]
    regions.centres.append(point)
    if (depth := float(np.linalg.norm(point[own]))) < settings.LEAST_DEPTH:
        return
    pattern, shared = point[own] / depth, np.where(np.isin(np.arange(len(point)), own), 0.0, point)

    def placed(base: Array, members: Columns, depths: Array) -> Array:
        u = np.tile(base, (len(members), 1))
        u[np.arange(len(members)), columns[:, members]] = pattern[:, None] * depths
        return u

    def g(members: Columns, depths: Array) -> Array:
        return run.evaluator.values(placed(shared + typical, members, depths))

    others = run.random.permutation(np.delete(np.arange(count), place))
    probed = min(int(run.evaluator.remaining // 2), len(others))
    # Beyond it, all the members together add a twentieth of this one's probability.
    farthest = math.sqrt(depth**2 + 2 * math.log(20 * count))
    depths = np.full(len(others), depth)
    if probed:
        depths[:probed] = _roots(run, g, others[:probed], depth, farthest)
        shares = np.exp((depth**2 - depths[:probed] ** 2) / 2)
        depths[probed:] = math.sqrt(max(depth**2 - 2 * math.log(shares.mean()), 1))
        regions.guessed |= bool(
            2 * probed < count and shares.std() > settings.UNEQUAL * shares.mean()
        )
    points, first = placed(shared, others, depths), len(regions.centres)
    regions.centres += list(points[depths < farthest])
    if count > settings.FEW_MEMBERS or typical.any():
        regions.negligible += list(points[depths >= farthest])
        return
    for index in sorted(
        range(first, len(regions.centres)), key=lambda i: length(regions.centres[i])
    ):
        rough = regions.centres[index]
        inside = rough * (1 + settings.INSIDE / length(rough))
        better = _from_inside(run, inside, np.flatnonzero(rough))
        regions.centres[index] = (
            rough if better is None or length(better) > length(rough) else better
        )


def _roots(
    run: AutoRun, g: Callable[[Columns, Array], Array], members: Columns, near: float, far: float
) -> Array:
    """Where each member fails, by secant steps from two depths for as long as calls last."""
    roots, at_far = np.full(len(members), far), g(members, np.full(len(members), far))
    lines = np.flatnonzero(~(at_far > 0))
    if len(lines):
        start = np.full(len(lines), near)
        search = RootSearch(lines, roots[lines], at_far[lines], start, g(members[lines], start))
        for _ in range(settings.BISECTIONS):
            trial = np.clip(search.trial(), near / 2, far)
            going = np.abs(trial - roots[search.lines]) > settings.NEARER
            roots[search.lines] = trial
            search.keep(going)
            if not 0 < going.sum() <= run.evaluator.remaining / 2:
                break
            search.narrow(trial[going], g(members[search.lines], trial[going]))
    return roots


class _Subspace(BoundLimitState):
    """g on a plane through `origin` that the rows of `basis` span."""

    def __init__(self, evaluator: Evaluator, basis: Array, origin: Array) -> None:
        self._evaluator, self._basis, self._origin = evaluator, basis, origin

    def bind(self, names: tuple[str, ...], constants: Mapping[str, float]) -> BoundLimitState:
        return self

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        return Evaluations(self._evaluator.values(self._origin + x @ self._basis))


def _design_point_within(run: AutoRun, basis: Array, origin: Array, start: Array) -> Array | None:
    """The design point on a subspace, less its `origin`."""
    if run.evaluator.remaining < 3 * len(basis):
        return None
    plane = _Subspace(run.evaluator, basis, origin)
    problem = Problem({"v": Normal(mean=0.0, std=1.0).vector(len(basis))}, plane)
    evaluator = Evaluator(problem, max_calls=int(run.evaluator.remaining), quiet=True)
    design = find_local_design_point(evaluator, start)
    point, plane_seen = design.u, design.plane
    if point is None and plane_seen is not None and 0 < plane_seen.beta < settings.BLIND_REACH + 2:
        point = -plane_seen.beta * plane_seen.normal
    return None if point is None or design.origin_fails else np.asarray(point @ basis)
