"""Pictures of results. Each takes `ax=` and returns the axes. They need the `plot` extra."""

from reliability.plot.contours import surface
from reliability.plot.crossings import lines
from reliability.plot.estimates import comparison, fragility
from reliability.plot.histories import convergence
from reliability.plot.lives import lifetime
from reliability.plot.pairs import dependence
from reliability.plot.paper import probability
from reliability.plot.scatter import histogram, indices
from reliability.plot.shares import importance
from reliability.plot.targets import optimum

__all__ = [
    "comparison",
    "convergence",
    "dependence",
    "fragility",
    "histogram",
    "importance",
    "indices",
    "lifetime",
    "lines",
    "optimum",
    "probability",
    "surface",
]
