"""Total probability over the rare values of discrete variables, where they often fail.

A method that follows g downwards cannot find such a value, since nothing leads to it. So each is
tried, those that fail are sampled by themselves, and the method gets the rest of the problem.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from reliability.distributions.discrete import Steps
from reliability.errors import listing
from reliability.evaluator import Evaluator
from reliability.hits import pooled
from reliability.messages import as_message, note, warning
from reliability.numerics.estimator import Estimate, Plain, default_budget, estimate
from reliability.problem import Problem
from reliability.result import Result

_RARE = 0.005  # a first level of a few hundred samples meets anything likelier
_RARER = 30  # than the likeliest value; in a long even list no value stands out
_LEAST_PROBABILITY = 1e-12
_MOST_TRIED = 64
_TRIALS = 8, 1000  # for each value
_TRIAL_SHARE, _SAMPLING_SHARE = 0.1, 0.3  # of the budget
_SCALAR_BUDGET, _MOST_BUDGET = 800, 10**6  # by default
_OFTEN = 0.005  # of the trials
_TARGET_COV = 0.02
_ROUGH = 0.1  # a CoV
_MATERIAL = 0.1  # of Pf
_OF_ONE_PART = {"no-failure-seen", "short-of-target", "wide-interval"}


class State(NamedTuple):
    probability: float
    name: str
    value: float

    def __str__(self) -> str:
        return f"{self.name} = {self.value:g}"


def rare_states(problem: Problem) -> list[State]:
    """The likeliest first."""
    found = []
    for name, law in zip(problem.names, problem.distributions):
        if isinstance(law, Steps):
            masses = law.probabilities
            rare = (masses < min(_RARE, masses.max() / _RARER)) & (masses > _LEAST_PROBABILITY)
            found += [State(p, name, x) for p, x in zip(masses[rare], law.values[rare])]
    return sorted(found, reverse=True)


def study_rare_states(
    run: Callable[..., Result], problem: Problem, options: Mapping[str, Any]
) -> Result:
    """`run(problem, **options)`, with the rare values that often fail taken out of its hands."""
    seed, limit = options.get("seed", 0), options.get("max_calls")
    usual = (
        _SCALAR_BUDGET if problem.bound.is_scalar else min(default_budget(problem), _MOST_BUDGET)
    )
    budget, states = limit or usual, rare_states(problem)
    most = min(_MOST_TRIED, int(_TRIAL_SHARE * budget / _TRIALS[0]))
    tried = [each for each in states if each.name not in problem._dependent][:most]
    spent = [Evaluator(problem)]
    failing = _often_failing(spent[0], tried, budget, seed)
    rest, mass, parts = problem, 1.0, []
    names = list(dict.fromkeys(each.name for each in failing))
    target = options.get("target_cov", _TARGET_COV)
    for k, name in enumerate(names):
        values = [each.value for each in failing if each.name == name]
        share = sum(each.probability for each in failing if each.name == name)
        calls = int(_SAMPLING_SHARE * budget / len(names))
        spent.append(Evaluator(_given(rest, name, values, among=True), max_calls=calls))
        found = estimate(
            spent[-1],
            Plain(),
            seed=int(np.random.SeedSequence([seed, 5, k]).generate_state(1)[0]),
            target_cov=target if isinstance(target, float) and 0 < target < 1 else _TARGET_COV,
        )
        parts.append((mass * share, found))
        rest, mass = _given(rest, name, values, among=False), mass * (1 - share)
    left = {"max_calls": limit - sum(each.requested for each in spent)} if limit else {}
    result = run(rest, **{**options, **left})
    if parts:
        result = _summed(result, mass, parts, failing)
    untried = sorted(set(states) - set(tried), reverse=True)
    doubts = [text for each in spent[1:] for text in each._on_failed_calls()]
    counts = {
        key: getattr(result, key) + sum(getattr(each, key) for each in spent)
        for key in ("calls", "cache_hits", "failed_calls")
    }
    return replace(
        result, warnings=(*result.warnings, *doubts, *_untried(result, untried)), **counts
    )


def _often_failing(
    evaluator: Evaluator, states: list[State], budget: int, seed: int
) -> list[State]:
    if not states:
        return []
    problem, trials = evaluator.problem, min(int(_TRIAL_SHARE * budget / len(states)), _TRIALS[1])
    x, failing = problem.sample(trials, np.random.default_rng([seed, 4])), []
    for state in states:
        points = x.copy()
        points[:, problem.names.index(state.name)] = state.value
        if np.mean(~(evaluator.values_physical(points) > 0)) >= _OFTEN:
            failing.append(state)
    return failing


def _given(problem: Problem, name: str, values: list[float], *, among: bool) -> Problem:
    law = problem.distributions[problem.names.index(name)]
    assert isinstance(law, Steps)
    return problem.replace(variables={name: law._given(np.isin(law.values, values) == among)})


def _summed(
    rest: Result, mass: float, parts: list[tuple[float, Estimate]], states: list[State]
) -> Result:
    """The parts are independent, so the arms of their intervals add in squares."""
    everything: list[tuple[float, Result | Estimate]] = [(mass, rest), *parts]
    pf = sum(weight * each.pf for weight, each in everything)
    arms = [weight * (np.array(each.interval or (0, 1)) - each.pf) for weight, each in everything]
    down, up = np.linalg.norm(arms, axis=0).tolist()
    listed = listing(map(str, states), limit=4)
    told: list[str] = [
        each.reworded(f"Apart from {listed}: {each}")
        for each in map(as_message, (*rest.warnings, *rest.notes))
        if not (each.is_note and each.code in _OF_ONE_PART)
    ]
    cov = (down + up) / (2 * float(ndtri(0.975)) * pf) if pf else math.inf
    if rest.interval and cov > _ROUGH:
        told.append(note("wide-interval", "The interval is wide. Go by it, or raise max_calls."))
    apart = pf - mass * rest.pf
    text = f"The rare {listed} often fails, so it was sampled apart. It adds {apart:.3g} to pf."
    if rest.components:
        text += " The components have no figures of their own: analyse them one by one."
    hits = [(mass, rest.hits)] * bool(rest.pf) + [(w, each.kept) for w, each in parts if each.pf]
    return replace(
        rest,
        pf=pf,
        beta=float(0.0 - ndtri(pf)),
        interval=rest.interval and (max(pf - down, 0.0), min(pf + up, 1.0)),
        status="sampled" if rest.status == "bound" and pf else rest.status,
        warnings=(*told, note("rare-values", text)),
        notes=(),
        design_point=None,
        importance=None,
        components=None,
        hits=pooled(each and each.times(weight) for weight, each in hits),
        details={
            **rest.details,
            "history": [],
            "cov": cov,
            "pf_of_rare_values": apart,
        },
    )


def _untried(result: Result, states: list[State]) -> list[str]:
    """Plain samples leave room for them in their interval."""
    is_plain = result.details.get("route") == "plain sampling"
    if is_plain or not sum(each.probability for each in states) > _MATERIAL * result.pf:
        return []
    return [
        warning(
            "rare-values-untried",
            f"The rare {listing(map(str, states), limit=4)} could not be tried apart, being "
            "correlated or too many for the budget. If failure is common there, pf may be too "
            "low. Raise max_calls, or confirm with monte_carlo.",
        )
    ]
