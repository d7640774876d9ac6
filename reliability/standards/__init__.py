"""Models and targets from published codes. Each carries its source into the report."""

from reliability.standards.jcss import (
    concrete_strength,
    concrete_weight,
    load_effect,
    resistance_model,
    steel_modulus,
    steel_strength,
)
from reliability.standards.targets import (
    Target,
    check_target,
    en1990_target,
    jcss_target,
    target_named,
)

__all__ = [
    "Target",
    "check_target",
    "concrete_strength",
    "concrete_weight",
    "en1990_target",
    "jcss_target",
    "load_effect",
    "resistance_model",
    "steel_modulus",
    "steel_strength",
    "target_named",
]
