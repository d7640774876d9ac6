"""The copulas of Clayton, Gumbel and Frank, for a pair.

With a = Phi(z1) and b = Phi(z2), each solves dC(a, b)/da = Phi(u2) for b. A probability p is
carried as its level ln(-ln p), or for Frank's copula as its logit, so that neither tail is lost.
"""

import math
from abc import abstractmethod

import numpy as np
from scipy.special import exprel, log_ndtr, ndtr, ndtri_exp, spence

from reliability.arrays import Array
from reliability.dependence.score_map import ScoreMap, log_density

_NEGLIGIBLE = -40.0  # the logarithm of a number that adds nothing to 1
_MOST_STEPS = 60
_LAST_STEP = 1e-8  # Newton's method squares it


class _OnLevels(ScoreMap):
    """A subclass works on the levels of z1, u2 and z2: `first`, `given` and `second`."""

    def __init__(self, theta: float) -> None:
        self.theta = theta

    @abstractmethod
    def _second(self, first: Array, given: Array) -> Array: ...

    @abstractmethod
    def _given(self, first: Array, second: Array) -> Array: ...

    @abstractmethod
    def _linearised(self, first: Array, given: Array) -> tuple[Array, Array, Array]:
        """`second`, and its derivatives by `first` and by `given`."""

    def forward(self, u: Array) -> Array:
        return np.array([u[0], _score(self._second(*_level(u)))])

    def backward(self, z: Array) -> Array:
        return np.array([z[0], _score(self._given(*_level(z)))])

    def jacobian(self, u: Array) -> Array:
        levels = _level(u)
        second, *slopes = self._linearised(*levels)
        return _triangle(*(slopes * _level_rate(u, levels) / _level_rate(_score(second), second)))


class Clayton(_OnLevels):
    """b^-theta - 1 = a^-theta (p^(-theta / (1 + theta)) - 1)."""

    def _second(self, first: Array, given: Array) -> Array:
        own = _log_expm1_exp(given + math.log(self.theta / (1 + self.theta)))
        return _log_log1p_exp(own + self.theta * np.exp(first)) - math.log(self.theta)

    def _given(self, first: Array, second: Array) -> Array:
        own = _log_expm1_exp(second + math.log(self.theta)) - self.theta * np.exp(first)
        return _log_log1p_exp(own) - math.log(self.theta / (1 + self.theta))

    def _linearised(self, first: Array, given: Array) -> tuple[Array, Array, Array]:
        theta, second = self.theta, self._second(first, given)
        outer = exprel(-theta * np.exp(second))
        inner = exprel(-theta / (1 + theta) * np.exp(given))
        return second, outer * theta * np.exp(first), outer / inner


class Gumbel(_OnLevels):
    """With x = -ln a, y = -ln b and x^theta + y^theta = (x e^r)^theta, the equation is
    x (e^r - 1) + (theta - 1) r = -ln p."""

    def _second(self, first: Array, given: Array) -> Array:
        return self._from_root(first, self._root(np.exp(first), np.exp(given)))

    def _given(self, first: Array, second: Array) -> Array:
        log_r = _log_log1p_exp(self.theta * (second - first)) - math.log(self.theta)
        return np.logaddexp(first + _log_expm1_exp(log_r), math.log(self.theta - 1) + log_r)

    def _linearised(self, first: Array, given: Array) -> tuple[Array, Array, Array]:
        x, w = np.exp(first), np.exp(given)
        r = self._root(x, w)
        scale = (x * np.exp(r) + (self.theta - 1)) * self.theta * exprel(-self.theta * r)
        return self._from_root(first, r), 1 - x * exprel(r) / scale, w / r / scale

    def _from_root(self, first: Array, r: Array) -> Array:
        return first + r + np.log(-np.expm1(-self.theta * r)) / self.theta

    def _root(self, x: Array, w: Array) -> Array:
        """The equation is convex, so Newton's method falls to the root from a bound above it."""
        k = self.theta - 1
        r = np.minimum(w / (x + k), np.log1p(w / x))
        moving = np.ones(r.shape, dtype=bool)  # a point's result must not depend on its batch
        for _ in range(_MOST_STEPS):
            grown = x * np.expm1(r)
            step = (grown + k * r - w) / (grown + x + k)
            r -= step * moving
            moving &= step > _LAST_STEP * np.minimum(r, 1.0)
            if not moving.any():
                break
        return np.asarray(r)


class Frank(ScoreMap):
    """logit p + theta a = ln(e^(theta b) - 1) - ln(1 - e^(-theta (1 - b))), for theta > 0.

    Either side is the `height`. The copula is the same upside down, so b is found as its nearer
    tail.
    """

    def __init__(self, theta: float) -> None:
        self.theta = theta

    def forward(self, u: Array) -> Array:
        side, log_tail = self._tail(u)
        return np.array([u[0], side * ndtri_exp(log_tail)])

    def backward(self, z: Array) -> Array:
        below, above = log_ndtr(np.array([z[1], -z[1]])) + math.log(self.theta)
        height = _log_expm1_exp(below) - _log_expm1_exp(above) + np.exp(above)
        logit = height - self.theta * ndtr(z[0])
        return np.array([z[0], np.copysign(ndtri_exp(-np.logaddexp(0, np.abs(logit))), logit)])

    def jacobian(self, u: Array) -> Array:
        theta, log_tail = self.theta, self._tail(u)[1]
        b = np.exp(log_tail)
        steepness = 1 / exprel(-theta * b) + b / ((1 - b) * exprel(theta * (1 - b)))
        by_height = np.exp(log_tail - log_density(ndtri_exp(log_tail))) / steepness
        by_second = np.exp(log_density(u[1]) - log_ndtr(u[1]) - log_ndtr(-u[1]))
        return _triangle(by_height * theta * np.exp(log_density(u[0])), by_height * by_second)

    def _tail(self, u: Array) -> tuple[Array, Array]:
        """1 where b is in the lower half and -1 in the upper, and the log of the nearer tail."""
        theta, tail = self.theta, ndtr(-np.abs(u[1]))
        height = np.copysign(np.log((1 - tail) / tail), u[1]) + theta * ndtr(u[0])
        nearer = np.minimum(height, theta - height)
        ratio = math.log(-math.expm1(-theta)) - np.logaddexp(-theta, -nearer)
        return np.copysign(1.0, theta / 2 - height), _log_log1p_exp(ratio) - math.log(theta)


def frank_tau(theta: float) -> float:
    """Kendall's tau, from Debye's integral, or from its series where that cancels."""
    if (t := abs(theta)) < 0.1:
        return theta / 9 - theta**3 / 900 + theta**5 / 52920
    rest = -math.expm1(-t)
    integral = math.pi**2 / 6 + t * math.log(rest) - float(spence(rest))
    return math.copysign(1 - 4 / t + 4 * integral / t**2, theta)


def frank_theta(tau: float) -> float:
    """By bisection: tau lies between 1 - 4 / theta and theta / 9."""
    low, high = 9 * abs(tau), 4 / (1 - abs(tau))
    for _ in range(_MOST_STEPS + 4):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if frank_tau(middle) < abs(tau) else (low, middle)
    return math.copysign(low, tau)


def _level(z: Array) -> Array:
    """ln(-ln Phi(z))."""
    level = np.log(-log_ndtr(z))
    if (high := level < _NEGLIGIBLE).any():
        level[high] = log_ndtr(-z[high])
    return np.asarray(level)


def _score(level: Array) -> Array:
    z = ndtri_exp(-np.exp(level))
    if (high := level < _NEGLIGIBLE).any():
        z[high] = -ndtri_exp(level[high])
    return np.asarray(z)


def _level_rate(z: Array, level: Array) -> Array:
    """How fast the level falls as z rises."""
    return np.exp(log_density(z) + np.exp(level) - level)


def _log_expm1_exp(v: Array) -> Array:
    size = np.exp(v)
    return np.where(v < _NEGLIGIBLE, v, size + np.log(-np.expm1(-size)))


def _log_log1p_exp(v: Array) -> Array:
    """The inverse of `_log_expm1_exp`."""
    return np.where(v < _NEGLIGIBLE, v, np.log(np.maximum(v, 0) + np.log1p(np.exp(-np.abs(v)))))


def _triangle(by_first: Array, by_second: Array) -> Array:
    return np.array([[np.ones_like(by_first), np.zeros_like(by_first)], [by_first, by_second]])
