"""What speaks against the figures of a response."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from reliability.arrays import Array
from reliability.errors import listing
from reliability.messages import note, warning
from reliability.propagation.response import Response
from reliability.propagation.spread import Spread
from reliability.vectors import group_names

_HEAVY = 0.25  # a tail index: beyond it the sample variance has no variance of its own
_LEAST_SHARE = 0.01  # of the variance, in one sample: if none has more, the tail does no harm
_FEWEST_IN_A_TAIL = 8


def on_lost_values(response: Response) -> Iterator[str]:
    evaluator = response.evaluator
    yield from evaluator._on_failed_calls()
    if not (evaluator.failed_calls or response.infinite):
        return
    text = "Failed evaluations"
    if response.infinite:
        text = f"{response.infinite:,} of {evaluator.requested:,} values are infinite. They"
        text += " and the failed evaluations" * bool(evaluator.failed_calls)
    yield warning(
        "failed-evaluations",
        f"{text} are left out of the mean, the deviation and any indices, which hold only where "
        "the response is a finite number. The intervals of the quantiles allow for them.",
    )


def on_heavy_tails(response: Response, spread: Spread) -> Iterator[str]:
    problem, advice = response.problem, "Go by the quantiles, or take the response's logarithm."
    laws = {problem.names[k]: problem.distributions[k] for k in response.columns}
    wild = {name: law for name, law in laws.items() if not math.isfinite(law.std)}
    if wild and spread.scale:
        lacks = "variance" if all(math.isfinite(law.mean) for law in wild.values()) else "mean"
        yield warning(
            "heavy-tail",
            f"There is no finite {lacks} for {listing(group_names(wild))}. Unless the response "
            "tames that tail, it has none either: its moments and indices then describe these "
            "samples only, and never settle. Go by the quantiles, or truncate the variable.",
        )
    elif spread.scale and _has_heavy_tail(np.abs(spread.scaled(spread.finite))):
        yield warning(
            "heavy-tail",
            "A few extreme samples give much of the variance, so the response may have no finite "
            f"mean or variance. The intervals of the moments and indices may not hold. {advice}",
        )


def _has_heavy_tail(deviations: Array) -> bool:
    """By the moment estimator of Dekkers, Einmahl and de Haan (1989), less two standard errors."""
    count = math.isqrt(len(deviations))
    threshold, *tail = np.sort(deviations)[-count - 1 :]
    if count < _FEWEST_IN_A_TAIL or tail[-1] ** 2 < _LEAST_SHARE * (deviations @ deviations):
        return False
    if not threshold:  # all the scatter is in these few
        return True
    logs = np.log(np.array(tail) / threshold)
    if not logs.var():
        return False
    index = logs.mean() + 1 - np.mean(logs**2) / (2 * logs.var())
    return bool(index - 2 * math.sqrt((1 + _HEAVY**2) / count) > _HEAVY)


def beyond_samples(spread: Spread, chances: Sequence[float]) -> str:
    least, asked = spread.least_tail, listing(f"{p:.10g}" for p in chances)
    reach = f"quantiles from {least:.2g} to 1 - {least:.2g}" if least < 0.5 else "no quantile"
    return warning(
        "beyond-samples",
        f"The solves support {reach}, not {asked}. Raise max_calls, or for a far tail find the "
        "probability of passing a limit with auto.",
    )


def on_constant(spread: Spread) -> list[str]:
    text = "The response has the same value in every sample, so it has no indices."
    return [note("undefined-figure", text)] if len(spread.finite) and not spread.scale else []
