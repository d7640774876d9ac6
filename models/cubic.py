"""A cubic with a mixed term, strongly curved at the design point.

From Basaga, Bayraktar and Kaymaz (2012), example 2, and Li, Lu and Qiao (2010), example 2.
"""

from reliability import Normal, Problem

problem = Problem(
    variables={"x1": Normal(mean=10.0, std=5.0), "x2": Normal(mean=9.9, std=5.0)},
    limit_state=lambda x1, x2: x1**3 + x1**2 * x2 + x2**3 - 18,
)
