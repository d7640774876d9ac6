"""The operations that an expression can hold, and their values on plain numbers."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np


class Op(IntEnum):
    LINEAR = 0  # constant + sum of weight * argument
    MULTIPLY = 1
    DIVIDE = 2
    SQRT = 3
    ABS = 4
    MINIMUM = 5
    MAXIMUM = 6
    CHAIN = 7  # a product in which zero beats infinity, for branches that are not taken
    STEP = 8  # 1 from zero upwards, else 0
    REQUIRE = 9  # the first argument where the second is not negative, else NaN
    POWER = 10
    EXP = 11
    LOG = 12
    SIN = 13
    COS = 14
    ATAN2 = 15
    ROUND = 16
    PARAMETER = 17
    RESPONSE = 18  # a quantity that an analysis gives its meaning
    SLOT = 19  # a number that a solver fills in


ON_NUMBERS: dict[Op, Callable[..., Any]] = {
    Op.MULTIPLY: np.multiply,
    Op.DIVIDE: np.divide,
    Op.SQRT: np.sqrt,
    Op.ABS: np.abs,
    Op.MINIMUM: np.minimum,
    Op.MAXIMUM: np.maximum,
    Op.CHAIN: lambda a, b: 0.0 if a == 0 or b == 0 else a * b,
    Op.STEP: lambda a: np.heaviside(a, 1.0),
    Op.REQUIRE: lambda a, margin: a if margin >= 0 else np.nan,
    Op.POWER: np.power,
    Op.EXP: np.exp,
    Op.LOG: np.log,
    Op.SIN: np.sin,
    Op.COS: np.cos,
    Op.ATAN2: np.arctan2,
    Op.ROUND: np.rint,
}
