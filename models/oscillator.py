"""An undamped oscillator under a rectangular pulse.

It fails when its peak displacement passes three times the yield displacement.
From Basaga, Bayraktar and Kaymaz (2012), example 3.
"""

import numpy as np

from reliability import Lognormal, Problem

problem = Problem(
    variables={
        "m": Lognormal(mean=1.0, std=0.05),  # mass
        "c1": Lognormal(mean=1.0, std=0.1),  # stiffnesses of the two springs
        "c2": Lognormal(mean=0.1, std=0.01),
        "r": Lognormal(mean=0.5, std=0.05),  # yield displacement
        "F1": Lognormal(mean=1.0, std=0.2),  # force and duration of the pulse
        "t1": Lognormal(mean=1.0, std=0.2),
    },
    limit_state=lambda m, c1, c2, r, F1, t1: (
        3 * r - abs(2 * F1 / (c1 + c2) * np.sin(np.sqrt((c1 + c2) / m) * t1 / 2))
    ),
)
