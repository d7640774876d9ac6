"""Elastic response spectra, exact for a record that is linear between its points."""

import math

import numpy as np

from femcore.arrays import Array

_STEPS_IN_A_PERIOD = 50  # so that a peak between two is missed by under 0.2 %
_MOST_SUBSTEPS = 50  # a stiffer oscillator follows the ground, whose peaks are at its points
_MOST_AFTER = 1_000_000


def pseudo_acceleration(values: Array, dt: float, period: float, damping: float) -> float:
    """Peak displacement times the circular frequency squared (Nigam and Jennings, 1969)."""
    from scipy import signal

    if period < dt / _MOST_SUBSTEPS:
        return float(np.abs(values).max())
    parts = min(math.ceil(_STEPS_IN_A_PERIOD * dt / period), _MOST_SUBSTEPS)
    fine = np.interp(
        np.arange(parts * (len(values) - 1) + 1) / parts, np.arange(len(values)), values
    )
    # It may peak in the half cycle after the ground has stopped.
    fine = np.pad(fine, (0, min(math.ceil(0.5 * period * parts / dt), _MOST_AFTER)))
    turn = 2 * math.pi * dt / (parts * period)
    top, bottom, _ = signal.cont2discrete(([1.0], [1.0, 2.0 * damping, 1.0]), turn, method="foh")
    return float(np.abs(signal.lfilter(top[0], bottom, fine)).max())
