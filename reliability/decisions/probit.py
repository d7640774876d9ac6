"""The lognormal curve of greatest binomial likelihood through shares of failures (Baker, 2015)."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from reliability.arrays import Array
from reliability.distributions.base import LOG_ROOT_TWO_PI

_ITERATIONS = 60
_LONGEST_STEP = 2.0  # in the normal score at a value that matters


class Curves(NamedTuple):
    """P(x) = Phi((ln x - centre) / dispersion), for each entry. NaN stands for no curve."""

    centre: Array
    dispersion: Array

    def scores(self, logs: Array) -> Array:
        """A row for each curve, and a column for each ln x."""
        return (logs - self.centre[:, None]) / self.dispersion[:, None]

    def probabilities(self, logs: Array) -> Array:
        return np.asarray(ndtr(self.scores(logs)))


def fit_curves(logs: Array, shares: Array) -> Curves:
    """A curve for each row of `shares`, whose columns are at the ascending `logs`.

    There is none where the shares do not rise, or where failures and survivals do not overlap, for
    then a steeper curve is always likelier (Silvapulle, 1981).
    """
    first_failure = np.where(shares > 0, logs, np.inf).min(axis=1)
    last_survival = np.where(shares < 1, logs, -np.inf).max(axis=1)
    trend = (shares - shares.mean(axis=1, keepdims=True)) @ (logs - logs.mean())
    exists = (first_failure < last_survival) & (trend > 1e-9 * shares.mean(axis=1) * np.ptp(logs))
    centre, dispersion = np.full((2, len(shares)), np.nan)
    if exists.any():
        middle = (first_failure[exists] + last_survival[exists]) / 2
        width = last_survival[exists] - first_failure[exists]
        level, slope = _newton((logs - middle[:, None]) / width[:, None], shares[exists])
        slope = np.where(slope > 0, slope, np.nan)
        centre[exists], dispersion[exists] = middle - width * level / slope, width / slope
    return Curves(centre, dispersion)


def _newton(t: Array, shares: Array) -> tuple[Array, Array]:
    """The level and slope of the score in t. The log-likelihood is concave in them."""
    level, slope = np.zeros(len(t)), np.ones(len(t))
    for _ in range(_ITERATIONS):
        z = level[:, None] + slope[:, None] * t
        failing, surviving = _mills(z), _mills(-z)
        pull = shares * failing - (1 - shares) * surviving
        bend = shares * failing * (failing + z) + (1 - shares) * surviving * (surviving - z)
        pivot = np.sum(bend * t, axis=1) / bend.sum(axis=1)
        arm = t - pivot[:, None]
        turn = np.sum(pull * arm, axis=1) / np.maximum(np.sum(bend * arm**2, axis=1), 1e-300)
        lift = pull.sum(axis=1) / bend.sum(axis=1) - turn * pivot
        size = np.abs(lift) + np.abs(turn) / 2
        damping = _LONGEST_STEP / np.maximum(size, _LONGEST_STEP)
        level, slope = level + damping * lift, slope + damping * turn
        if size.max() < 1e-9:
            break
    return level, slope


def _mills(z: Array) -> Array:
    return np.asarray(np.exp(-z * z / 2 - LOG_ROOT_TWO_PI - log_ndtr(z)))
