"""How the readings and the active limits bend at a peak: the Lagrangian's reduced Hessian."""

from typing import NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.updating.peaks import STIFF, Climb, Point

_MOST_DIRECTIONS = 24
_STEP = 0.5  # a secant over the width of the peak says more than the tangent
_SLIGHT, _FLATTEST = 0.1, -1.0


class Curvature(NamedTuple):
    """Along each of `axes`, the precision is greater by its size."""

    axes: Array
    sizes: Array

    @classmethod
    def none(cls, dimension: int) -> "Curvature":
        return cls(np.empty((0, dimension)), np.empty(0))


def curvature_at(peak: Point, climb: Climb, random: np.random.Generator, most: int) -> Curvature:
    """By Lanczos's method, from at most `most` gradients."""
    step, metric, count = peak.step, peak.metric, len(peak.u)
    on_misfits = peak.local.misfits + peak.local.misfit_slopes @ step.move
    on_limits = step.multipliers / step.sizes

    def pull(point: Point) -> Array:
        return np.asarray(
            on_misfits @ point.local.misfit_slopes + on_limits @ point.local.limit_slopes
        )

    held = np.arange(count) == peak.held[:, None]
    rows = np.vstack([metric.axes[metric.precisions > STIFF**2], step.normals[on_limits > 0], held])
    known = np.linalg.qr(rows.T)[0].T
    basis, images, ahead = np.empty((0, count)), [], random.standard_normal(count)
    for _ in range(min(most, _MOST_DIRECTIONS, count - len(known)) if np.any(pull(peak)) else 0):
        ahead = ahead + 1e-6 * random.standard_normal(count)  # afresh, once all is found
        for _ in range(2):
            ahead = ahead - ahead @ known.T @ known - ahead @ basis.T @ basis
        direction = ahead / np.linalg.norm(ahead)
        ahead = (pull(climb.point(peak.u + _STEP * direction)) - pull(peak)) / _STEP
        if not np.isfinite(ahead).all():
            break
        basis = np.vstack([basis, direction])
        images.append(ahead)
        if len(images) == 2 and np.abs(images).max() < 1e-3:  # it is flat
            break
    if not images:
        return Curvature.none(count)
    projected = basis @ np.array(images).T
    sizes, turn = np.linalg.eigh((projected + projected.T) / 2)
    kept = np.abs(sizes) > _SLIGHT
    return Curvature(turn.T[kept] @ basis, np.maximum(sizes[kept], _FLATTEST))
