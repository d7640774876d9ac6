"""The modes of a problem, as each method that uses them begins."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.special import log_ndtr, ndtri_exp, softmax

from reliability.arrays import Array
from reliability.evaluator import Evaluator
from reliability.modes.check import PROBES, look_for_further_modes
from reliability.modes.mode import Mode
from reliability.modes.multinormal import SAMPLES, Union
from reliability.modes.search import ModeSearch, Unsuitable, has_modes
from reliability.problem import Problem

_COMPONENTS_SHARE = 0.15  # of the calls left


def find_modes(
    evaluator: Evaluator,
    *,
    accuracy: float,
    tolerance: float,
    max_iterations: int = 100,
    random: np.random.Generator | None,
) -> ModeSearch | None:
    """None if there are no branches, or they do not suit. With `random`, it probes for more modes.

    If the calls run out, the search is left as it stands.
    """
    if not has_modes(evaluator.problem):
        return None
    search = ModeSearch(evaluator, tolerance, max_iterations)
    if evaluator.remaining < 2 * search.cost:
        return None
    record, suits = evaluator.problem._record, True
    with evaluator.stage(probing=True):
        try:
            search.start()
            spare = 0 if random is None else min(2 * PROBES, evaluator.remaining / 3)
            with evaluator.stage(evaluator.remaining - spare):
                search.refine(accuracy)
            if random is not None:
                before = evaluator.requested
                look_for_further_modes(search, random, accuracy)
                search.is_probed, search.probing_calls = True, evaluator.requested - before
        except Unsuitable:
            suits = False
    if record is not None and search.by_cut and search.is_sound:
        record.search = search
    if not suits:
        search.tell_black_box()
    return search if suits else None


def refine_components(search: ModeSearch, share: float = _COMPONENTS_SHARE) -> None:
    """Sharpen the figures of a system's components that do not matter to its Pf."""
    if (record := search.problem._record) is None:
        return
    groups = []
    for tree in record.trees.values():
        with suppress(Unsuitable):
            groups.append(search.modes_of(tree))
    evaluator = search.evaluator
    with evaluator.stage(share * evaluator.remaining, probing=True), suppress(Unsuitable):
        search.refine_components(groups)


class FirstOrder:
    """The probability beyond the modes' tangent planes, and each one's share of it."""

    def __init__(self, modes: Sequence[Mode], samples: int = SAMPLES) -> None:
        self.modes = modes
        self.shares, self.beta = np.ones(1), modes[0].beta
        if len(modes) > 1 or len(modes[0].cut) > 1:
            tails = log_ndtr([-min(mode.beta, 1e3) for mode in modes])
            parts = Union([mode.planes for mode in modes], tails, samples).log_parts()
            total = min(float(np.logaddexp.reduce(parts)), 0.0)
            self.shares = softmax(parts if math.isfinite(total) else tails)
            self.beta = -float(ndtri_exp(total))

    def importance(self, problem: Problem) -> dict[str, float] | None:
        influences = [problem.transformation.influence(mode.alpha, mode.u) for mode in self.modes]
        return pooled_importance(problem, influences, self.shares)

    def listed(self, names: Sequence[str]) -> list[dict[str, object]]:
        """For `details`: the likeliest first."""
        return [
            {
                "name": " and ".join(names[k] for k in mode.cut),
                "beta": mode.beta,
                "share": float(share),
                "branches": mode.cut,
                "normals": mode.planes.normals,
                "distances": mode.planes.distances,
            }
            for mode, share in sorted(zip(self.modes, self.shares), key=lambda pair: pair[0].beta)
        ]


def shared_importance(
    problem: Problem, points: Sequence[Array], shares: Array
) -> dict[str, float] | None:
    """The importance factors of several design points, weighted by their shares of Pf."""
    return pooled_importance(problem, [problem.transformation.influence(u) for u in points], shares)


def pooled_importance(
    problem: Problem, influences: Sequence[Array], shares: Array
) -> dict[str, float] | None:
    """Likewise, from each region's influence, as the problem's transformation gives it."""
    total = np.zeros(problem.dimension)
    for influence, share in zip(influences, shares):
        if influence.any():
            total += share * influence**2 / (influence @ influence)
    return problem.named(total / total.sum()) if total.any() else None
