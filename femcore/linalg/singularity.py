"""When a matrix counts as singular.

Pivots alone cannot tell, because rounding in stiff members may leave a pivot that looks healthy
beside a soft diagonal. The least eigenvalue of S, the matrix scaled to a unit diagonal, can.
For a random vector r, the growth r' inverse(S) r is about its reciprocal, and costs one forward
substitution.
"""

import numpy as np

from femcore.arrays import Array

LEAST_EIGENVALUE = 1e-14
PROBES = 2  # one alone may happen to be square to the free motion
LARGEST_GROWTH = PROBES / LEAST_EIGENVALUE


def probes(size: int) -> Array:
    return np.random.default_rng(0).standard_normal((size, PROBES))
