"""Tip deflection of a cantilever, as a formula.

A 6 m beam of rectangular section under a uniform pressure may deflect by 1/325 of its span.
From Basaga, Bayraktar and Kaymaz (2012), example 1. Zhao, Shi and Tang (2016), example 1, is the
same problem in N and mm. Units: N, m.
"""

from reliability import Normal, Problem

problem = Problem(
    variables={
        "x1": Normal(mean=1000.0, std=200.0),  # pressure
        "x2": Normal(mean=0.25, std=0.0375),  # depth of the section
    },
    limit_state=lambda x1, x2: 0.01846154 - 7.476923077e-8 * x1 / x2**3,
)
