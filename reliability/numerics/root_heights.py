"""Where parallel lines will cross g = 0, foreseen from where others did."""

import numpy as np

from reliability.arrays import Array

MOST_LINES = 160  # a fit costs the cube of their number
_FEWEST_LINES = 12
_GROWTH = 1.6  # of the number of lines, between fits
_ITERATIONS = 10
_LEAST_NOISE = 1e-6
_FEW_VARIABLES = 6  # in more, no line has neighbours


class RootHeights:
    """The height of a root above the tangent plane, as a function of the line's foot.

    It is a Bayesian regression in its kernel form. Each kind of term has a variance that
    maximises the evidence, so kinds that the lines do not call for drop out.
    """

    def __init__(self, dimension: int) -> None:
        self.feet: Array = np.empty((0, dimension))
        self.heights: Array = np.empty(0)
        self.masses: Array = np.empty(0)
        self.variance = 0.0  # of a forecast, by leaving one line out
        self._fit: tuple[Array, Array] = np.empty(0), np.empty(0)

    def add(self, feet: Array, heights: Array, masses: Array) -> None:
        """`masses` say how much each line matters."""
        if room := MOST_LINES - len(self.heights):
            self.feet = np.vstack([self.feet, feet[:room]])
            self.heights = np.append(self.heights, heights[:room])
            self.masses = np.append(self.masses, masses[:room] + 1e-300)

    def __call__(self, feet: Array) -> Array:
        if len(self.heights) >= max(_FEWEST_LINES, _GROWTH * len(self._fit[1])):
            self._fit = self._fitted()
        variances, weights = self._fit
        if not len(weights):
            return np.zeros(len(feet))
        fitted = self.feet[: len(weights)]
        parts = [new @ (weights @ old) for new, old in zip(_terms(feet), _terms(fitted))]
        parts += [kernel @ weights for kernel in _kernels(feet, fitted)]
        return np.asarray(variances @ parts)

    def _fitted(self) -> tuple[Array, Array]:
        """The variance of each kind of term, and the weight of each line."""
        # Lines that cross far from those that matter need not be fitted well.
        scatter = 1 + 4 * (self.heights - np.average(self.heights, weights=self.masses)) ** 2
        kernels = [each @ each.T for each in _terms(self.feet)] + _kernels(self.feet, self.feet)
        stack = np.array([*kernels, np.diag(scatter)])
        sizes = np.einsum("kii->k", stack) / len(scatter) + 1e-12
        following = (np.mean(self.heights**2) + _LEAST_NOISE) / sizes
        for _ in range(_ITERATIONS):
            variances = following
            noise = _LEAST_NOISE * (1 + variances @ sizes) * np.eye(len(scatter))
            inverse = np.linalg.inv(np.tensordot(variances, stack, 1) + noise)
            weights = inverse @ self.heights
            expected = abs(np.tensordot(stack, inverse)) + 1e-300
            following = variances * abs(stack @ weights @ weights) / expected
        self.variance = float(np.average((weights / inverse.diagonal()) ** 2, weights=self.masses))
        return variances[:-1], weights


def _terms(feet: Array) -> list[Array]:
    """A constant, the distance from the axis, and each variable's powers."""
    squares = feet * feet
    radial = squares.sum(axis=1, keepdims=True)
    return [np.ones_like(radial), radial, feet, squares, squares * feet]


def _kernels(new: Array, old: Array) -> list[Array]:
    """Products of two variables and, if they are few, the distance to each line for kinks."""
    products = new @ old.T
    if new.shape[1] > _FEW_VARIABLES:
        return [products * products]
    lengths = (new * new).sum(axis=1)[:, None], (old * old).sum(axis=1)
    gaps = np.sqrt(abs(lengths[0] + lengths[1] - 2 * products))
    return [products * products, np.sqrt(lengths[0]) + np.sqrt(lengths[1]) - gaps]
