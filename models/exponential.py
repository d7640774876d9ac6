"""A difference of two exponentials, whose failure boundary is a straight line.

FORM is exact here, although g is far from linear. From Chen, Xu, Li and Fan (2010), section 2.7.
"""

import numpy as np

from reliability import Normal, Problem

problem = Problem(
    variables={"x1": Normal(mean=0.0, std=1.0), "x2": Normal(mean=0.0, std=1.0)},
    limit_state=lambda x1, x2: np.exp(0.2 * x1 + 6.2) - np.exp(0.47 * x2 + 5.0),
)
