"""Distributions, and methods that estimate a probability of failure."""

from reliability import plot, standards
from reliability.approximation.form import form
from reliability.approximation.sorm import sorm
from reliability.automatic.auto import auto
from reliability.decisions import (
    Design,
    Fragility,
    Lifetime,
    Optimum,
    Sensitivities,
    Sweep,
    design,
    fragility,
    lifetime,
    optimise,
    sensitivities,
    sweep,
    turkstra,
)
from reliability.decisions.posterior_variables import Posterior, posterior
from reliability.dependence.copula import Copula
from reliability.distributions.base import Distribution
from reliability.distributions.beta import Beta
from reliability.distributions.conditional import Conditional
from reliability.distributions.discrete import Discrete
from reliability.distributions.extreme import Exponential, Frechet, Gumbel, GumbelMin, Weibull
from reliability.distributions.from_scipy import FromScipy
from reliability.distributions.gamma import Gamma
from reliability.distributions.gev import GEV
from reliability.distributions.normal import Lognormal, Normal
from reliability.distributions.uniform import Uniform
from reliability.errors import LimitStateError, ProblemError
from reliability.evidence import Likelihood, Measured, Survived
from reliability.fitting.fit import Fit, fit
from reliability.function import LimitState
from reliability.kriging.active_learning import active_learning
from reliability.method import METHODS
from reliability.problem import Problem
from reliability.progress import Progress, watch_progress
from reliability.propagation.failure import FailureIndices, failure_indices
from reliability.propagation.study import Propagation, propagate
from reliability.result import Result
from reliability.sampling.adaptive import adaptive_sampling
from reliability.sampling.directional import directional_sampling
from reliability.sampling.importance import importance_sampling
from reliability.sampling.line import line_sampling
from reliability.sampling.monte_carlo import monte_carlo
from reliability.sampling.subset import subset_simulation
from reliability.surfaces.classical import classical_rsm
from reliability.surfaces.hermite import hermite_rsm
from reliability.surfaces.improved import improved_rsm
from reliability.surfaces.polyhedral import polyhedral_rsm
from reliability.surfaces.subregion import subregion_rsm
from reliability.surfaces.weighted import weighted_rsm
from reliability.surfaces.weighted_radii import weighted_radii_rsm
from reliability.systems import Parallel, Series

__all__ = [
    "GEV",
    "METHODS",
    "Beta",
    "Conditional",
    "Copula",
    "Design",
    "Discrete",
    "Distribution",
    "Exponential",
    "FailureIndices",
    "Fit",
    "Fragility",
    "Frechet",
    "FromScipy",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "Lifetime",
    "Likelihood",
    "LimitState",
    "LimitStateError",
    "Lognormal",
    "Measured",
    "Normal",
    "Optimum",
    "Parallel",
    "Posterior",
    "Problem",
    "ProblemError",
    "Progress",
    "Propagation",
    "Result",
    "Sensitivities",
    "Series",
    "Survived",
    "Sweep",
    "Uniform",
    "Weibull",
    "active_learning",
    "adaptive_sampling",
    "auto",
    "classical_rsm",
    "design",
    "directional_sampling",
    "failure_indices",
    "fit",
    "form",
    "fragility",
    "hermite_rsm",
    "importance_sampling",
    "improved_rsm",
    "lifetime",
    "line_sampling",
    "monte_carlo",
    "optimise",
    "plot",
    "polyhedral_rsm",
    "posterior",
    "propagate",
    "sensitivities",
    "sorm",
    "standards",
    "subregion_rsm",
    "subset_simulation",
    "sweep",
    "turkstra",
    "watch_progress",
    "weighted_radii_rsm",
    "weighted_rsm",
]
