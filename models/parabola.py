"""A parabola in two standard normal variables, 2.5 from the origin.

From Zhao, Shi and Tang (2016), example 2.
"""

from math import sqrt

from reliability import Normal, Problem

problem = Problem(
    variables={"x1": Normal(mean=0.0, std=1.0), "x2": Normal(mean=0.0, std=1.0)},
    limit_state=lambda x1, x2: 0.1 * (x1 - x2) ** 2 - (x1 + x2) / sqrt(2) + 2.5,
)
