"""Signs that evidence contradicts the model, or that its samples cannot be trusted."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from reliability.distributions.extreme import Frechet, Gumbel
from reliability.distributions.gev import GEV
from reliability.errors import listing
from reliability.evidence import Survived
from reliability.messages import as_message, note, warning
from reliability.numerics.statistics import uneven_weights
from reliability.result import Result
from reliability.updating.integral import Integral
from reliability.updating.peaks import Point
from reliability.updating.search import Search
from reliability.updating.update import Update
from reliability.vectors import group_names

_SURPRISE = 1e-3  # the chance of evidence this far from what the model expects
_IDLE_TEST, _IDLE_READING = 1e-3, 0.1  # of the prior Pf; of a reading's error
_FEWEST_TRIED = 100
LEAST_WORTH = 25.0  # equally weighted samples


def on_the_evidence(update: Update) -> list[str]:
    return [
        *_contradiction(update),
        *_shared_loads(update),
        *_undefined(update),
        *_of_the_models(update),
    ]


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


def on_idle_evidence(given: Sequence[Mapping[str, Any]], prior: Result | None) -> list[str]:
    """`given` is that of a result's details."""
    found, least = [], _IDLE_TEST * (prior.pf if prior else 0.0)
    for item in given:
        test, spreads = item.get("chance_of_failing"), item.get("expected_std")
        if test and (test["status"] == "bound" or test["pf"] < least):
            why = "it could hardly have been failed. Check its loads and their signs"
        elif spreads is not None and (spreads < _IDLE_READING * item["std"]).all():
            why = "its error is far greater than the model's own scatter. Check the unit of std"
        else:
            continue
        found.append(note("idle-evidence", f"{item['name']} says next to nothing: {why}."))
    return found


def _shared_loads(update: Update) -> list[str]:
    """A greatest value over the future is seldom what acted in a test."""
    problem, found = update.problem, []
    laws = dict(zip(problem.names, problem.distributions))
    for each in problem._observations:
        # A reading of one variable alone is plainly meant to be of it.
        loads = [
            name
            for name in each.shared
            if len(each.shared) > 1 or each.evidence.at or isinstance(each.evidence, Survived)
            if isinstance(laws[name], Gumbel | Frechet | GEV) or laws[name]._draws > 1
        ]
        if loads := [name for name in group_names(loads) if name not in each.evidence.at]:
            text = (
                f"{each.label} shares {listing(loads)} with the future, though that looks like a "
                "greatest load, so Pf may be far too low. Give its value at the time, as in "
                f'at={{"{loads[0]}": 0}}; or at={{"{loads[0]}": "shared"}} if it never changes.'
            )
            found.append(warning("shared-load", text))
    return found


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
    if chdtrc(max(len(best.local.misfits) - 1, 1), _disagreement(best)) < _SURPRISE:
        text = (
            "The readings disagree with each other by more than their errors allow. Check each "
            "one, and that std is a standard deviation, and includes the model's error."
        )
        return [warning("contradiction", text)]
    odds = f"of {chance:.1g}" if chance > 1e-12 else "below 1e-12"
    text = (
        f"The evidence contradicts the model: the prior gives it a chance {odds}."
        f"{_blame(update)} Check units, signs and the loads in at=, and see that errors "
        "include the model's."
    )
    return [warning("contradiction", text)]


def _disagreement(peak: Point) -> float:
    """The part of the squared misfit that no change of the variables could remove."""
    misfits, slopes = peak.local.misfits, peak.local.misfit_slopes
    if len(misfits) < 2:
        return 0.0
    rest = misfits - slopes @ np.linalg.lstsq(slopes, misfits, rcond=1e-6)[0]
    return float(rest @ rest)


def _blame(update: Update) -> str:
    """The reading that is furthest from what was expected, in its own predicted scatter."""
    worst, text = 0.0, ""
    for reading, responses in update.likelihood.readings:
        for k, (value, spread) in enumerate(zip(*update.expected.get(reading, ()))):
            spread = np.sqrt(spread**2 + reading.covariance[k, k])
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
