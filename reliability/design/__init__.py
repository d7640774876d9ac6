"""Design questions: what moves beta, and the value that meets a target."""

from reliability.design.sensitivity import Sensitivities, sensitivities
from reliability.design.sizing import Design, design
from reliability.design.sweeping import Sweep, sweep

__all__ = ["Design", "Sensitivities", "Sweep", "design", "sensitivities", "sweep"]
