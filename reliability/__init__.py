"""Distributions, and methods that estimate a probability of failure."""

from reliability.approximation.form import form
from reliability.approximation.sorm import sorm
from reliability.distributions.base import Distribution
from reliability.distributions.beta import Beta
from reliability.distributions.extreme import Exponential, Frechet, Gumbel, GumbelMin, Weibull
from reliability.distributions.from_scipy import FromScipy
from reliability.distributions.gamma import Gamma
from reliability.distributions.normal import Lognormal, Normal
from reliability.distributions.uniform import Uniform
from reliability.errors import LimitStateError, ProblemError
from reliability.limit_state import LimitState
from reliability.method import METHODS
from reliability.problem import Problem
from reliability.progress import Progress, watch_progress
from reliability.result import Result
from reliability.sampling.importance import importance_sampling
from reliability.sampling.monte_carlo import monte_carlo

__all__ = [
    "METHODS",
    "Beta",
    "Distribution",
    "Exponential",
    "Frechet",
    "FromScipy",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "LimitState",
    "LimitStateError",
    "Lognormal",
    "Normal",
    "Problem",
    "ProblemError",
    "Progress",
    "Result",
    "Uniform",
    "Weibull",
    "form",
    "importance_sampling",
    "monte_carlo",
    "sorm",
    "watch_progress",
]
