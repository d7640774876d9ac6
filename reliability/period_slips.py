"""Maxima and intervals that do not seem to fit their period."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from reliability.distributions.base import Distribution
from reliability.distributions.renewed import Renewed
from reliability.errors import listing
from reliability.messages import note, warning, years
from reliability.vectors import group_names

_IN_A_YEAR = (1, 12, 52, 365)  # the usual numbers of draws
_MONTHS = 12  # an interval this long, and longer than the period, is hardly in years


def on_renewals(period: float, renewed: Mapping[str, Renewed]) -> Iterator[str]:
    alike = defaultdict(list)
    for name, each in renewed.items():
        alike[each._draws, each.interval].append(name)
    for (draws, interval), group in alike.items():
        names = listing(group_names(group))
        if interval > period * (1 + 1e-9):
            text = (
                f"The interval of {names}, {years(interval)}, is longer than the period of "
                f"{years(period)}, so there is just one draw. every takes years: a daily load is "
                "every(1 / 365). If one draw is meant, leave every out."
            )
            yield warning("long-interval", text) if interval >= _MONTHS else note("one-draw", text)
        elif draws > 1 and not _is_usual(draws / interval) and _spans(draws, interval, period):
            yield warning(
                "maximum-twice",
                f"In {names}, maximum({draws:g}) seems to cover the period of {years(period)} "
                f"already, and every({interval:g}) draws that anew, which overstates Pf. Leave "
                f"maximum out. If {draws:g} draws do fall in one interval, give their maximum as "
                "a distribution of its own.",
            )


def on_lasting_maxima(period: float, lasting: Mapping[str, Distribution]) -> Iterator[str]:
    """For curves by the year. A maximum may also be over places, and then it does last."""
    alike = defaultdict(list)
    for name, each in lasting.items():
        if each._draws > 1:
            alike[each._draws].append(name)
    for draws, group in alike.items():
        text = (
            f"In {listing(group_names(group))}, the greatest of {draws:g} draws acts from the "
            "first year on. If they are draws in time, the early years are overstated and the "
            "annual figures wrong: give the load with every in place of maximum."
        )
        in_time = _is_usual(draws / period) or math.isclose(period / draws, round(period / draws))
        yield warning("lasting-maximum", text) if in_time else note("held-maximum", text)


def _is_usual(per_year: float) -> bool:
    return any(math.isclose(per_year, each, rel_tol=0.005) for each in _IN_A_YEAR)


def _spans(draws: float, interval: float, period: float) -> bool:
    """Whether they are as many as the period has intervals, years, months, weeks or days."""
    is_renewed = interval < period * (1 - 1e-9)
    return is_renewed and (math.isclose(draws * interval, period) or _is_usual(draws / period))
