"""The first-order probability of several regions together."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from reliability.arrays import Array

_SAMPLES = 8192


def union_probability(normals: Array, distances: Array) -> float:
    """P(normals[k] . u > distances[k] for some k), for unit normals, to about 0.3 %.

    Each half-space is sampled in turn, and a point that lies in s of them counts 1 / s.
    """
    if len(distances) == 1:
        return float(ndtr(-distances[0]))
    axes = np.linalg.qr(normals.T)[1].T  # the normals, in the space that they span
    u = np.random.default_rng(0).standard_normal((_SAMPLES, axes.shape[1]))
    log_quantiles = np.log((np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    total = 0.0
    for axis, distance in zip(axes, distances, strict=True):
        heights = -ndtri_exp(log_quantiles + log_ndtr(-distance))
        inside = (u + np.outer(heights - u @ axis, axis)) @ axes.T >= distances
        total += ndtr(-distance) * np.mean(1 / np.maximum(inside.sum(axis=1), 1))
    return min(float(total), 1.0)
