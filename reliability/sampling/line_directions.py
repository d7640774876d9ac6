"""The directions of line sampling: one for each region, with its share of space."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, softmax

from reliability.arrays import Array
from reliability.errors import LimitStateError
from reliability.evaluator import Evaluator
from reliability.messages import as_message, warning
from reliability.modes.finding import find_modes, refine_components
from reliability.modes.mode import Mode
from reliability.modes.multinormal import Polyhedron
from reliability.numerics.design_point import DesignPoint, find_design_point
from reliability.numerics.far_side import FarSide, Region
from reliability.numerics.finite_differences import length
from reliability.numerics.like_variables import sum_centres
from reliability.numerics.multiple_design_points import FailureRegions
from reliability.numerics.ray_search import Indices
from reliability.numerics.region_survey import RegionSurvey
from reliability.numerics.sobol_points import SobolPoints
from reliability.problem import Problem

_SEARCH_SHARE = 0.65  # of the budget, at most
_BLIND_CALLS = 2000  # to look for failure where no slope leads to it
_MOST_REGIONS = 250  # found from g alone, at a gradient or more each
_MINOR = 0.1  # of the probability, even if each variable had such a region
_PLAIN_POINTS = 12
_RAYS_A_REGION = 12
_RAY_START, _SHORT_OF_PLANE = 0.7, 0.25  # as a share of a plane's distance, and in itself
_MOST_HITS, _HALVINGS = 200, 4
_MOST_FRUITLESS = 3
_SCATTERED, _SCATTERED_SHARE = 512, 0.25  # points; and of the calls left for the search, at most
_SAME_DIRECTION = 1 - 1e-6
_FLANK = 0.8  # a cosine
_CROSS_TERMS = 1.3  # a factor on the bend, for the products that it leaves out
_MILD = 0.7  # curvature times beta; at 1, a design point splits
_OWN_DIRECTION = 0.7  # standard deviations from the other design points


@dataclass
class Directions:
    """The regions of the far side of g = 0, which is the safe side if the origin fails.

    A point belongs to the region whose plane it is farthest beyond, or least short of.
    """

    side: FarSide
    regions: list[Region] = field(default_factory=list)
    corners: dict[int, Polyhedron] = field(default_factory=dict)  # of parallel sets, by region
    design_point: Array | None = None  # the nearest, if its search converged
    doubts: list[str] = field(default_factory=list)

    @property
    def normals(self) -> Array:
        return np.array([each.normal for each in self.regions])

    @property
    def distances(self) -> Array:
        return np.array([each.distance for each in self.regions])

    @property
    def first_order_shares(self) -> Array:
        return np.asarray(softmax(log_ndtr(-self.distances)))

    def add(self, region: Region) -> bool:
        """Whether it has a direction of its own. Two regions on one line would count it twice."""
        is_new = np.isfinite(region.distance) and length(region.normal) > 0.5
        if is_new := is_new and all(
            region.normal @ r.normal < _SAME_DIRECTION for r in self.regions
        ):
            self.regions.append(region)
        return bool(is_new)

    def add_from(self, hit: Array) -> bool:
        """Add the region of a point on the far side, unless a known direction serves it."""

        def is_known(normal: Array, distance: float) -> bool:
            gaps = np.linalg.norm(self.normals - normal, axis=1)
            return bool(gaps.min() * max(distance, 2) < _OWN_DIRECTION)

        region = self.side.descend(hit, abandon=is_known, reach=np.zeros(hit.size))
        if region is not None and region.distance < 0:  # the back of a band or an island
            region = Region(-region.normal, -region.distance)
        return (
            region is not None
            and not (is_known(*region[:2]) or self.is_flank(region))
            and self.add(region)
        )

    def is_flank(self, region: Region) -> bool:
        """Whether its search was still sliding towards a nearer region, whose lines will serve."""
        beside = (self.normals @ region.normal > _FLANK) & (self.distances < region.distance + 0.1)
        return not region.distinct and bool(beside.any())

    def clear(self, u: Array) -> Array:
        """Probes, drawn back from where a lone region may bend towards them."""
        normal, distance, *_ = self.regions[0]
        for _ in range(3 * (len(self.regions) == 1)):
            excess = u @ normal + _bend(self.side.evaluator.problem, normal, distance, u) - distance
            u = u - np.multiply.outer(np.maximum(excess + _SHORT_OF_PLANE, 0), normal)
        return u

    def starts(self, owners: Indices, feet: Array) -> Array:
        """The height at which each line enters its region's share of space, never to leave it."""
        normals, distances = self.normals, self.distances
        leads = feet @ normals.T - distances + distances[owners, None]
        heights = leads / np.maximum(1 - normals @ normals.T, 1e-12)[owners]
        heights[np.arange(len(feet)), owners] = -np.inf
        return np.asarray(heights.max(axis=1))

    def planes(self, owners: Indices, feet: Array) -> Array:
        """The height at which each line passes its region's tangent planes."""
        heights = self.distances[owners]
        for k, (normals, distances) in self.corners.items():
            cosines = np.maximum(normals @ self.regions[k].normal, 0.02)
            heights[owners == k] = ((distances - feet[owners == k] @ normals.T) / cosines).max(1)
        return heights


def _bend(problem: Problem, normal: Array, distance: float, u: Array) -> Array:
    """How far short of its plane a region would begin at u, were g linear in each variable.

    A variable counts only where it harms, and not so far as to make a design point of its own.
    """
    points = np.vstack([distance * normal, u])
    z, x = problem.transformation.scores(points), problem.to_physical(points)
    slopes = np.ravel([each.slope(row[:1]) for each, row in zip(problem.distributions, z)])
    moves, cosines = z.T[1:] - z.T[0], problem.transformation.influence(normal, points[0])
    with np.errstate(all="ignore"):
        bends = np.nan_to_num(cosines * ((x[1:] - x[0]) / slopes - moves))
    bends = np.clip(_CROSS_TERMS * bends, 0, _MILD * moves**2 / (2 * max(distance, 1)))
    return np.asarray(bends.sum(axis=1).reshape(u.shape[:-1]))


def find_directions(evaluator: Evaluator, seed: int) -> Directions:
    """From the modes of a limit state with branches, or else from g alone."""
    random, calls = np.random.default_rng([seed, 3]), _SEARCH_SHARE * evaluator.remaining
    found = Directions(FarSide(evaluator, origin_fails=False, step=None), doubts=[_HURRIED])
    with evaluator.stage(calls, probing=True):
        search = find_modes(evaluator, accuracy=0.05, tolerance=0.01, random=random)
        if search is None:
            design = _first_design_point(evaluator, seed)
            step = design.difference_step
            found.side = FarSide(evaluator, origin_fails=design.origin_fails, step=step)
            _search_from(found, design, random)
        else:
            for mode in sorted(search.relevant, key=lambda each: each.beta):
                _add_mode(found, mode)
            found.design_point = search.governing.u if search.is_settled else None
            found.doubts *= not search.is_probed
            refine_components(search)
    return found


def _first_design_point(evaluator: Evaluator, seed: int) -> DesignPoint:
    """A rough one serves. But noise in g can end a rough search early, so it is tested."""
    design = find_design_point(evaluator, seed=seed, tolerance=0.05, max_iterations=40)
    if design.converged and design.plane is not None:
        side = FarSide(evaluator, origin_fails=design.origin_fails, step=None)
        if not side.holds(design.plane.foot - side.sign * 0.1 * design.plane.normal):
            return find_design_point(evaluator, seed=seed, max_iterations=40)
    return design


def _add_mode(found: Directions, mode: Mode) -> None:
    slope = float(np.mean(mode.rates * np.maximum(mode.planes.normals @ mode.alpha, 0)))
    if found.add(Region(mode.alpha, float(mode.alpha @ mode.u), slope)) and len(mode.cut) > 1:
        found.corners[len(found.regions) - 1] = mode.planes


def _search_from(found: Directions, first: DesignPoint, random: np.random.Generator) -> None:
    evaluator = found.side.evaluator
    known = FailureRegions.around(evaluator, [first])
    if first.converged:
        known.search_from(np.empty((0, evaluator.problem.dimension)))
    else:
        known.explore(random, calls=int(min(_BLIND_CALLS, evaluator.remaining / 2)))
    for design, normal, distance in zip(known.designs, *known.half_spaces(), strict=True):
        found.add(Region(normal, distance, design.plane.slope if design.plane else np.nan))
    if not found.regions:
        found.doubts = [
            _NO_REGION if as_message(each).code == "no-root" else each for each in first.warnings
        ]
        return
    found.design_point = first.u if first.converged else None
    try:
        found.doubts = _survey(found, random)
    except LimitStateError as error:
        text = "The search for further failure regions could not finish. Let g return NaN where"
        found.doubts = [warning("unchecked", f"{text} it is undefined. {error}")]


def _survey(found: Directions, random: np.random.Generator) -> list[str]:
    """Look round the known regions until nothing that matters turns up."""
    if found.side.sign < 0:  # in many variables the origin may fail though few samples do
        typical = random.standard_normal((_PLAIN_POINTS, found.regions[0].normal.size))
        if (found.side.margins(typical) < 0).all():
            return []
    survey = RegionSurvey(found.side, found.regions, random, found.clear)
    try:
        survey.look_around(enough=np.inf)
        survey.look_beside()
    finally:  # the calls may run out
        for region in survey.regions[survey.given :]:
            if not found.is_flank(region):
                found.add(region)
    if found.side.sign > 0 and (reach := -float(ndtri(_MINOR * survey.tail))) < np.inf:
        for centre in sum_centres(found.side.evaluator, random, reach, found.regions[0].normal):
            found.add(Region(centre / length(centre), length(centre)))
    _look_within(found, random)
    while _look_between(found, random):
        if len(found.regions) >= _MOST_REGIONS:
            return [_too_many(len(found.regions))]
    return []


def _look_within(found: Directions, random: np.random.Generator) -> None:
    """Scatter points short of the known planes, for an island or a band that far probes overshoot.

    It is left out where calls are few, and where exact gradients show g to be a model's response.
    """
    evaluator, size = found.side.evaluator, found.normals.shape[1]
    if evaluator.exact_gradients or evaluator.remaining < _SCATTERED / _SCATTERED_SHARE:
        return
    widening = max(0.6 * found.distances.min() - 1, 0) * min(2 / np.sqrt(size), 1)
    u = found.clear((1 + widening) * SobolPoints(size, random).take(_SCATTERED))
    u = u[(u @ found.normals.T < found.distances - _SHORT_OF_PLANE).all(axis=1)]
    u = u[abs(u).max(axis=1) < found.distances.min() + 2]  # models break at absurd inputs
    fruitless = 0
    for hit in sorted(u[found.side.margins(u) < 0] if len(u) else (), key=length):
        is_beyond = (found.normals @ hit > found.distances - 0.1).any()
        if fruitless < _MOST_FRUITLESS and not is_beyond:
            fruitless += not found.add_from(hit)


def _look_between(found: Directions, random: np.random.Generator) -> bool:
    """Whether rays that stop just short of the known planes meet a further region that matters.

    Of like regions, those that are missing are met first in proportion to their number. Half the
    rays start near the mean design point, where a load that all regions share is high already.
    """
    normals, distances = found.normals, np.maximum(found.distances, 2 * _SHORT_OF_PLANE)
    size, limit = normals.shape[1], distances.min() + 2  # models break at absurd inputs
    centre = (found.first_order_shares * distances) @ normals
    centre /= max((normals @ centre / distances).max() / _RAY_START, 1)
    count = _RAYS_A_REGION * (len(normals) + 1)
    starts = np.outer(np.arange(count) % 2, centre)
    rays = random.standard_normal((count, size))
    room = np.maximum(distances - _SHORT_OF_PLANE - starts @ normals.T, 1e-3)
    rays /= np.maximum((rays @ normals.T / room).max(axis=1), abs(rays).max(axis=1) / limit)[
        :, None
    ]
    rays = found.clear(starts + rays) - starts
    hit = found.side.margins(starts + rays) < 0
    if not hit.any():
        return False
    starts, rays = starts[hit][:_MOST_HITS], rays[hit][:_MOST_HITS]
    reaches = np.ones((len(rays), 1))
    for halving in range(1, _HALVINGS + 1):
        trial = reaches - 0.5**halving
        reaches = np.where(found.side.margins(starts + trial * rays)[:, None] < 0, trial, reaches)
    patience = _MOST_FRUITLESS + len(normals) // 4
    least, fruitless, fruitful = _MINOR * ndtr(-distances).sum() / size, 0, False
    for u in (starts + reaches * rays)[np.argsort(reaches[:, 0])]:
        if fruitless < patience and (found.normals @ u < found.distances - 0.1).all():
            matters = found.add_from(u) and ndtr(-found.regions[-1].distance) > least
            fruitless, fruitful = fruitless + (not matters), fruitful or matters
    return fruitful


def _too_many(count: int) -> str:
    return warning(
        "missed-region",
        f"The search was still finding failure regions after {count}, so pf may be far too low. "
        "Use auto, or give the modes as a Series.",
    )


_HURRIED = warning(
    "unchecked",
    "The budget left too few calls to finish the search for failure regions, so pf holds only if "
    "there are no others. Raise max_calls.",
)
_NO_REGION = warning(
    "no-root",
    "g had the same sign at every point of the search, so there is no direction for lines. Check "
    "the sign of g, or use monte_carlo.",
)
