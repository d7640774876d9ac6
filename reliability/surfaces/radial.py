"""Star-shaped surfaces: a radius for each direction of standard normal space."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from reliability.arrays import Array
from reliability.surfaces.space import Space
from reliability.surfaces.surface import Surface

_NUMBERS_PER_CHUNK = 2**15
_LEAST_ROWS = 32
_FARTHEST = 1e6  # stands in for infinity, so that the surface's values stay finite


class RadialSurface(Surface):
    """g = radius(u / |u|) - |u|, through `radii * directions`; negated if the origin fails."""

    kind: ClassVar[str]

    def __init__(self, space: Space, directions: Array, radii: Array, origin_fails: bool) -> None:
        super().__init__(space)
        self.directions, self.radii, self.origin_fails = directions, radii, origin_fails

    @abstractmethod
    def _interpolate(self, rays: Array, cosines: Array) -> Array:
        """The radii along unit vectors (M, n), given their cosines (M, N) with the supports."""

    def radius(self, rays: Array) -> Array:
        """The distance to the surface along each unit vector; infinite where it is open."""
        rows = max(_LEAST_ROWS, _NUMBERS_PER_CHUNK // self._numbers_per_ray())
        radii = np.empty(len(rays))
        for start in range(0, len(rays), rows):
            chunk = rays[start : start + rows]
            radii[start : start + rows] = self._interpolate(chunk, chunk @ self.directions.T)
        return radii

    def at(self, z: Array) -> Array:
        # The very end of a variable's support maps to infinity.
        u = np.clip(z, -_FARTHEST / 1e3, _FARTHEST / 1e3)
        lengths = np.linalg.norm(u, axis=1)
        away = lengths > 0
        radii = np.full(len(u), self.radii.min())
        radii[away] = self.radius(u[away] / lengths[away, None])
        g: Array = np.minimum(radii, _FARTHEST) - lengths
        return -g if self.origin_fails else g

    def describe(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "directions": self.directions,
            "radii": self.radii,
            "origin_fails": self.origin_fails,
        }

    def _numbers_per_ray(self) -> int:
        return len(self.radii)
