"""Pictures of results. Each takes `ax=` and returns the axes. They need the `plot` extra."""

from reliability.plot.contours import surface
from reliability.plot.histories import convergence
from reliability.plot.methods import comparison
from reliability.plot.shares import importance
from reliability.plot.sweeps import fragility

__all__ = ["comparison", "convergence", "fragility", "importance", "surface"]
