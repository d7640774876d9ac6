"""How far the linearised modes can be trusted: probes for further modes, and lines through them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, softmax

from reliability.arrays import Array
from reliability.branches import combined
from reliability.evaluator import BudgetExhausted
from reliability.modes.mode import Cut, Linearised, Mode
from reliability.modes.search import ModeSearch, Unsuitable
from reliability.numerics.finite_differences import length
from reliability.numerics.gaussian_mixture import GaussianMixture
from reliability.numerics.like_variables import sum_centres
from reliability.numerics.ray_search import Indices, bisect
from reliability.numerics.sphere import probe_points
from reliability.problem import Problem

PROBES = 20
_BISECTIONS = 4
_MOST_FURTHER_MODES = 5
_MOST_FRUITLESS = 2
_SURPRISE = 0.5  # of a mode's beta: a model that is so far from failing where its branch fails
_SAME_POINT = 0.5
_ROOT_STEPS = 5
_ROOT_PRECISION = 0.1
_BLOCK = 2000


def look_for_further_modes(
    search: ModeSearch, random: np.random.Generator, accuracy: float
) -> None:
    """Follow the failures at wide points that the models do not foresee.

    Raises Unsuitable if they keep leading to new modes, or to a region where g is undefined.
    """
    if search.add_rivals():
        search.refine(accuracy)
    problem, reach = search.problem, max(search.governing.beta, 1.0)
    u = probe_points(random, PROBES // 2, problem.dimension, reach)
    g, values, _, _ = search.evaluator.branches(problem.to_physical(u))
    if ((g < 0) & (combined(search.branches.tree, values.T) > 0)).any():
        search.is_sound = False
        raise Unsuitable
    _refuse_undefined(search, [*search.undefined, *u[np.isnan(g)]])
    _refuse_hidden_sums(search, random, reach)
    tried: set[tuple[Cut, int]] = set()
    found = fruitless = 0
    while fruitless < _MOST_FRUITLESS:
        surprises = [each for each in _surprises(search, u, values) if each[1:] not in tried]
        if not surprises:
            return
        if found == _MOST_FURTHER_MODES:
            raise Unsuitable
        _, cut, row = max(surprises)
        tried.add((cut, row))
        is_new = _follow(search, cut, u[row], accuracy)
        found, fruitless = found + is_new, fruitless + (not is_new)


def _refuse_hidden_sums(search: ModeSearch, random: np.random.Generator, reach: float) -> None:
    """A sum must not fail far nearer than the design point of its mode."""
    for centre in sum_centres(search.evaluator, random, reach):
        own = [mode.beta for mode in search.modes if mode.alpha @ centre > length(centre) / 2]
        if min(own, default=np.inf) > length(centre) + _SAME_POINT:
            raise Unsuitable


def _refuse_undefined(search: ModeSearch, points: Sequence[Array]) -> None:
    """A failed evaluation counts as a failure, which no model foresees."""
    if not points:
        return
    evaluator, problem = search.evaluator, search.problem
    nearest = min(points, key=lambda u: float(u @ u))
    edge = bisect(lambda u: bool(np.isnan(evaluator.values(u[None])[0])), nearest, _BISECTIONS)[1]
    is_foreseen = Linearised(problem, search.relevant).margins(edge[None]).min() < 0
    if not is_foreseen and np.abs(edge).max() < search.horizon:
        raise Unsuitable


def _surprises(search: ModeSearch, u: Array, values: Array) -> Iterator[tuple[float, Cut, int]]:
    """How unexpected it is that a cut fails at a probe, the cut, and the probe."""
    cuts = list(dict.fromkeys(mode.cut for mode in search.modes))
    modes = [mode for cut in cuts for mode in search.by_cut[cut]]
    scales = np.clip([mode.beta for mode in modes], 2.0, search.horizon)
    margins = Linearised(search.problem, modes).margins(u) / scales
    starts = np.cumsum([0, *(len(search.by_cut[cut]) for cut in cuts[:-1])])
    margins = np.minimum.reduceat(margins, starts, axis=1)
    failed = np.array([(values[:, list(cut)] <= 0).all(axis=1) for cut in cuts]).T
    for row, column in np.argwhere(failed & (margins > _SURPRISE)).tolist():
        yield margins[row, column], cuts[column], row


def _follow(search: ModeSearch, cut: Cut, hit: Array, accuracy: float) -> bool:
    """Whether the point leads to a new mode that matters."""

    def fails(u: Array) -> bool:
        values = search.evaluator.branches(search.problem.to_physical(u)).values
        return bool((values[0, list(cut)] <= 0).all())

    was_settled = search.is_settled
    mode = search.add(cut, bisect(fails, hit, _BISECTIONS)[1])
    if mode is None or not mode.support.any():
        raise Unsuitable  # a step, to which no slope leads
    try:
        search.refine(accuracy)
    except BudgetExhausted:
        search.is_settled = was_settled
        raise
    twins = (each for each in search.by_cut[cut] if each is not mode)
    if any(np.linalg.norm(each.u - mode.u) < _SAME_POINT for each in twins):
        search.remove(mode)
        return False
    return mode.beta < search.horizon


class Lines:
    """Lines towards failure, each through a random point of a mode's first-order failure set."""

    def __init__(self, search: ModeSearch, random: np.random.Generator, shares: Array) -> None:
        self._search, self._random, self._shares = search, random, shares
        self.modes = search.relevant
        # Where each line enters the planes, the model, and the true failure set of its mode.
        self.planes, self.models, self.roots = np.empty((3, 0))

    def extend(self, pairs: int, steps: int = _ROOT_STEPS) -> None:
        problem, random = self._search.problem, self._random
        strata = (np.arange(pairs) + random.random()) / pairs
        picks = np.searchsorted(np.cumsum(self._shares)[:-1], strata)
        modes = [self.modes[k] for k in picks for _ in range(2)]
        axes = np.array([mode.alpha for mode in modes])
        feet = np.vstack([self._pair(self.modes[k]) for k in picks])
        feet -= axes * np.einsum("ij,ij->i", feet, axes)[:, None]

        def gaps(branches: Callable[[Array, list[Mode]], list[Array]]) -> Gaps:
            def at(lines: Indices, heights: Array) -> Array:
                own = [modes[k] for k in lines]
                x = problem.to_physical(feet[lines] + heights[:, None] * axes[lines])
                pairs = zip(own, branches(x, own))
                return np.array([np.max(v / (mode.rates + 1e-300)) for mode, v in pairs])

            return at

        planes = np.array([_entry(mode, foot) for mode, foot in zip(modes, feet)])
        models = _roots(gaps(_modelled), planes, 12, 1e-3)
        roots = _roots(gaps(self._solved), models, steps, _ROOT_PRECISION)
        self.planes = np.append(self.planes, planes)
        self.models, self.roots = np.append(self.models, models), np.append(self.roots, roots)

    @property
    def misfit(self) -> float:
        """The root mean square distance between the models' surfaces and the true ones."""
        return float(np.sqrt(np.mean((self.roots - self.models) ** 2)))

    def factor(self, *, over_models: bool) -> tuple[float, float]:
        """True Pf over that of the planes or of the models, and its CoV."""
        true, base = (
            np.exp(np.minimum(log_ndtr(-heights) - log_ndtr(-self.planes), 50))
            for heights in (self.roots, self.models if over_models else self.planes)
        )
        ratio = float(true.sum() / max(base.sum(), 1e-300))
        return ratio, float(np.linalg.norm(true - ratio * base) / max(true.sum(), 1e-300))

    def _pair(self, mode: Mode) -> Array:
        z = self._random.standard_normal((1, mode.u.size))
        if len(mode.cut) == 1:
            return np.vstack([z, -z])
        u, logs = mode.planes.sample(np.repeat([z[0], -z[0]], 32, axis=0), self._random)
        best = (logs + self._random.gumbel(size=64)).reshape(2, -1).argmax(axis=1)
        return np.asarray(u[best + np.array([0, 32])])

    def _solved(self, x: Array, modes: list[Mode]) -> list[Array]:
        g, values, _, _ = self._search.evaluator.branches(x)
        pairs = zip(modes, values, np.isnan(g))  # a failed evaluation is a failure
        return [-mode.rates if lost else row[list(mode.cut)] for mode, row, lost in pairs]


Gaps = Callable[[Indices, Array], Array]


def _modelled(x: Array, modes: list[Mode]) -> list[Array]:
    return [mode.offsets + mode.slopes @ point for mode, point in zip(modes, x)]


def _entry(mode: Mode, foot: Array) -> float:
    cosines = mode.planes.normals @ mode.alpha
    ahead = cosines > 1e-3
    return float(
        ((mode.planes.distances - mode.planes.normals @ foot)[ahead] / cosines[ahead]).max()
    )


def _roots(gaps: Gaps, heights: Array, steps: int, precision: float) -> Array:
    """By the secant method, from a slope of one."""
    heights, lines = heights.copy(), np.arange(len(heights))
    before, moves = np.zeros((2, len(heights)))
    for step in range(steps):
        now = np.nan_to_num(gaps(lines, heights[lines]))
        with np.errstate(all="ignore"):
            slopes = np.clip((before[lines] - now) / moves[lines], 0.1, 10) if step else 1.0
            moves[lines] = np.clip(np.nan_to_num(now / slopes), -2, 2)
        before[lines] = now
        heights[lines] += moves[lines]
        if not len(lines := lines[np.abs(moves[lines]) > precision]):
            break
    return heights


class Block(NamedTuple):
    u: Array
    weights: Array
    margins: Array  # (N, modes)


class ModelSamples:
    """Weighted samples round the modes, judged by their models at no cost in calls.

    Each block can be drawn again, so that the points need not be kept.
    """

    def __init__(
        self, problem: Problem, modes: list[Mode], random: np.random.Generator, size: int
    ) -> None:
        self.modes = modes
        self._models = Linearised(problem, modes)
        shares = softmax(log_ndtr([-mode.beta for mode in self.modes]))
        centres = [mode.u * (mode.beta > 0) for mode in self.modes]
        self._mixture = GaussianMixture.around(centres, shares).defended()
        self._seeds = random.integers(2**62, size=size // _BLOCK)

    def blocks(self) -> Iterator[Block]:
        for number in range(len(self._seeds)):
            u = self._block(number)
            yield Block(u, np.exp(self._mixture.log_weights(u)), self._models.margins(u))

    def points(self, rows: Indices) -> Array:
        """Those with these numbers, in rising order."""
        numbers = rows // _BLOCK
        blocks = np.unique(numbers).tolist()
        return np.vstack([self._block(k)[rows[numbers == k] % _BLOCK] for k in blocks])

    def margins(self, u: Array) -> Array:
        return self._models.margins(u)

    def probability(self) -> tuple[float, float]:
        """That a model fails, and its CoV."""
        terms = np.concatenate([w * (margins.min(axis=1) <= 0) for _, w, margins in self.blocks()])
        if not (pf := float(terms.mean())):
            return 0.0, np.inf
        return pf, float((terms / pf).std() / np.sqrt(len(terms)))

    def _block(self, number: int) -> Array:
        return self._mixture.sample(np.random.default_rng(self._seeds[number]), _BLOCK)
