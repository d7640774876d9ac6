"""Design questions: what moves beta, and the value that meets a target."""

from reliability.design.sensitivity import Sensitivities, sensitivities

__all__ = ["Sensitivities", "sensitivities"]
