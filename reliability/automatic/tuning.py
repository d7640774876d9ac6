"""From the failure seen so far to a mixture that covers it, and whatever else turns up."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from reliability.arrays import Array
from reliability.automatic.blend import Blend
from reliability.automatic.exploration import sample_widely
from reliability.automatic.fitting import cover, refit
from reliability.automatic.mending import is_stray, mend
from reliability.automatic.study import Study

_TUNING_ROUNDS = 4
_MENDING_ROUNDS = 5
_MATERIAL_SHARE = 0.02


class Tuned(NamedTuple):
    """A blend, and what the last round with any hits showed."""

    blend: Blend
    hits: Array
    probability: float = 0.0
    spread: float = math.inf  # the CoV of one sample
    complete: bool = True  # whether searches had stopped finding regions that matter


def fit_blend(study: Study, pool: Array, centres: list[Array], effort: int, reach: float) -> Tuned:
    """Fit and tune, and search again for as long as searches find more that matters."""
    tuned = _tune(study, cover(pool, centres, worth=len(pool) / 2), 0.3 * effort)
    for _ in range(_MENDING_ROUNDS):
        if not tuned.probability:
            return tuned
        seen, known = np.vstack([pool, tuned.hits]), tuned.blend
        mended = mend(study, known, seen, tuned.probability, min(study.remaining / 5, effort))
        if len(mended.bells) == len(known.bells):
            return tuned
        tuned = _tune(study, mended, min(study.remaining / 5, 0.3 * effort))
        if _share_beyond(known, tuned) < _MATERIAL_SHARE:
            return tuned
        if study.remaining < effort:
            break
        pool = sample_widely(study, effort, reach)
    return tuned._replace(complete=False)


def _share_beyond(known: Blend, tuned: Tuned) -> float:
    """The part of the probability that lies where `known` would hardly ever have drawn."""
    if not tuned.probability:
        return 0.0
    weights = softmax(tuned.blend.defended().log_weights(tuned.hits))
    return float(weights[is_stray(known, tuned.hits, tuned.probability)].sum())


def _tune(study: Study, blend: Blend, calls: float) -> Tuned:
    """Refit the blend to its own weighted hits."""
    count = max(int(calls / _TUNING_ROUNDS), 1)
    tuned = Tuned(blend, np.empty((0, study.problem.dimension)))
    with study.step("tuning", "to weigh the regions found, and fit the mixture to them"):
        for _ in range(_TUNING_ROUNDS):
            proposal = tuned.blend.defended()
            u = proposal.sample(study.random, count)
            u = u[study.hits(u)]
            if len(u):
                log_weights = proposal.log_weights(u)
                weights = np.exp(log_weights - log_weights.max())
                spread = math.sqrt(max(count * (weights @ weights) / weights.sum() ** 2 - 1, 0.01))
                probability = float(np.exp(log_weights).sum()) / count
                tuned = Tuned(refit(tuned.blend, u, log_weights), u, probability, spread)
    return tuned
