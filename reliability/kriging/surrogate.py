"""What active learning needs of a surrogate: a mean, and how far it may be from g."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from reliability.arrays import Array
from reliability.kriging.warping import Warp
from reliability.numerics.surface import Space, Surface
from reliability.problem import Problem


class Surrogate(ABC):
    """A Gaussian belief about the warped g. `nugget` is its white noise, in units of `variance`."""

    problem: Problem
    warp: Warp
    variance: float
    nugget: float
    observations: int  # values and components of gradients

    @abstractmethod
    def mean(self, u: Array) -> Array:
        """The warped g at points of standard space."""

    @abstractmethod
    def predict(self, u: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the warped g."""

    @abstractmethod
    def covariance(self, u: Array) -> Array:
        """Between the points, in units of `variance`, and without the nugget."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Its kind and its fitted numbers, for JSON."""


class LearnedSurface(Surface):
    """The mean of a surrogate, in the units of g."""

    def __init__(self, surrogate: Surrogate) -> None:
        super().__init__(Space(surrogate.problem, "standard"))
        self._surrogate = surrogate

    def at(self, z: Array) -> Array:
        # The edge of a variable's support lies at infinity in standard space.
        u = np.nan_to_num(z, nan=np.nan, posinf=9, neginf=-9)
        return self._surrogate.warp.undo(self._surrogate.mean(u))

    def describe(self) -> dict[str, Any]:
        return self._surrogate.describe()
