"""What was expected before the evidence: the prior Pf, and the chance of failing each test."""

from collections.abc import Callable, Sequence
from typing import Any

from reliability.dependence.copula_sets import among
from reliability.distributions.conditional import Conditional
from reliability.evaluator import Evaluator
from reliability.evidence import Measured, Survived
from reliability.observation import Observation
from reliability.problem import Problem
from reliability.progress import watch_progress
from reliability.result import Result
from reliability.systems import Standalone
from reliability.updating.update import Update
from reliability.vectors import group_names

Method = Callable[..., Result]
_COV, _FEWEST_CALLS, _MOST_CALLS = 0.04, 300, 30_000  # more for many variables, or steps


class Before:
    """These are for comparison only, so they get a small share of the budget, or none."""

    def __init__(self, evaluator: Evaluator, method: Method, seed: int, calls: float) -> None:
        self._evaluator, self._method, self._seed = evaluator, method, seed
        problem = evaluator.problem
        size = max(problem.dimension / 20, 10 if problem.varies else 1)
        tests = [k for k, each in enumerate(problem._observations) if _is_test(each)]
        self._calls = int(min(calls / (1 + len(tests)), _MOST_CALLS * size))
        self.prior = self._run(problem.prior)
        self._tests = {k: self._run(_test(problem, problem._observations[k])) for k in tests}

    def details(self, update: Update) -> dict[str, Any]:
        integral, items = update.integral, []
        for k, each in enumerate(update.problem._observations):
            item: dict[str, Any] = {
                "name": each.label,
                "kind": type(each.evidence).__name__.lower(),
            }
            item["shared"] = group_names(each.shared)
            item |= dict(zip(("expected", "expected_std"), update.expected.get(each.evidence, ())))
            items.append(item | _figures(each, self._tests.get(k)))
        return {
            "prior": _brief(self.prior),
            "given": items,
            "log_evidence": integral.log_value,
            "posterior": update.summary(),
            "posterior_effective_size": integral.tally.effective_size,
        }

    def _run(self, problem: Problem) -> Result | None:
        if self._calls < _FEWEST_CALLS:
            return None
        with watch_progress(lambda _: None):
            found = self._method(problem, seed=self._seed, max_calls=self._calls, target_cov=_COV)
        self._evaluator.record(found.calls + found.cache_hits, found.cache_hits, 0, None)
        self._evaluator.gradient_calls += found.gradient_calls
        return found


def _is_test(observation: Observation) -> bool:
    return isinstance(observation.evidence, Survived) and bool(observation.responses)


def _test(problem: Problem, test: Observation) -> Problem:
    names: Sequence[str] = test.responses[0].names
    laws = {**dict(zip(problem.names, problem.distributions)), **test.own}
    parents = (each.names for each in map(laws.get, names) if isinstance(each, Conditional))
    names = list(dict.fromkeys([*names, *(n for own in parents for n in own if n in laws)]))
    shared = set(names) - set(test.own)
    pairs = problem._pairs.among(shared)
    variables = {**{name: laws[name] for name in names}, **test.constants}
    alone = Standalone(test.evidence.responses[0])
    space, copulas = problem.correlation_space, among(problem.copulas, shared)
    found = Problem(variables, alone, pairs, correlation_space=space, copulas=copulas)
    return found.wrapped(*problem._wrappers)


def _figures(observation: Observation, test: Result | None) -> dict[str, Any]:
    evidence = observation.evidence
    if isinstance(evidence, Measured):
        return {"readings": evidence.readings, "std": evidence.covariance.diagonal() ** 0.5}
    if isinstance(evidence, Survived):
        return {"years": evidence.years} if evidence.years else {"chance_of_failing": _brief(test)}
    return {}


def _brief(result: Result | None) -> dict[str, Any] | None:
    if result is None or result.status == "not_converged":
        return None
    names = "pf", "beta", "interval", "status", "codes"
    return {name: getattr(result, name) for name in names}
