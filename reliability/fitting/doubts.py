"""Signs that a fitted distribution says more than its data do."""

from collections.abc import Sequence

import numpy as np

from reliability.distributions.base import Distribution
from reliability.errors import listing
from reliability.fitting.families import SHAPES, Family
from reliability.fitting.likelihood import Estimate
from reliability.fitting.observations import Observations
from reliability.messages import note, warning

FEW = 30  # where the tables of EN 1990 Annex D end
_DISAGREEMENT = 0.25  # of the way from the median to a design fractile
# A misfit must be both beyond chance and large: rounding alone shows in very many values.
_BEYOND_CHANCE, _LARGE_MISFIT, _MOST_TESTED = 0.002, 0.98, 5000


def of_the_fit(family: Family, found: Estimate, data: Observations) -> list[str]:
    """Those that every result with this variable repeats."""
    doubts = []
    telling = len(data.exact) + int(np.isfinite(data.bounds).all(axis=1).sum())
    if telling < FEW:
        cure = "Use Lognormal.from_tests or Normal.from_tests, which allow for that."
        if len(data.bounds):
            cure += " They take exact values: for a strength, give what a stopped test reached."
        text = (
            f"A {family.name} was fitted to only {telling} measured values. Maximum likelihood "
            "takes its parameters as certain, so a small Pf can come out many times too low. "
        )
        doubts.append(warning("few-values", text + cure))
    if family.size == 3 and min(abs(found.parameters["shape"] - end) for end in SHAPES) < 1e-3:
        text = (
            f"The GEV's shape ran to its limit of {found.parameters['shape']:.2g}, so its tail is "
            "set by that limit and not by the data. Use another family."
        )
        doubts.append(warning("unfit-family", text))
    return doubts + _misfit(family, found.distribution, data)


def _misfit(family: Family, law: Distribution, data: Observations) -> list[str]:
    """A test of normality on the values' normal scores, after Chen and Balakrishnan (1995)."""
    from scipy.stats import shapiro

    if len(data.bounds) or data.size < 5:
        return []
    scores = np.sort(law.to_standard(data.exact).clip(-40, 40))
    some = np.linspace(0, data.size - 1, min(data.size, _MOST_TESTED)).round().astype(int)
    test = shapiro(scores[some])
    if not (test.pvalue < _BEYOND_CHANCE and test.statistic < _LARGE_MISFIT):
        return []
    furthest = data.exact.max() if scores[-1] > -scores[0] else data.exact.min()
    text = (
        f"The data do not follow a {family.name}; the value furthest out is {furthest:g}. Look at "
        "the probability plot for a slip, or for two populations."
    )
    return [warning("unfit-family", text)]


def of_the_tails(fits: Sequence[tuple[str, Distribution]], chance: float) -> list[str]:
    """`fits` are the families that the data cannot tell apart, the best first."""
    median, found = fits[0][1].quantile(0.5), []
    for p in (chance, 1 - chance):
        values = {name: law.quantile(p) for name, law in fits}
        low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
        if values[high] - values[low] > _DISAGREEMENT * abs(values[fits[0][0]] - median):
            ends = " to ".join(f"{values[name]:.4g} ({name})" for name in (low, high))
            found.append(f"the {100 * p:g} % value from {ends}")
    text = (
        f"The data do not choose the tail: families that fit as well put {', and '.join(found)}. "
        "Choose the family on physical grounds, or run the analysis with each."
    )
    return [warning("tail-undecided", text)] if found else []


def left_out(names: Sequence[str]) -> list[str]:
    text = f"No likeliest {listing(names)} was found, so it is not ranked."
    return [note("family-left-out", text)] if names else []
