"""Reasons to distrust a weighted estimate whose own interval looks fine."""

from collections.abc import Mapping

from reliability.sampling.stream import Estimate


def uneven_weights(found: Estimate) -> list[str]:
    share_of_variance = found.largest_weight_share**2 * found.effective_size
    lopsided = share_of_variance > 0.5 and found.largest_weight_share > 0.015
    if found.hits < 100 or not (lopsided or found.effective_size < 0.002 * found.hits):
        return []
    return [
        f"The weights are uneven: {found.hits:,} hits count as {found.effective_size:,.0f}, and "
        f"one gives {100 * found.largest_weight_share:.2g} % of the estimate. Some of pf lies "
        "away from the regions found, and the interval may be too narrow. Lower target_cov, or "
        "confirm with monte_carlo."
    ]


def contradiction(probability: float, lower_bounds: Mapping[str, float]) -> list[str]:
    """A missed region makes an estimate too low, so compare it with independent lower bounds."""
    return [
        f"Sampling gives {probability:.3g}, but {source} gave at least {bound:.3g}. A region may "
        "have been missed. Raise max_calls, or confirm with monte_carlo."
        for source, bound in lower_bounds.items()
        if bound > 2 * probability
    ]
