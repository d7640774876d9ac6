"""The Gaussian copula and Student's, for any number of variables with one correlation."""

import functools
import math

import numpy as np
from scipy.special import betaln, hyp2f1, ndtri_exp, stdtr

from reliability.arrays import Array
from reliability.dependence.score_map import ScoreMap, log_density

_NODES = 0.5 * np.sinh(np.linspace(0, 7.4, 3701))  # near normal scores, to 400
_UNDERFLOW = -600.0  # the logarithm of a tail below which a series takes over


class Gaussian(ScoreMap):
    def __init__(self, correlation: float, size: int) -> None:
        matrix = correlation + (1 - correlation) * np.eye(size)
        self.factor = np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)
        self.inverse = np.tril(np.linalg.inv(self.factor))

    def forward(self, u: Array) -> Array:
        return self.factor @ u

    def backward(self, z: Array) -> Array:
        return np.asarray(self.inverse @ z)

    def jacobian(self, u: Array) -> Array:
        return np.broadcast_to(self.factor[..., None], (len(u), *u.shape))


class Student(Gaussian):
    """A spherical Student vector t, times the Cholesky factor.

    Given the entries before it, entry k has k more degrees, and a scale that grows with them.
    Values reach 1e300 and beyond, so each is carried as its angle,
    asinh(t / sqrt(degrees)), or as a bounded number times the exponential of another.
    """

    def __init__(self, correlation: float, size: int, degrees: float) -> None:
        super().__init__(correlation, size)
        self._degrees = degrees

    def forward(self, u: Array) -> Array:
        mixed = self._mixed(self._angles(u))
        return np.vstack([u[:1], _angle(self._degrees).score(mixed[1:])])

    def backward(self, z: Array) -> Array:
        mixed = _angle(self._degrees).of(z)
        sums, logs = _product(self.inverse, np.tanh(mixed), _log_cosh(mixed))
        u, log_scale = z.copy(), logs[0]
        for k in range(1, len(z)):
            angle = _asinh(sums[k], logs[k] - log_scale)
            u[k], log_scale = _angle(self._degrees + k).score(angle), log_scale + _log_cosh(angle)
        return u

    def jacobian(self, u: Array) -> Array:
        angles, whole = self._angles(u), _angle(self._degrees)
        mixed, bounded = self._mixed(angles), np.tanh(angles)
        logs = np.cumsum(_log_cosh(angles), axis=0) - _log_cosh(mixed)[:, None]
        direct = self.factor[..., None] * np.exp(np.where(self.factor[..., None] != 0, logs, 0))
        later = np.zeros_like(direct)  # an angle also scales all the entries after it
        later[:, :-1] = np.cumsum((direct * bounded)[:, :0:-1], axis=1)[:, ::-1]
        rates = [_angle(self._degrees + k).rate(u[k], angles[k]) for k in range(len(u))]
        outer = whole.rate(whole.score(mixed), mixed)
        return np.asarray((direct + bounded * later) * rates / outer[:, None])

    def _angles(self, u: Array) -> Array:
        return np.array([_angle(self._degrees + k).of(row) for k, row in enumerate(u)])

    def _mixed(self, angles: Array) -> Array:
        return _asinh(*_product(self.factor, np.tanh(angles), np.cumsum(_log_cosh(angles), axis=0)))


class _Angle:
    """A Student variable's angle against its normal score, by splines: its quantile is slow."""

    def __init__(self, degrees: float) -> None:
        from scipy.interpolate import CubicHermiteSpline

        self._degrees, self._log_area = degrees, float(betaln(degrees / 2, 0.5))
        log_cosh = _NODES**2 / (2 * degrees)
        angles = log_cosh + np.log1p(np.sqrt(-np.expm1(-2 * log_cosh)))
        z = np.abs(ndtri_exp(self._log_tail(angles)))
        z[0] = 0.0
        rates = self.rate(z, angles)
        self._from_score = CubicHermiteSpline(z, angles, rates, extrapolate=False)
        self._to_score = CubicHermiteSpline(angles, z, 1 / rates, extrapolate=False)

    def of(self, z: Array) -> Array:
        return np.asarray(np.copysign(self._from_score(np.abs(z)), z))

    def score(self, angle: Array) -> Array:
        return np.asarray(np.copysign(self._to_score(np.abs(angle)), angle))

    def rate(self, z: Array, angle: Array) -> Array:
        """d(angle)/dz. The angle's density is in proportion to cosh^-degrees."""
        return np.exp(log_density(z) + self._degrees * _log_cosh(angle) + self._log_area)

    def _log_tail(self, angles: Array) -> Array:
        n, log_cosh = self._degrees, _log_cosh(angles)
        far = (-n * log_cosh < _UNDERFLOW) | (log_cosh > 10)
        logs = np.empty_like(angles)
        logs[~far] = np.log(stdtr(n, -math.sqrt(n) * np.sinh(angles[~far])))
        series = hyp2f1((n + 1) / 2, 1, n / 2 + 1, np.exp(-2 * log_cosh[far]))
        logs[far] = np.log(series * np.tanh(angles[far]) / n) - n * log_cosh[far] - self._log_area
        return logs


_angle = functools.lru_cache(maxsize=128)(_Angle)


def _product(lower: Array, values: Array, logs: Array) -> tuple[Array, Array]:
    """`lower` @ (values e^logs), in the same form."""
    sums, tops = np.empty_like(values), np.maximum.accumulate(logs, axis=0)
    for k, row in enumerate(lower):
        terms = values[: k + 1] * np.exp(logs[: k + 1] - tops[k])
        sums[k] = (row[: k + 1, None] * terms).sum(axis=0)
    return sums, tops


def _asinh(value: Array, log_factor: Array) -> Array:
    """asinh(value e^log_factor)."""
    log = log_factor + np.log(np.abs(value))
    return np.asarray(
        np.copysign(np.where(log > 20, log + math.log(2), np.arcsinh(np.exp(log))), value)
    )


def _log_cosh(angle: Array) -> Array:
    size = np.abs(angle)
    return np.asarray(size + np.log1p(np.expm1(-2 * size) / 2))
