"""Signs that evidence contradicts the model, or that its samples cannot be trusted."""

import numpy as np
from scipy.special import chdtrc

from reliability.errors import listing
from reliability.messages import as_message, warning
from reliability.numerics.statistics import uneven_weights
from reliability.updating.integral import Integral
from reliability.updating.peaks import Point
from reliability.updating.search import Search
from reliability.updating.update import Update

_SURPRISE = 1e-3  # the chance of evidence this far from what the model expects
_FEWEST_TRIED = 100
LEAST_WORTH = 25.0  # equally weighted samples


def on_the_evidence(update: Update) -> list[str]:
    return [*_contradiction(update), *_undefined(update), *_of_the_models(update)]


def on_the_samples(what: str, integral: Integral) -> list[str]:
    tally = integral.tally
    if not tally.hits:
        return []
    if tally.effective_size < LEAST_WORTH:
        text = (
            f"The weights are too uneven: the {tally.hits:,} samples of {what} count as "
            f"{tally.effective_size:.3g}, so the answer is rough. Raise max_calls, and see that "
            "each reading's error includes that of the model."
        )
        return [warning("uneven-weights", text)]
    found = uneven_weights(tally.hits, tally.effective_size, tally.largest_share)
    text = (
        f"The weights are uneven: one of the {tally.hits:,} samples of {what} gives "
        f"{100 * tally.largest_share:.2g} % of the whole, so the interval may be too narrow. Lower "
        "target_cov, or raise max_calls."
    )
    return [warning("uneven-weights", text)] if found else []


def on_the_search(what: str, search: Search) -> list[str]:
    text = (
        f"The search for the peaks of {what} was cut short, so one may have been missed. Raise "
        "max_calls."
    )
    return [] if search.is_complete or not search.found else [warning("missed-region", text)]


def _contradiction(update: Update) -> list[str]:
    """At the peak, twice the cost is chi-squared, if the model and the errors are as stated."""
    likelihood, peaks = update.likelihood, update.search.peaks
    if not update.integral.tally.hits and update.integral.count < _FEWEST_TRIED:
        return [warning("no-hits", "max_calls left no room to sample the posterior. Raise it.")]
    if not update.integral.tally.hits:
        text = (
            f"None of {update.integral.count:,} samples agrees with the evidence. Check its units "
            "and signs, and its loads in at=."
        )
        return [warning("contradiction", text)]
    if not peaks:
        return []
    best = min(peaks, key=lambda each: each.cost - each.local.cost)
    degrees = len(best.local.misfits) + len(likelihood.tests)
    degrees += sum(min(len(each.support), 10) + 1 for _, each in likelihood.others)
    if (chance := chdtrc(max(degrees, 1), 2 * (best.cost - best.local.cost))) >= _SURPRISE:
        return []
    odds = f"of {chance:.1g}" if chance > 1e-12 else "below 1e-12"
    text = (
        f"The evidence contradicts the model: the prior gives it a chance {odds}."
        f"{_blame(update, best)} Check units, signs and the loads in at=, and see that errors "
        "include the model's."
    )
    return [warning("contradiction", text)]


def _blame(update: Update, peak: Point) -> str:
    """The reading that is furthest from the prior's median, in its own predicted scatter."""
    likelihood, worst, text = update.likelihood, 0.0, ""
    with update.evaluator.stage(probing=True):
        for reading, responses in likelihood.readings:
            found = [each.linearised(0 * peak.u) for each in responses]
            for k, place in enumerate(reading.places):
                value, slope = found[place]
                spread = np.sqrt(slope @ slope + reading.covariance[k, k])
                if (off := abs(reading.readings[k] - value) / spread) > worst:
                    worst, label = off, responses[0].owner.label
                    text = (
                        f" {label} read {reading.readings[k]:.5g}, where the model expects about "
                        f"{value:.5g} ± {spread:.2g}."
                    )
    return text


def _undefined(update: Update) -> list[str]:
    found = []
    for response, (count, x) in update.likelihood.undefined.items():
        reason = response.function.explain(x[response.columns])
        values = zip(response.names, x[response.columns])
        inputs = listing((f"{name}={value:.6g}" for name, value in values), limit=10)
        text = (
            f"{response.owner.label} gave no number at {count:,} samples, which were taken to be "
            f"ruled out by it. The first was at {inputs}{f': {reason}' if reason else '.'}"
        )
        found.append(warning("failed-evaluations", text))
    return found


def _of_the_models(update: Update) -> list[str]:
    """Their own caveats, where the evidence puts the structure."""
    if not (peaks := update.search.peaks):
        return []
    x = update.space.physical(peaks[0].u[None])[0]
    return [
        (message := as_message(text)).reworded(f"{each.owner.label}: {message}")
        for each in update.likelihood.responses
        for text in each.function.caveats(x[each.columns])
    ]
