"""Design questions: what moves beta, and the value that meets a target."""

from reliability.decisions.fragility_curve import Fragility, fragility
from reliability.decisions.lifetime_curve import Lifetime, lifetime
from reliability.decisions.load_cases import turkstra
from reliability.decisions.optimisation.optimum import Optimum, optimise
from reliability.decisions.sensitivity import Sensitivities, sensitivities
from reliability.decisions.sizing import Design, design
from reliability.decisions.sweeping import Sweep, sweep

__all__ = [
    "Design",
    "Fragility",
    "Lifetime",
    "Optimum",
    "Sensitivities",
    "Sweep",
    "design",
    "fragility",
    "lifetime",
    "optimise",
    "sensitivities",
    "sweep",
    "turkstra",
]
