"""One run of `auto`: its budget, its random numbers and the record of what it did."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.dependence.order_statistics import Columns, OrderStatistics
from reliability.errors import LimitStateError
from reliability.evaluator import Evaluator
from reliability.hits import Hits
from reliability.messages import warning
from reliability.numerics.estimator import Estimate, Plain, Proposal, estimate
from reliability.numerics.multiple_design_points import find_design_points
from reliability.problem import Problem
from reliability.result import Status


@dataclass
class Answer:
    pf: float
    interval: tuple[float, float] | None
    status: Status
    warnings: list[str]
    details: dict[str, Any] = field(default_factory=dict)
    kept: Hits | None = None

    @classmethod
    def sampled(cls, found: Estimate, warnings: Sequence[str] = ()) -> "Answer":
        pf = min(max(found.pf, 0.0), 1.0)
        told = [*found.warnings, *warnings]
        return cls(pf, found.interval, found.status, told, found.details, found.kept)


class AutoRun:
    def __init__(
        self, problem: Problem, *, seed: int, budget: int, target_cov: float | None, gradient: str
    ) -> None:
        self.seed = seed
        self.budget = budget  # what a route shares out: less after one that gave up
        self.max_calls = budget
        self.target_cov = target_cov
        self.evaluator = Evaluator(problem, max_calls=budget, gradient=gradient)
        self.random = np.random.default_rng([seed, 2])
        self.steps: list[Mapping[str, Any]] = []
        self.complement = False  # whether the rare event, which is the one sampled, is survival
        self.design_points: list[Array] = []
        self.sums: list[Array] = []  # centres of failure by a sum of like variables

    @property
    def problem(self) -> Problem:
        return self.evaluator.problem

    @property
    def is_ranked(self) -> bool:
        return isinstance(self.problem.transformation, OrderStatistics)

    @contextmanager
    def ranked(self, groups: Sequence[Columns]) -> Iterator[None]:
        """Work on the order statistics of these groups, whose design points are not reported."""
        if not groups:
            yield
            return
        points = list(self.design_points)
        with self.evaluator.in_space(OrderStatistics(self.problem.transformation, groups)):
            yield
        self.design_points = points

    @property
    def remaining(self) -> int:
        return self.max_calls - self.evaluator.requested

    @contextmanager
    def step(
        self, name: str, why: str, calls: float = math.inf, *, probing: bool = True
    ) -> Iterator[None]:
        """An `Evaluator.stage` that is recorded. Only the estimate itself is not `probing`."""
        before = self.evaluator.requested
        with self.evaluator.stage(calls, probing=probing):
            yield
        self.steps.append({"step": name, "calls": self.evaluator.requested - before, "why": why})

    @contextmanager
    def glance(self, name: str, why: str, calls: float = math.inf) -> Iterator[None]:
        """A step at extreme points that only offers a short cut, so an exception merely ends it."""
        with self.step(name, why, calls), suppress(LimitStateError):
            yield

    def normals(self, count: float) -> Array:
        return self.random.standard_normal((max(int(count), 1), self.problem.dimension))

    def hits(self, u: Array) -> NDArray[np.bool_]:
        """Which points lie in the event sampled. A failed evaluation is a failure."""
        inside: NDArray[np.bool_] = (self.evaluator.values(u) > 0) == self.complement
        return inside

    def sample(
        self, proposal: Proposal, name: str, why: str, cov: float | None, calls: float = math.inf
    ) -> Estimate:
        """The estimate itself, from fresh samples."""
        with self.step(name, why, max(calls, 1), probing=False):
            found = estimate(
                self.evaluator, proposal, seed=self.seed, target_cov=cov, complement=self.complement
            )
        return found


def plane_probability(*centres: Array) -> float:
    """The sum of the first-order probabilities of these centres."""
    return float(sum(ndtr(-np.linalg.norm(u)) for u in centres))


def sample_plainly(run: AutoRun, why: str, cov: float | None) -> Answer:
    return Answer.sampled(run.sample(Plain(), "plain sampling", why, cov))


def look_for_design_points(run: AutoRun, calls: float, *, mostly_fails: bool) -> list[Array]:
    """Centres of the event sampled. Those that converged go to `run.design_points`."""
    centres = [] if run.complement else list(run.problem._known_points)
    with run.step("design points", "to find the likeliest failures", calls):
        found = find_design_points(run.evaluator, seed=run.seed, budget=int(calls))
        for design in found:
            if design.u is None or not np.linalg.norm(design.u) < settings.FARTHEST:
                continue
            # Where the origin fails but most samples do not, a design point explains nothing.
            if design.converged and (mostly_fails or not design.origin_fails):
                run.design_points.append(design.u)
            if design.origin_fails == run.complement:
                centres.append(design.u)
    return centres


def drop_contradicted(run: AutoRun, hits: Array) -> None:
    """No point is the design point if the event was seen nearer to the origin."""
    distances = [float(np.linalg.norm(u)) for u in run.design_points]
    if (
        len(hits)
        and distances
        and np.linalg.norm(hits, axis=1).min() < min(distances) - settings.NEARER
    ):
        run.design_points.clear()


def cov_for_beta(pf: float, target: float) -> float:
    """The CoV of pf at which beta's is `target`. Near even odds it is the stricter of the two."""
    if not 0.05 < pf < 0.95:
        return math.inf
    beta = float(ndtri(pf))
    density = math.exp(-(beta**2) / 2) / math.sqrt(2 * math.pi)
    return target * max(abs(beta), settings.SMALLEST_BETA) * density / pf


def contradiction(probability: float, lower_bounds: Mapping[str, float]) -> list[str]:
    """A missed region makes an estimate too low, so compare it with independent lower bounds."""
    return [
        warning(
            "missed-region",
            f"Sampling gives {probability:.3g}, but {source} gave at least {bound:.3g}. A region "
            "may have been missed. Raise max_calls, or confirm with monte_carlo.",
        )
        for source, bound in lower_bounds.items()
        if bound > settings.CONTRADICTION * probability
    ]
