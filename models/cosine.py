"""A cubic with a cosine ripple, in two standard normal variables.

From Li, Lu and Qiao (2010), example 3.
"""

import numpy as np

from reliability import Normal, Problem

problem = Problem(
    variables={"x1": Normal(mean=0.0, std=1.0), "x2": Normal(mean=0.0, std=1.0)},
    limit_state=lambda x1, x2: 0.16 * (x1 - 1) ** 3 - x2 + 4 - 0.04 * np.cos(x1 * x2),
)
