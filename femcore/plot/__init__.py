"""Pictures of models and solutions. Each takes matplotlib axes, or makes them, and returns them."""

from femcore.plot.contours import field, stress
from femcore.plot.curves import history, load_path
from femcore.plot.diagrams import diagram
from femcore.plot.model import structure
from femcore.plot.movement import deformed, mode

__all__ = ["deformed", "diagram", "field", "history", "load_path", "mode", "stress", "structure"]
