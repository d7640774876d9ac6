"""The default FORM of OpenTURNS and of Pystra on a ferel problem without correlations."""

import contextlib
import io
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import openturns as ot
import pystra

from reliability import Distribution, Exponential, Gumbel, Lognormal, Normal, Problem, Uniform


class Answer(NamedTuple):
    beta: float
    warned: bool  # an exception, a warning, or running out of iterations
    calls: int


def openturns_marginal(each: Distribution) -> Any:
    if isinstance(each, Uniform):
        return ot.Uniform(*each.support)
    makers = {
        Normal: ot.Normal,
        Lognormal: lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
        Gumbel: lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
        Exponential: lambda mean, _: ot.Exponential(1 / mean),
    }
    return next(make for kind, make in makers.items() if isinstance(each, kind))(
        each.mean, each.std
    )


def openturns_joint(problem: Problem) -> Any:
    """The variables are independent, or are the pair of one copula without a rotation."""
    marginals = [openturns_marginal(each) for each in problem.distributions]
    if not problem.copulas:
        return ot.JointDistribution(marginals)
    copula = problem.copulas[problem.names]
    makers = {
        "gaussian": lambda rho: ot.NormalCopula(ot.CorrelationMatrix(2, [1, rho, rho, 1])),
        "student": lambda rho: ot.StudentCopula(
            copula.degrees, ot.CorrelationMatrix(2, [1, rho, rho, 1])
        ),
        "gumbel": ot.GumbelCopula,
        "clayton": ot.ClaytonCopula,
        "frank": ot.FrankCopula,
    }
    return ot.JointDistribution(marginals, makers[copula.family](copula.parameter))


def openturns_form(problem: Problem) -> Answer:
    ot.Log.Show(ot.Log.NONE)
    joint = openturns_joint(problem)
    asked: list[Any] = []

    def evaluate(x: Any) -> Any:
        asked.append(x)
        return problem.evaluate([list(x)])

    g = ot.PythonFunction(problem.dimension, 1, evaluate)
    margin = ot.CompositeRandomVector(g, ot.RandomVector(joint))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    try:
        search = ot.FORM(solver, ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0))
        search.run()
    except (RuntimeError, TypeError):
        return Answer(math.nan, True, len(asked))
    return Answer(search.getResult().getGeneralisedReliabilityIndex(), False, len(asked))


def pystra_form(problem: Problem) -> Answer:
    kinds = {
        Normal: pystra.Normal,
        Lognormal: pystra.Lognormal,
        Gumbel: pystra.Gumbel,
        Uniform: pystra.Uniform,
        Exponential: pystra.ShiftedExponential,
    }
    model = pystra.StochasticModel()
    for name, each in zip(problem.names, problem.distributions):
        make = next(peer for kind, peer in kinds.items() if isinstance(each, kind))
        model.addVariable(make(name, each.mean, each.std))
    g = pystra.LimitState(
        lambda **x: problem.evaluate(np.column_stack([x[n] for n in problem.names]))
    )
    search = pystra.Form(stochastic_model=model, limit_state=g)
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("always", RuntimeWarning)
        try:
            search.run()
        except Exception:
            return Answer(math.nan, True, model.getCallFunction())
    beta = float(np.ravel(search.getBeta())[0])
    complained = any(issubclass(each.category, RuntimeWarning) for each in caught)
    stopped = search.i >= search.options.getImax()
    return Answer(beta, complained or stopped or not math.isfinite(beta), model.getCallFunction())
