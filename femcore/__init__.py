"""Two-dimensional finite elements, built once and solved for many values of their parameters."""

from femcore.analysis.analysis import Analysis
from femcore.analysis.function import ResponseFunction
from femcore.analysis.solution import Solution
from femcore.analysis.static.static import Static
from femcore.elements.bar import Bar
from femcore.elements.beam import Beam
from femcore.elements.spring import Spring
from femcore.errors import MechanismError, ModelError, SolveError
from femcore.expressions.expression import Expression, Parameter
from femcore.expressions.functions import (
    atan2,
    cos,
    exp,
    hypot,
    log,
    maximum,
    minimum,
    parameter,
    parameters,
    sin,
    sqrt,
    tan,
)
from femcore.modelling.model import Model
from femcore.modelling.node import Node

__all__ = [
    "Analysis",
    "Bar",
    "Beam",
    "Expression",
    "MechanismError",
    "Model",
    "ModelError",
    "Node",
    "Parameter",
    "ResponseFunction",
    "Solution",
    "SolveError",
    "Spring",
    "Static",
    "atan2",
    "cos",
    "exp",
    "hypot",
    "log",
    "maximum",
    "minimum",
    "parameter",
    "parameters",
    "sin",
    "sqrt",
    "tan",
]
