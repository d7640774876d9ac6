"""A quartic in three standard normal variables.

FORM overstates its failure probability more than fourfold.
From Li, Lu and Qiao (2010), example 1.
"""

from reliability import Normal, Problem

problem = Problem(
    variables={name: Normal(mean=0.0, std=1.0) for name in ("x1", "x2", "x3")},
    limit_state=lambda x1, x2, x3: x1**4 / 40 + 2 * x2**2 + x3 + 3,
)
