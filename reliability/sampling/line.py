"""Line sampling (Hohenbichler and Rackwitz, 1988).

Each failure region has its own direction and share of space. The lines of a round are picked from
many candidates, which cost no call, by the probability that earlier lines foresee for them.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.checks import check_fraction
from reliability.evaluator import Evaluator
from reliability.messages import note, warning
from reliability.method import method
from reliability.modes.finding import pooled_importance
from reliability.numerics.design_point import nearer_failure
from reliability.numerics.estimator import LEAST_EFFECTIVE_HITS, default_budget
from reliability.numerics.line_search import Lines, LineSearch
from reliability.numerics.ray_search import Indices
from reliability.numerics.root_heights import MOST_LINES, RootHeights
from reliability.numerics.statistics import effective_size, student_factor
from reliability.problem import Problem
from reliability.progress import Progress
from reliability.result import Result
from reliability.sampling.line_directions import Directions, find_directions

_DEFAULT_CALLS = 100_000
_PILOT_LINES = 16
_FEWEST_LINES = 4  # in a round
_LEAST_LINES = 64  # before a CoV is believed
_CANDIDATES_A_LINE = 100  # in effect, so that their own scatter is slight
_NUMBERS_PER_ROUND = 2**21
# Feet are drawn narrower and wider too, by so many standard deviations of their squared length.
_WIDENINGS, _WIDENING_SHARES = np.array([-5, -2, 0, 2, 5]), np.array([0.05, 0.1, 0.5, 0.25, 0.1])
_DEFENSIVE = 0.25  # the share of the lines that are picked without regard to the forecast
_PROBED = 6  # one line in so many
_BEYOND_REACH = 1e-3  # of the probability sought, past each end of a line
_FIRST_STEP, _FINEST_STEP = 1.0, 0.125  # of a scan
_MISREAD = 0.004  # of the probability on the lines probed; a probe finds one fault in several
_OVERLOOKED = 0.03  # of the probability, in bands thinner than the scan's step
_SURPRISE = 8.0  # times the mean line's probability
_MOST_DESCENTS = 12
_ROOT_ERROR = 0.003  # of Pf, from the roots' tolerance
_WIDER = 1.15  # sampling tends to stop when its CoV seems low
_ROUGH, _UNEVEN = 0.05, 0.05  # a CoV, and the effective share of the lines
_CROSSINGS_LISTED = 300


class Draw(NamedTuple):
    owners: Indices
    feet: Array
    starts: Array
    forecasts: Array  # of the roots
    weights: Array  # the true density over that of the draw
    controls: Array  # the forecast probability, weighted, over its mean
    variance: float  # relative, of that mean, as the candidates are a sample too


class Round(NamedTuple):
    terms: Array  # (2, lines): failed evaluations read as failures, and as safe
    controls: Array
    owners: Indices
    variance: float
    trust: float  # the weight of each of its lines, fixed before they were drawn
    crossings: Array  # (lines, 2): the distance from the axis, and the first root


class Estimate(NamedTuple):
    """Of the event sampled."""

    probability: float
    cov: float
    freedoms: float
    parts: Array  # of each line

    @classmethod
    def of(cls, rounds: list[Round], reading: int = 0) -> "Estimate":
        """The ratio of what the lines found to what was foreseen of them."""
        terms = np.concatenate([each.trust * each.terms[reading] for each in rounds])
        controls = np.concatenate([each.trust * each.controls for each in rounds])
        if not (terms.sum() > 0 and controls.sum() > 0):
            return cls(0.0, math.inf, 1.0, terms)
        parts, count = terms / terms.sum(), len(terms)
        trusts = np.concatenate([np.full(len(each.owners), each.trust) for each in rounds])
        gaps = (controls - trusts) / trusts.sum()
        # A poor forecast would add scatter, so it counts only as far as it helps.
        use = np.clip(gaps @ (parts - trusts / trusts.sum()) / (gaps @ gaps + 1e-300), 0, 1)
        controls = trusts + use * (controls - trusts)
        squares = (parts - controls / controls.sum()) ** 2
        sizes = np.array([each.trust * len(each.controls) for each in rounds])
        candidates = (sizes / sizes.sum()) ** 2 @ [each.variance for each in rounds]
        variance = squares.sum() * count / (count - 1) + candidates + _ROOT_ERROR**2
        freedoms = min(3 * variance**2 / (squares @ squares + 1e-300), count - 1)  # Satterthwaite
        return cls(min(terms.sum() / controls.sum(), 1.0), math.sqrt(variance), freedoms, parts)

    @property
    def interval(self) -> tuple[float, float]:
        if not self.probability:
            return 0.0, 0.0
        factor = math.exp(min(_WIDER * student_factor(self.freedoms) * self.cov, 50))
        return self.probability / factor, min(self.probability * factor, 1.0)


class LineRounds:
    """One run. The event sampled is the far side of g = 0, unless the near side is the rarer."""

    def __init__(self, evaluator: Evaluator, directions: Directions, seed: int) -> None:
        self.evaluator, self.directions = evaluator, directions
        self.random = np.random.default_rng([seed, 4])
        self.origin_fails, self.far = directions.side.sign < 0, True
        self.scale = float(ndtr(-directions.distances.min())) / 100  # at most what is sought
        self.step: float | None = None  # of the scan of every line, once one root will not do
        self.too_thin = self.is_rough = False
        self.unevenness = 0.0  # the relative variance of the candidates' forecasts
        self.traced = self.descents = 0
        self.calls_a_line = 3.0
        self._start_afresh()

    @property
    def complement(self) -> bool:
        return self.far == self.origin_fails

    @property
    def counted(self) -> int:
        return sum(len(each.owners) for each in self.rounds)

    def needed(self, target_cov: float | None) -> float:
        """How many counted lines would reach the target."""
        if target_cov is None or not (found := Estimate.of(self.rounds)).probability:
            return math.inf
        too_few = LEAST_EFFECTIVE_HITS / effective_size(found.parts)
        least = _LEAST_LINES * math.sqrt(len(self.directions.regions))
        return max(self.counted * max((found.cov / target_cov) ** 2, too_few), least)

    def advance(self, target_cov: float | None) -> bool:
        """Run a round. False once the target is met or nothing is left."""
        missing = self.needed(target_cov) - self.counted if self.rounds else _PILOT_LINES
        wanted = min(max(missing, self.counted / 4), self.learnt)
        wanted = _PILOT_LINES * max(math.ceil(wanted / _PILOT_LINES), 1)  # fills SIMD lanes
        affordable = self.evaluator.remaining / (1.3 * self.calls_a_line)
        count = int(min(wanted, affordable, self._most_candidates / 16))
        if missing <= 0 or count < _FEWEST_LINES:
            return False
        traced = self.traced
        with self.evaluator.stage():
            self._trace(self._draw(count))
        return self.traced > traced

    @property
    def _most_candidates(self) -> int:
        widest = max(self.evaluator.problem.dimension, len(self.directions.regions), 64)
        return max(_NUMBERS_PER_ROUND // widest, 256)

    def _start_afresh(self) -> None:
        """Lines that missed a region or a root would spoil the estimate."""
        size = self.evaluator.problem.dimension
        self.rounds: list[Round] = []
        self.models = [RootHeights(size) for _ in self.directions.regions]
        self.learnt = 0

    def _draw(self, count: int) -> Draw:
        size = int(
            min(_CANDIDATES_A_LINE * count * max(self.unevenness, 0.5), self._most_candidates)
        )
        shares = 0.9 * self.directions.first_order_shares + 0.1 / len(self.models)
        owners = _systematic(shares, size, self.random)
        feet, weights = _feet(self.directions.normals[owners], self.random)
        weights /= shares[owners]
        starts, roots = self.directions.starts(owners, feet), self.directions.planes(owners, feet)
        spreads = np.ones(size)
        for k in np.unique(owners):
            roots[owners == k] += self.models[k](feet[owners == k])
            spreads[owners == k] = math.sqrt(1 + self.models[k].variance)
        heights = np.maximum(roots / spreads, starts)
        masses = ndtr(-heights) if self.far else ndtr(heights) - ndtr(starts)
        foreseen = weights * (masses + 1e-300)
        foreseen /= foreseen.mean()
        self.unevenness = float(foreseen.var())
        chances = (1 - _DEFENSIVE) * foreseen + _DEFENSIVE
        picks = _systematic(chances, count, self.random)
        weights, controls = weights[picks] / chances[picks], foreseen[picks] / chances[picks]
        lines = owners[picks], feet[picks], starts[picks], roots[picks]
        return Draw(*lines, weights, controls, self.unevenness / size)

    def _trace(self, draw: Draw) -> None:
        before, count = self.evaluator.requested, len(draw.owners)
        search, misread = self._search(draw)
        self.traced += count
        self.calls_a_line = (self.evaluator.requested - before) / count
        if misread and self.step != _FINEST_STEP:
            self.step = _FIRST_STEP if self.step is None else self.step / 2
            self.calls_a_line = max(self.calls_a_line, 14 / self.step)
            if self.evaluator.remaining > 2 * _PILOT_LINES * self.calls_a_line:
                self._start_afresh()
                misread = False
        self.too_thin |= misread
        if not self.learnt:
            near, far = search.masses[0] @ draw.weights
            self.far = bool(far <= near)
        self._count(draw, search)
        self._learn(draw, search)

    def _search(self, draw: Draw) -> tuple[LineSearch, bool]:
        """Also whether probes found that the search misreads lines, by enough to matter."""
        reach = -ndtri(np.maximum(_BEYOND_REACH * self.scale / np.maximum(draw.weights, 1), 1e-300))
        low = np.clip(draw.starts, -reach, reach - 0.5)
        axes = self.directions.normals[draw.owners]
        lines = Lines(draw.feet, axes, draw.starts, low, reach)
        search = LineSearch(self.evaluator, lines, origin_fails=self.origin_fails)
        if self.step is None:
            slopes = np.array([each.slope for each in self.directions.regions])
            search.follow(draw.forecasts, slopes[draw.owners])
        rows, step = np.flatnonzero(np.isnan(search.entries)), self.step or _FIRST_STEP
        search.scan(rows, step, draw.forecasts[rows] + 0.1, self.random)
        count, first = len(low), search.masses[:, int(self.far)] * draw.weights
        self.is_rough |= len(rows) > count / 20
        probed = self.random.permutation(count)
        if not self.is_rough:
            probed = probed[: max(count // _PROBED, _PILOT_LINES // 2 * (not self.learnt), 1)]
        rows, heights = search.probe(probed, self.random)
        search.scan(rows, step, heights, self.random)
        changes = abs(search.masses[:, int(self.far)] * draw.weights - first)
        size = max(first.mean(), self.scale)
        is_thin = search.overlooked @ draw.weights > _OVERLOOKED * count * size
        return search, bool(is_thin or changes.sum() > _MISREAD * len(probed) * size)

    def _count(self, draw: Draw, search: LineSearch) -> None:
        terms = search.masses[:, int(self.far)] * draw.weights
        crossings = np.column_stack([np.linalg.norm(draw.feet, axis=1), search.entries])
        crossings[search.entries <= search.lines.low, 1] = np.nan
        trust = min(self.learnt, MOST_LINES) or 1e-9
        # The pilot had no forecast to go by, and counts only until there are better lines.
        self.rounds = [each for each in self.rounds if each.trust >= 1]
        self.rounds.append(
            Round(terms, draw.controls, draw.owners, draw.variance, trust, crossings)
        )
        self.learnt += len(crossings)
        self.scale = min(Estimate.of(self.rounds).probability or self.scale / 10, 0.5)

    def _learn(self, draw: Draw, search: LineSearch) -> None:
        """Refit the forecasts, and look for a further region where a line found far too much."""
        (near, far), lines = search.masses[0], search.lines
        heights = np.where(far < 0.5, -ndtri(far), ndtri(np.minimum(near + ndtr(draw.starts), 1)))
        foreseen = np.clip(draw.forecasts, -lines.high - 1, lines.high + 1)
        heights = np.where(heights <= lines.low + 1e-6, np.minimum(foreseen, lines.low), heights)
        heights = np.where(heights >= lines.high, np.maximum(foreseen, lines.high), heights)
        heights -= self.directions.planes(draw.owners, draw.feet)
        terms = (far if self.far else near) * draw.weights
        for k in np.unique(draw.owners):
            own = draw.owners == k
            self.models[k].add(draw.feet[own], heights[own], terms[own])
        worst = terms.argmax(keepdims=True)
        rest = (self.scale * self.counted - terms[worst[0]]) / self.counted
        if self.far and terms[worst[0]] > _SURPRISE * rest and self.descents < _MOST_DESCENTS:
            self.descents += 1
            self._descend(lines.at(worst, np.maximum(search.entries[worst] + 0.05, 0))[0])

    def _descend(self, hit: Array) -> None:
        if self.evaluator.remaining < 2 * self.evaluator.requested / 3:
            return  # too late to start again
        with self.evaluator.stage(self.evaluator.remaining / 4, probing=True):
            if self.directions.side.holds(hit) and self.directions.add_from(hit):
                self._start_afresh()


def _systematic(chances: Array, count: int, random: np.random.Generator) -> Indices:
    """Indices drawn in proportion to `chances`, as evenly as can be."""
    sums = np.cumsum(chances)
    levels = (np.arange(count) + random.random()) / count * sums[-1]
    return np.asarray(np.searchsorted(sums[:-1], levels))


def _feet(axes: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """A point across each axis, and the normal density over the density that drew it."""
    count, size = axes.shape
    variances = (1 + abs(_WIDENINGS) * math.sqrt(2 / size)) ** np.sign(_WIDENINGS)
    feet = random.standard_normal(axes.shape)
    feet -= axes * np.einsum("ij,ij->i", feet, axes)[:, None]
    feet *= np.sqrt(random.choice(variances, count, p=_WIDENING_SHARES))[:, None]
    squares = np.einsum("ij,ij->i", feet, feet)[:, None]
    logs = (squares * (1 - 1 / variances) - (size - 1) * np.log(variances)) / 2
    return feet, 1 / (np.exp(np.minimum(logs, 600)) @ _WIDENING_SHARES)


@method
def line_sampling(
    problem: Problem,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    target_cov: float | None = 0.02,
    gradient: Literal["auto", "exact", "differences"] = "auto",
) -> Result:
    """Line sampling: Pf from where lines, parallel to each design point's direction, meet failure.

    Args:
        problem: The variables and the limit state.
        seed: Fixes the random numbers.
        max_calls: The most evaluations of g, for all stages together.
        target_cov: The coefficient of variation of Pf at which to stop, or `None`.
        gradient: `"auto"` takes exact gradients where the limit state offers them.

    Returns:
        A `sampled` result, with each direction's design point and share in `details["regions"]`.
    """
    target = None if target_cov is None else check_fraction("target_cov", target_cov)
    budget = default_budget(problem, _DEFAULT_CALLS) if max_calls is None else max_calls
    evaluator = Evaluator(problem, max_calls=budget, gradient=gradient)
    directions = find_directions(evaluator, seed)
    run = LineRounds(evaluator, directions, seed) if directions.regions else None
    history: list[dict[str, Any]] = []
    while run and run.advance(target):
        if run.rounds:
            pf, interval = _answer(run)
            history.append({"calls": evaluator.requested, "pf": pf, "interval": interval})
            missing = max(run.needed(target) - run.counted, 0) * run.calls_a_line
            total = int(min(evaluator.requested + missing, budget))
            evaluator.report(Progress(evaluator.requested, total, pf, interval))
    if not (run and run.rounds):
        why = [_NO_LINES] if run else directions.doubts
        return evaluator.result("line_sampling", seed=seed, status="not_converged", warnings=why)
    (pf, interval), found = _answer(run), Estimate.of(run.rounds)
    owners = np.concatenate([each.owners for each in run.rounds])
    shares = np.bincount(owners, found.parts, len(directions.regions)).astype(np.float64)
    point, influence = _design_point(evaluator, directions), problem.transformation.influence
    influences = [
        influence(normal, distance * normal) for normal, distance, *_ in directions.regions
    ]
    return evaluator.result(
        "line_sampling",
        seed=seed,
        pf=pf,
        interval=interval,
        status="not_converged" if interval is None else "sampled",
        warnings=[*directions.doubts, *_warnings(run, found, target)],
        design_point_u=point,
        importance=None if point is None else pooled_importance(problem, influences, shares),
        details={"target_cov": target, **_details(run, found, owners, shares), "history": history},
    )


def _answer(run: LineRounds) -> tuple[float, tuple[float, float] | None]:
    """The interval covers both readings of failed evaluations."""
    main, lenient = (Estimate.of(run.rounds, reading) for reading in (0, 1))
    ends = [*main.interval, *lenient.interval]
    pf, *ends = (1 - p if run.complement else p for p in (main.probability, *ends))
    return pf, (min(ends), max(ends)) if main.probability else None


def _design_point(evaluator: Evaluator, directions: Directions) -> Array | None:
    """That of the nearest region, unless a failure was seen that is nearer still."""
    point, nearest = directions.design_point, directions.regions[int(directions.distances.argmin())]
    if point is None or nearest.distance < np.linalg.norm(point) - 0.02:
        point = nearest.distance * nearest.normal if nearest.plane else None
    is_refuted = (
        directions.side.sign > 0 and nearer_failure(evaluator, nearest.distance) is not None
    )
    return None if is_refuted else point


def _details(run: LineRounds, found: Estimate, owners: Indices, shares: Array) -> dict[str, Any]:
    problem, directions = run.evaluator.problem, run.directions
    order = np.argsort(-shares, kind="stable")
    points = problem.to_physical(directions.normals * directions.distances[:, None])
    offsets, heights = np.vstack([each.crossings for each in run.rounds]).T
    listed = np.flatnonzero(np.isfinite(heights))[:_CROSSINGS_LISTED]
    return {
        "cov": found.cov,
        "lines": run.traced,
        "samples": run.counted,
        "hits": int(np.count_nonzero(found.parts)),
        "effective_size": effective_size(found.parts),
        "largest_weight_share": float(found.parts.max()),
        "step": run.step,
        "regions": [
            {
                "point": problem.named(points[k]),
                "distance": float(directions.regions[k].distance),
                "share": float(shares[k]),
            }
            for k in order
        ],
        "crossings": {
            "region": np.argsort(order)[owners[listed]].tolist(),
            "offset": offsets[listed],
            "height": heights[listed],
        },
    }


def _warnings(run: LineRounds, found: Estimate, target: float | None) -> list[str]:
    warnings = _precision(run, found, target)
    if run.origin_fails:
        text = "The origin (the median of every variable) fails. The estimate allows for that,"
        warnings.append(note("median-fails", f"{text} but check the sign of g: failure is g <= 0."))
    if run.too_thin:
        text = "Lines cross g = 0 more often than their search could follow, so pf may be off."
        warnings.append(warning("thin-regions", f"{text} Raise max_calls, or use auto."))
    if any((each.terms[0] != each.terms[1]).any() for each in run.rounds):
        lenient = Estimate.of(run.rounds, 1).probability
        text = (
            "Failed evaluations are counted as failures in pf. Were they all safe, pf would be "
            f"{1 - lenient if run.complement else lenient:.4g}; the interval covers both readings."
        )
        warnings.append(warning("failed-evaluations", text))
    return warnings


def _precision(run: LineRounds, found: Estimate, target: float | None) -> list[str]:
    count, effective = run.counted, effective_size(found.parts)
    if not found.probability:
        text = f"None of the {count:,} lines met the region sought, so they say nothing of pf."
        return [warning("no-hits", f"{text} Raise max_calls, or use auto.")]
    if effective < LEAST_EFFECTIVE_HITS:
        text = f"The estimate rests on only {effective:.3g} of {count:,} lines, so it is rough"
        return [warning("few-samples", f"{text}, and the interval may not hold. Raise max_calls.")]
    if found.cov > _ROUGH and effective < _UNEVEN * count:
        text = f"The {count:,} lines count as only {effective:,.0f}: much of pf lies where few go,"
        return [warning("uneven-weights", f"{text} and the interval may be too narrow. Use auto.")]
    if target is not None and found.cov > target:
        text = (
            f"The budget ran out after {count:,} lines, at a CoV of {found.cov:.3g}, short of the "
            f"target {target:g}. About {run.needed(target):.2g} would reach it: raise max_calls."
        )
        return [note("short-of-target", text)]
    return []


_NO_LINES = warning(
    "out-of-calls", "The budget ran out before any line was finished. Raise max_calls."
)
