"""An unbiased estimate of the probability that lies along each ray.

A search in steps can stride over a thin region. So each ray is also probed at one random radius,
and where the probe contradicts the search, its weight makes up for the miss on average.
"""

import math
from typing import NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.sampling.rays import Rays, fails
from reliability.sampling.sphere import radius_leaving

_SHARE_LEFT_TO_PROBES = 1e-3  # of the probability sought, at each end of a ray


class Masses(NamedTuple):
    """One reading of a batch of rays: what the search found and what the probes add to it."""

    failing: Array
    safe: Array
    correction: Array  # to `failing`

    def searched(self, complement: bool) -> Array:
        return self.safe if complement else self.failing

    def corrected(self, complement: bool) -> Array:
        return self.safe - self.correction if complement else self.failing + self.correction


def measure(
    rays: Rays, rng: np.random.Generator, *, step: float, scale: float
) -> tuple[Masses, Masses]:
    """The masses with failed evaluations read as failures, and read as safe.

    `scale` is a guess at the probability sought. A poor one costs calls or precision, not bias.
    """
    count, dimension = rays.directions.shape
    rays.scan(_grid(rng.random(size=int(count)), dimension, step, scale))
    rays.refine()
    # The mass beyond a probe is log-uniform down to `scale`, and uniform below it.
    span = math.log1p(1 / scale)
    beyond = np.minimum(scale * np.expm1(span * (1 - rng.random(count))), 1.0)
    radii, weights = radius_leaving(beyond, dimension), span * (beyond + scale)
    values = rays.evaluator.values(radii[:, None] * rays.directions)

    def reading(failed_are_safe: bool) -> Masses:
        segments = rays.segments(failed_are_safe=failed_are_safe)
        found = fails(values, failed_are_safe=failed_are_safe).astype(np.float64)
        return Masses(
            segments.mass(dimension, failing=True),
            segments.mass(dimension, failing=False),
            weights * (found - segments.failing_at(radii)),
        )

    main = reading(False)
    return main, reading(True) if rays.evaluator.failed_calls else main


def _grid(offsets: Array, dimension: int, step: float, scale: float) -> Array:
    """Radii (steps, rays), shifted at random so that no thin region is always stepped over."""
    left_out = _SHARE_LEFT_TO_PROBES * scale
    inner, outer = radius_leaving([1 - left_out, left_out], dimension)
    radii = inner + step * (np.arange(math.ceil((outer - inner) / step))[:, None] + 1 - offsets)
    return np.vstack([np.where(radii < outer, radii, np.nan), np.full(len(offsets), outer)])
