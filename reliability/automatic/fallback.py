"""Subset simulation as the independent check on a mixture, and for whatever the mixture misses.

The failure set is split where a sample's weight passes a limit. Importance sampling measures the
part below it, with bounded weights, and subset simulation the rest. Either part may be all of Pf.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.automatic.run import Answer, AutoRun
from reliability.hits import pooled
from reliability.messages import as_message, note
from reliability.numerics.estimator import Draw, Estimate
from reliability.numerics.gaussian_mixture import GaussianMixture
from reliability.numerics.ray_search import Mask
from reliability.numerics.subset_levels import Genealogy, SubsetPass, run_levels
from reliability.problem import Problem
from reliability.sampling.subset import Part, PooledPasses, pool_passes, shortfall


def subset_pass(run: AutoRun, why: str, calls: float, reach: float) -> SubsetPass | None:
    """One pass, sized for a failure set that begins at `reach`. None if it met no failure."""
    found = None
    with run.step("subset simulation", why, 2 * calls):
        levels = 1 + math.ceil(-log_ndtr(-reach) / math.log(10))
        size = max(int(calls / levels), settings.LEAST_LEVEL), run.problem.dimension
        allowed = run.evaluator.remaining
        found = run_levels(run.evaluator.values, size, run.random, calls=allowed, complement=False)
    return found if found and found.event.families else None


def sample_by_subsets(run: AutoRun, why: str) -> Answer:
    found = _pooled(run, why, run.target_cov, None)
    told = [*found.warnings, *shortfall(found, run.target_cov, run.evaluator.requested)]
    details = {"cov": found.cov, "families": found.families}
    return Answer(found.pf, found.interval, found.status, told, details, found.kept)


@dataclass(frozen=True)
class Capped:
    """A mixture whose samples count only up to a weight."""

    mixture: GaussianMixture
    log_limit: float

    def draw(self, problem: Problem, rng: np.random.Generator, size: int) -> Draw:
        x, logs = self.mixture.draw(problem, rng, size)
        assert logs is not None
        return Draw(x, np.where(logs > self.log_limit, -np.inf, logs))

    def misses(self, u: Array) -> Mask:
        return self.mixture.log_weights(u) > self.log_limit


def sample_in_two_parts(run: AutoRun, capped: Capped, covered: float, missed: Genealogy) -> Answer:
    """`covered` and `missed` are rough estimates of the two parts, to share out the calls."""
    share = covered / (covered + missed.probability)
    target = run.target_cov and run.target_cov / math.sqrt(2)
    calls = settings.COVERED_SHARE * max(share, settings.MINOR_PART) * run.remaining
    why = "for the part of the failure set that the mixture covers"
    near = run.sample(capped, "importance sampling", why, target and target / share, calls)
    part = Part(capped.misses, near.pf, missed.samples)
    return _summed(
        run, near, _pooled(run, "for the part that it misses", target, part), missed.probability
    )


def _pooled(run: AutoRun, why: str, target: float | None, part: Part | None) -> PooledPasses:
    with run.step("subset simulation", why, probing=False):
        found = pool_passes(run.evaluator, run.random, target, part)
    return found


def _summed(run: AutoRun, near: Estimate, far: PooledPasses, expected: float) -> Answer:
    low, high = near.interval or (0.0, 0.0)
    least, most = far.interval if far.families else (0.0, settings.CONTRADICTION * expected)
    if not (pf := near.pf + far.pf):
        return Answer(pf, None, "not_converged", [*near.warnings, *far.warnings])
    down, up = math.hypot(near.pf - low, far.pf - least), math.hypot(high - near.pf, most - far.pf)
    cov = math.hypot(*(part.pf * part.cov for part in (near, far) if part.pf)) / pf
    # A part's own roughness is in the interval, and is a doubt only if the part matters.
    told: list[str] = [
        text
        for part, size in ((near, high), (far, most))
        for text in map(as_message, part.warnings)
        if text.code == "failed-evaluations"
        or (size > settings.MINOR_PART * pf and not text.is_note)
    ]
    if run.target_cov is not None and cov > run.target_cov:
        text = f"The run ended at a CoV of {cov:.3g}, short of the target {run.target_cov:g}."
        told.append(note("short-of-target", f"{text} Go by the interval, or raise max_calls."))
    details = {**near.details, "cov": cov, "history": [], "share_by_subsets": far.pf / pf}
    kept = pooled(part.kept for part in (near, far) if part.pf)
    return Answer(pf, (pf - down, min(pf + up, 1.0)), "sampled", told, details, kept)
