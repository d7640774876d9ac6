"""Importance sampling with a surrogate as control variate.

pf is the surrogate's own probability plus the weighted mean of its mistakes on true samples. That
holds however poor the surrogate is, and is far more precise than the samples alone if it is good.
"""

import math
from typing import Any

import numpy as np

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.automatic.run import Answer, AutoRun, cov_for_beta
from reliability.hits import Hits, pooled
from reliability.messages import note, warning
from reliability.numerics.estimator import LEAST_EFFECTIVE_HITS
from reliability.numerics.gaussian_mixture import GaussianMixture
from reliability.numerics.statistics import student_factor
from reliability.numerics.surface import Surface
from reliability.progress import Progress


def sample_with_control_variate(run: AutoRun, mixture: GaussianMixture, surface: Surface) -> Answer:
    base, foreseen = _surrogate_terms(run, mixture, surface)
    rows, u = np.empty((4, 0)), np.empty((0, run.problem.dimension))
    history: list[dict[str, Any]] = []
    with run.step(
        "importance sampling", "to measure the surrogate's error on the true g", probing=False
    ):
        while run.remaining:
            count = min(
                max(settings.FIRST_ROUND, run.budget // 5, rows.shape[1] // 2), run.remaining
            )
            u = np.vstack([u, mixture.sample(run.random, count)])
            rows = np.hstack([rows, _true_terms(run, mixture, surface, u[-count:])])
            pf, cov = _estimate(base, rows[0], rows[1])
            interval = interval_of(pf, cov, undefined=float(rows[2].mean()))
            history.append({"calls": run.evaluator.requested, "pf": pf, "interval": interval})
            run.evaluator.report(Progress(run.evaluator.requested, run.budget, pf, interval))
            target = run.target_cov
            if target is not None and cov <= min(target, cov_for_beta(pf, target)):
                break
    count, hits = rows.shape[1], int(np.count_nonzero(rows[0]))
    details = {"cov": cov, "samples": count, "hits": hits, "history": history}
    details |= {"surrogate_pf": float(base.mean()), "surrogate_mistakes": int(rows[3].sum())}
    if not hits:
        doubt = f"None of the {count:,} weighted samples failed, so they say nothing of pf."
        return Answer(pf, None, "not_converged", [warning("no-hits", doubt)], details)
    mistakes = Hits.independent(run.problem.to_physical(u), (rows[0] - rows[1]) / count)
    kept = pooled([foreseen, mistakes])
    return Answer(pf, interval, "sampled", shortfall(run, count, pf, cov), details, kept)


def _surrogate_terms(
    run: AutoRun, mixture: GaussianMixture, surface: Surface
) -> tuple[Array, Hits]:
    count, size = settings.SURROGATE_SAMPLES
    blocks = [mixture.sample(run.random, size) for _ in range(count)]
    terms = np.concatenate(
        [np.exp(mixture.log_weights(u)) * (surface.at_standard(u) <= 0) for u in blocks]
    )
    hits = Hits.independent(np.vstack(blocks), terms).worth(float(terms.mean()))
    return terms, hits.mapped(run.problem.to_physical)


def _true_terms(run: AutoRun, mixture: GaussianMixture, surface: Surface, u: Array) -> Array:
    """Rows: weights of true failures, of predicted ones and of undefined points; mistakes."""
    g, weights = run.evaluator.values(u), np.exp(mixture.log_weights(u))
    failed, predicted = ~(g > 0), surface.at_standard(u) <= 0
    return np.array(
        [weights * failed, weights * predicted, weights * np.isnan(g), failed != predicted]
    )


def _estimate(base: Array, true: Array, predicted: Array) -> tuple[float, float]:
    """pf and its CoV, with the surrogate or without it, whichever is the more precise."""
    count, scale = len(true), float(true.max())
    if scale == 0:
        return 0.0, math.inf
    base, true, predicted = base / scale, true / scale, predicted / scale
    typical = float(true @ true) / np.count_nonzero(true)
    alone = float(true.mean()), (float(true.var()) + typical / count) / count
    mistakes = true - predicted
    variance = (float(mistakes.var()) + settings.UNSEEN_MISTAKES * typical / count) / count
    helped = float(base.mean() + mistakes.mean()), variance + float(base.var()) / len(base)
    mean, variance = helped if helped[0] > 0 and helped[1] < alone[1] else alone
    return min(mean * scale, 1.0), math.sqrt(variance) / mean


def interval_of(pf: float, cov: float, *, undefined: float) -> tuple[float, float]:
    """It covers both readings of the failed evaluations."""
    factor = math.exp(student_factor(math.inf) * min(cov, 10.0))
    return max(pf / factor - undefined * factor, 0.0), min(pf * factor, 1.0)


def shortfall(run: AutoRun, count: int, pf: float, cov: float) -> list[str]:
    if cov > LEAST_EFFECTIVE_HITS**-0.5:
        return [
            warning(
                "few-samples",
                f"The {count:,} weighted samples leave a CoV of {cov:.3g}, so the estimate is "
                "rough, and the interval may not hold. Raise max_calls.",
            )
        ]
    if run.target_cov is None or cov <= min(run.target_cov, cov_for_beta(pf, run.target_cov)):
        return []
    if cov <= run.target_cov:
        return [
            note(
                "short-of-target",
                f"pf has a CoV of {cov:.2g}, but so near even odds that leaves beta less precise "
                "than the target. Go by pf and its interval, or raise max_calls.",
            )
        ]
    return [
        note(
            "short-of-target",
            f"The budget ran out after {count:,} samples, at a CoV of {cov:.3g}, short of the "
            f"target {run.target_cov:g}. Go by the interval, or raise max_calls.",
        )
    ]
