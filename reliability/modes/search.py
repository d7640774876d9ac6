"""The search for the modes that matter, in few calls.

One solve linearises every branch. Further solves go to the design points of the modes whose
error matters most. Modes that depend on different variables are visited by the same solve.
"""

import copy
import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from reliability.arrays import Array
from reliability.branches import Branches, Forest, Tree, combined, leaves
from reliability.errors import LimitStateError
from reliability.evaluator import Evaluator
from reliability.modes.mode import FARTHEST, Cut, Mode, locate, within
from reliability.modes.rivals import rivals
from reliability.numerics.finite_differences import STEPS, row_blocks
from reliability.problem import Problem

MOST_SLOPES = 20_000_000  # branches times variables
_MOST_CUTS = 256  # of one parallel set
_NEGLIGIBLE = 1e-3  # of Pf, in all the modes that are left out
_MOST_ROUNDS = 100
_MOST_VISITS = 20
_SCREENING_ROUNDS = 6
_COMPONENT_ROUNDS = 12
ROUGH, _SHARP = 0.05, 0.003  # errors of a component's beta: as a share, and in itself
_MOST_SHARPENED = 100  # components
_REMOTE = 8.0  # models break at absurd inputs, so only a governing mode is followed farther
_LEAST_CURVATURE = 3e-4


class Unsuitable(Exception):
    """The branches cannot be described by linearised modes."""


def has_modes(problem: Problem) -> bool:
    count = len(problem.bound.branches.names)
    return count > 1 and count * problem.dimension <= MOST_SLOPES and not problem.discrete


class ModeSearch:
    """`modes` are those of the whole limit state. `tolerance` is on the governing design point."""

    def __init__(self, evaluator: Evaluator, tolerance: float, max_iterations: int = 100) -> None:
        self.evaluator, self.problem = evaluator, evaluator.problem
        self.branches: Branches = self.problem.bound.branches
        self.modes: list[Mode] = []
        self.by_cut: dict[Cut, list[Mode]] = {}  # those of components too; a cut may have several
        self.history: list[float] = []
        self.undefined: list[Array] = []  # points that were visited in vain
        self.is_settled = False
        self.is_probed = False  # it has looked for further modes, and follows none any more
        self.probing_calls = 0
        self.is_sound = True  # the branches do add up to g
        self._tolerance, self._most_visits = tolerance, min(max_iterations, _MOST_VISITS)
        self._screened: set[Mode] = set()
        self._screenings = 0
        self._first_betas = np.empty(0)

    @property
    def cost(self) -> int:
        """Calls for one linearisation."""
        return 1 if self.evaluator.exact_gradients else self.problem.dimension + 1

    def start(self) -> None:
        """Linearise at the median. Raises Unsuitable, or BudgetExhausted."""
        origin = np.zeros(self.problem.dimension)
        if (found := self._linearise(origin)) is None:
            raise Unsuitable
        self._at_origin = offsets, slopes = found
        singles = [Mode((k,), origin, offsets[[k]], slopes[[k]]) for k in range(len(offsets))]
        locate(self.problem, singles)
        self.by_cut = {mode.cut: [mode] for mode in singles}
        self._with_rivals(singles)
        self._first_betas = np.array([min(m.beta for m in own) for own in self.by_cut.values()])
        self.values_at_origin = offsets + slopes @ self.problem.to_physical(origin)
        self.modes = self.modes_of(self.branches.tree)
        if not combined(self.branches.tree, self.values_at_origin) > 0:
            raise Unsuitable  # failure is not rare, and has no design point

    def modes_of(self, tree: Tree) -> list[Mode]:
        """Raises Unsuitable if it has too many."""
        cuts, (offsets, slopes) = self._cuts(tree), self._at_origin
        origin = np.zeros(self.problem.dimension)
        new = [cut for cut in cuts if cut not in self.by_cut]
        made = [Mode(cut, origin, offsets[list(cut)], slopes[list(cut)]) for cut in new]
        locate(self.problem, made)
        self.by_cut |= {mode.cut: [mode] for mode in made}
        self._with_rivals(made)
        return [mode for cut in cuts for mode in self.by_cut[cut]]

    def refine(self, accuracy: float) -> None:
        """Until Pf of the models is within about `accuracy` of that of the true tangent planes."""
        self.is_settled = False
        for _ in range(_MOST_ROUNDS):
            if not self.governing.beta < FARTHEST:
                raise Unsuitable
            if not (targets := self._targets(accuracy)):
                break
            self._visit(targets)
            self.history.append(self.governing.beta)
        if self.doubt(stuck=True) > 0.1 or self.governing.is_stuck:
            raise Unsuitable
        self.is_settled = True

    def refine_components(self, groups: Sequence[Sequence[Mode]]) -> None:
        """Visit the leading mode of each group: the rough first, and then, if few, the others."""
        for _ in range(_COMPONENT_ROUNDS):
            leading = dict.fromkeys(min(modes, key=lambda each: each.beta) for modes in groups)
            modes = [mode for mode in leading if mode.support.any() and not mode.is_stuck]
            if not (modes := sorted(modes, key=lambda each: each.beta)):
                return
            betas, curvatures = np.array([(mode.beta, mode.curvature) for mode in modes]).T
            targets = within(np.array([mode.u for mode in modes]), _REMOTE)
            errors = curvatures * _lags(modes, targets) ** 2 / 2
            is_rough = (errors > ROUGH * np.maximum(np.abs(betas), 1)) & (betas < _REMOTE)
            is_blunt = errors > np.where(betas < _REMOTE, _SHARP, ROUGH * _REMOTE)
            if not (is_blunt if len(groups) <= _MOST_SHARPENED else is_rough).any():
                return
            order = [*np.flatnonzero(is_rough), *np.flatnonzero(is_blunt & ~is_rough)]
            self._visit({modes[k]: within(_next_anchor(modes[k]), _REMOTE) for k in order})

    def add(self, cut: Cut, u: Array) -> Mode | None:
        """A further mode of branches that fail near `u`."""
        if (found := self._linearise(u)) is None:
            return None
        mode = Mode(cut, u, found[0][list(cut)], found[1][list(cut)])
        locate(self.problem, [mode])
        self.by_cut[cut].append(mode)
        self.modes.append(mode)
        return mode

    def add_rivals(self) -> bool:
        """Whether the models, as they now stand, have design points that were not known."""
        self.modes += (found := self._with_rivals(self.modes))
        return bool(found)

    def _with_rivals(self, modes: Sequence[Mode]) -> list[Mode]:
        for mode in (found := rivals(self.problem, modes)):
            self.by_cut[mode.cut].append(mode)
        return found

    def remove(self, mode: Mode) -> None:
        self.by_cut[mode.cut].remove(mode)
        self.modes.remove(mode)

    @property
    def governing(self) -> Mode:
        """Of modes that are as good as equal, the best known."""
        least = min(mode.beta for mode in self.modes)
        equal = (mode for mode in self.modes if mode.beta <= least + 1e-4)
        return min(equal, key=lambda mode: mode.lag)

    @property
    def horizon(self) -> float:
        """The beta beyond which modes do not matter."""
        return horizon(self.modes)

    @property
    def relevant(self) -> list[Mode]:
        return relevant(self.modes)

    @property
    def mode_names(self) -> list[str]:
        """Of each branch: its own, or that of the innermost component that it belongs to."""
        names = list(self.branches.names)
        for name, tree in self.problem._record.trees.items() if self.problem._record else ():
            for branch in leaves(tree):
                names[branch] = name
        return names

    def components_failed(self, modes: Sequence[Mode], trees: Sequence[Tree]) -> Array:
        """Whether each mode fails each tree, (modes, trees)."""
        failed = np.zeros((len(self.branches.names), len(modes)), dtype=bool)
        for column, mode in enumerate(modes):
            failed[list(mode.cut), column] = True
        return Forest(trees, len(failed)).failed(failed).T.astype(float)

    def doubt(self, *, stuck: bool = False) -> float:
        """The share by which Pf may be low, through modes that are not settled, or are stuck."""
        modes = self.relevant
        return float(_needs(modes)[[mode.is_stuck or not stuck for mode in modes]].sum())

    def tell_black_box(self) -> None:
        """Leave the design points that were found to the searches that see only g."""
        modes = sorted(self.relevant if self.modes else [], key=lambda mode: mode.beta)
        known = tuple(mode.u for mode in modes if 0 < mode.beta < _REMOTE and mode.error < 0.5)
        self.evaluator.problem = copy.copy(self.evaluator.problem)
        self.evaluator.problem._known_points = known[:_MOST_CUTS]

    def _targets(self, accuracy: float) -> dict[Mode, Array]:
        """Where modes are to be linearised next, the most urgent first."""
        modes, governing = self.relevant, self.governing
        needs = _needs(modes) * [not mode.is_stuck for mode in modes]
        order = [k for k in np.argsort(-needs) if needs[k] > accuracy / len(modes) / 10]
        rough = {modes[k]: _next_anchor(modes[k]) for k in order}
        unseen = self._unscreened(set(modes))
        if needs.sum() > accuracy:
            return rough | unseen
        if not governing.is_stuck and not self._has_converged(governing):
            return {governing: _next_anchor(governing)} | rough | unseen
        if unseen:
            self._screenings += 1
            self._screened.add(next(iter(unseen)))
            return unseen
        return {}

    def _has_converged(self, mode: Mode) -> bool:
        foreseen = min(mode.curvature * max(abs(mode.beta), 1), 1) if mode.lag < 0.05 else 1
        return mode.lag * foreseen <= self._tolerance

    def _unscreened(self, others: set[Mode]) -> dict[Mode, Array]:
        """A mode that looks remote from afar may not be: see it from where it would matter."""
        skipped, reach = others | self._screened, min(self.horizon, _REMOTE)
        modes = sorted((m for m in self.modes if m not in skipped), key=lambda each: each.beta)
        if not modes or self._screenings == _SCREENING_ROUNDS:
            return {}
        targets = within(np.array([mode.u for mode in modes]), reach)
        lags = _lags(modes, targets)
        return {mode: u for mode, u, lag in zip(modes, targets, lags) if lag > reach / 2}

    def _visit(self, targets: dict[Mode, Array]) -> None:
        """One linearisation: at the first target, and at the others' as far as they are free."""
        lead = next(iter(targets))
        weights = np.array([mode.support for mode in targets])
        points = np.array(list(targets.values())) * (weights > 0)
        claims = 1.0 * (weights > 0)
        if not lead.visits:  # at first it yields the variables on which others depend far more
            limit = self.horizon
            claims += np.round(2 * weights) * [[mode.beta <= limit] for mode in targets]
        u = points[claims.argmax(axis=0), np.arange(claims.shape[1])]
        found = self._probe(u)
        if found is None and (u != points[0]).any():
            found = self._probe(u := points[0])
        lead.visits += 1
        lead.is_stuck = lead.visits >= self._most_visits
        if found is None:
            self.undefined.append(u)
            lead.stride /= 2
            lead.is_stuck |= lead.stride < 0.2
            return
        if self.cost > 1 and lead.beta <= self.horizon and not self._is_smooth(lead, u, *found):
            raise Unsuitable  # before differences take the calls that other searches need
        lag, nearer = lead.lag, self._nearer(u, lead)
        self._adopt(nearer, u, *found)
        if lead.visits > 1 and lead.lag > 0.7 * lag and lead.stride > 0.2:
            lead.stride *= 0.6  # a curved branch makes the full step overshoot

    def _is_smooth(self, mode: Mode, u: Array, offsets: Array, slopes: Array) -> bool:
        """Whether the change since its anchor lies between those that the two slopes give."""
        if mode.distance(u) < 0.2:
            return True
        ends, rows = self.problem.to_physical(np.array([mode.anchor, u])), list(mode.cut)
        change = offsets[rows] + slopes[rows] @ ends[1] - mode.offsets - mode.slopes @ ends[0]
        low, high = np.sort([each @ (ends[1] - ends[0]) for each in (mode.slopes, slopes[rows])], 0)
        slack = np.maximum(np.abs(low), np.abs(high)) / 2 + 0.05 * mode.rates
        return bool(((low - slack <= change) & (change <= high + slack)).all())

    def _nearer(self, u: Array, lead: Mode) -> list[Mode]:
        """The modes whose design points are nearer to `u` than to their anchors."""
        modes = [mode for same in self.by_cut.values() for mode in same if mode is not lead]
        if not modes:
            return [lead]
        points = within(np.array([mode.u for mode in modes]), _REMOTE)
        new = np.linalg.norm((points - u) * [mode.support for mode in modes], axis=1)
        gains = new < 0.8 * _lags(modes, points)
        # A branch with several regions must be seen from within the right one.
        return [
            lead,
            *(m for m, gain in zip(modes, gains) if gain and len(self.by_cut[m.cut]) == 1),
        ]

    def _adopt(self, modes: list[Mode], u: Array, offsets: Array, slopes: Array) -> None:
        rows = [k for mode in modes for k in mode.cut]
        points = np.tile(u, (len(rows), 1))
        changes = slopes[rows] - np.vstack([mode.slopes for mode in modes])
        turns, rates = (
            np.linalg.norm(self.problem.gradient_to_standard(points, each), axis=1)
            for each in (changes, slopes[rows])
        )
        relative = iter(np.minimum(turns / (rates + 1e-300), 1e3).tolist())
        for mode in modes:
            turn = max(next(relative) for _ in mode.cut)
            if (moved := mode.distance(u)) > 1e-3:
                mode.curvature = max(turn / moved, _LEAST_CURVATURE)
            mode.anchor = u
            mode.offsets, mode.slopes = offsets[list(mode.cut)], slopes[list(mode.cut)]
        locate(self.problem, modes)

    def _probe(self, u: Array) -> tuple[Array, Array] | None:
        try:
            return self._linearise(u)
        except LimitStateError:  # the point may be absurd for branches other than its own
            return None

    def _linearise(self, u: Array) -> tuple[Array, Array] | None:
        """The offset and the slopes of every branch, or None if g is undefined there."""
        x, exact = self.problem.to_physical(u), self.evaluator.exact_gradients
        g, values, gradients, _ = self.evaluator.branches(x, gradient=exact)
        if np.isnan(g[0]):
            return None
        values = np.nan_to_num(values[0], nan=1e150, posinf=1e150, neginf=-1e150)
        sizes = np.abs(values) if gradients is None else np.abs(gradients[0]) @ np.abs(x)
        if not u.any() and not self._adds_up(g[0], values, np.nan_to_num(sizes, posinf=0.0).max()):
            raise Unsuitable
        slopes = self._differences(u, x, values) if gradients is None else gradients[0]
        slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        return values - slopes @ x, slopes

    def _adds_up(self, g: float, values: Array, size: float) -> bool:
        """Whether the tree has the value of g, or its sign if that is all that it keeps."""
        tree, g = float(combined(self.branches.tree, values)), min(max(g, -1e150), 1e150)
        if self.branches.same_values:
            return abs(tree - g) <= 1e-6 * abs(g) + 1e-9 * size
        return (tree > 0) == (g > 0)

    def _differences(self, u: Array, x: Array, values: Array) -> Array:
        scores = self.problem.transformation.scores(u[None])
        steps = STEPS[0] * np.ravel(
            [d.slope(z) for d, z in zip(self.problem.distributions, scores)]
        )
        slopes = np.empty((len(values), len(x)))
        for rows in row_blocks(len(x)):
            shifted = x + np.eye(rows.stop - rows.start, len(x), rows.start) * steps
            with np.errstate(all="ignore"):
                slopes[:, rows] = (self.evaluator.branches(shifted).values - values).T / steps[rows]
        return slopes

    def _cuts(self, tree: Tree) -> list[Cut]:
        """The sets of branches that fail the tree, less the remotest of a parallel set."""
        if isinstance(tree, int):
            return [(tree,)]
        first, *others = map(self._cuts, tree.inputs)
        if tree.series:
            return list(dict.fromkeys(itertools.chain(first, *others)))
        for more in others:
            pairs = itertools.product(self._likeliest(first), self._likeliest(more))
            first = list(dict.fromkeys(tuple(sorted({*a, *b})) for a, b in pairs))
        return self._likeliest(first)

    def _likeliest(self, cuts: list[Cut]) -> list[Cut]:
        if len(cuts) <= _MOST_CUTS:
            return cuts
        squares = (np.clip(self._first_betas, 0, FARTHEST) ** 2).tolist()
        scores = {cut: sum(squares[k] for k in cut) for cut in cuts}
        ranked = sorted(cuts, key=scores.__getitem__)
        if scores[ranked[_MOST_CUTS]] < scores[ranked[0]] - 4 * math.log(_NEGLIGIBLE):
            raise Unsuitable
        return ranked[:_MOST_CUTS]


def horizon(modes: Sequence[Mode]) -> float:
    total = np.logaddexp.reduce(log_ndtr([-min(mode.beta, 1e3) for mode in modes]))
    return float(-ndtri_exp(min(total, 0.0) + math.log(_NEGLIGIBLE / math.sqrt(len(modes)))))


def relevant(modes: Sequence[Mode]) -> list[Mode]:
    """Those that add to the probability of their union."""
    limit = horizon(modes) if len(modes) > 1 else np.inf
    return [mode for mode in modes if mode.beta <= limit] or [min(modes, key=lambda m: m.beta)]


def _needs(modes: Sequence[Mode]) -> Array:
    """What each mode's error could add to Pf, as a share."""
    betas, errors = np.array([(mode.beta, min(mode.error, 1.5)) for mode in modes]).T
    tails = log_ndtr(-betas)
    total = np.logaddexp.reduce(tails)
    return np.asarray(np.exp(log_ndtr(errors - betas) - total) - np.exp(tails - total))


def _lags(modes: Sequence[Mode], points: Array) -> Array:
    """How far from its own point each mode was linearised."""
    offsets = (points - [mode.anchor for mode in modes]) * [mode.support for mode in modes]
    return np.asarray(np.linalg.norm(offsets, axis=1))


def _next_anchor(mode: Mode) -> Array:
    here = mode.anchor * (mode.support > 0)
    return np.asarray(here + within(mode.stride * (mode.u - here), _REMOTE))
