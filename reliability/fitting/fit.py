"""A distribution for some data, with what the other families would have given."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from reliability.checks import checked_keywords
from reliability.distributions.base import Distribution
from reliability.errors import ProblemError, listing
from reliability.fitting import doubts
from reliability.fitting.families import FAMILIES, Family, families_named
from reliability.fitting.likelihood import Likelihood
from reliability.fitting.observations import Observations, observations
from reliability.messages import sort_messages
from reliability.result import Outcome

FRACTILES = (0.001, 0.05, 0.95, 0.999)
_AS_GOOD = 2.0  # in Akaike's criterion
_FEWEST_FOR_A_SHAPE = 20
_MOST_FOR_AN_INTERVAL = 5000


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Outcome):
    """What `fit` returns.

    Attributes:
        family: Its name.
        parameters: The likeliest, by the keywords of its constructor.
        distribution: The variable, for a `Problem`.
        code: The same in Python, to paste into a model.
        log_likelihood: Its natural logarithm, in the units of the data.
        aic: Akaike's criterion. Less is better, and a difference under 2 decides nothing.
        fractiles: The values at 0.1, 5, 95 and 99.9 %, by probability.
        shape_interval: For a GEV, the 95 % interval of its shape, by profile likelihood.
        count: The number of observations.
        censored: How many of them are only bounds.
        data: The observations.
        others: The fit of each other family that was tried, from better to worse.
        warnings: Why it may mislead. Each is a `str` with a `code`.
        notes: Anything else worth telling, in the same form.
    """

    family: str
    parameters: dict[str, float]
    distribution: Distribution
    code: str
    log_likelihood: float
    aic: float
    fractiles: dict[float, float]
    shape_interval: tuple[float, float] | None = None
    count: int
    censored: int
    data: Observations
    others: tuple["Fit", ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def rivals(self) -> tuple["Fit", ...]:
        """The others that fit the data as well, with an `aic` within 2."""
        return tuple(each for each in self.others if each.aic - self.aic < _AS_GOOD)

    def _keys(self) -> list[str]:
        return [key for key in super()._keys() if key not in ("distribution", "data")]

    def __repr__(self) -> str:
        lines = [
            f"{each.family}: AIC {each.aic:.2f}; 0.1 % value {each.fractiles[FRACTILES[0]]:.5g}, "
            f"99.9 % value {each.fractiles[FRACTILES[-1]]:.5g}"
            for each in (self, *self.rivals)
        ]
        return self._summary(f"{self.code}, from {self.count:,} values", *lines)


@checked_keywords
def fit(
    values: Iterable[Any],
    family: Any = None,
    *,
    above: Iterable[float] = (),
    below: Iterable[float] = (),
    within: Iterable[tuple[float, float]] = (),
) -> Fit:
    """Fit a distribution by maximum likelihood. For a few tests, use `Lognormal.from_tests`.

    Args:
        values: The observations. A bound such as ">290", or a pair (low, high), may be among them.
        family: A class such as `Gumbel`, its name, or a list of them. By default, all that suit.
        above: The bound of each value that is known only to be greater: a test that was stopped.
        below: Likewise for those that are less.
        within: A pair (low, high) for each that is known only to lie between them.

    Returns:
        The fit with the least AIC, which holds the others.

    Examples:
        >>> broke = [212, 231, 240, 248, 255, 263, 270, 281, 288]
        >>> round(fit(broke, "Normal", above=[290] * 3).distribution.mean, 1)
        267.9
    """
    data = observations(values, above, below, within)
    tried = _suitable(data) if family is None else families_named(family)
    if (positive := [each.name for each in tried if each.is_logarithmic]) and not data.is_positive:
        raise ProblemError(f"{listing(positive)} can fit only values above zero.")
    fits = sorted(filter(None, (_fitted(each, data) for each in tried)), key=lambda f: f.aic)
    if not fits:
        raise ProblemError(
            f"The data have no likeliest {listing(each.name for each in tried)}: they say too "
            "little of scatter, or have another shape."
        )
    best = replace(fits[0], others=tuple(fits[1:]))
    tails = [(f.family, f.distribution) for f in (best, *best.rivals)]
    failed = [each.name for each in tried if each.name not in {f.family for f in fits}]
    more = [*doubts.of_the_tails(tails, FRACTILES[0]), *doubts.left_out(failed)]
    warnings, notes = sort_messages([*best.warnings, *best.notes, *more])
    return replace(best, warnings=warnings, notes=notes)


def _suitable(data: Observations) -> list[Family]:
    return [
        each
        for each in FAMILIES.values()
        if (data.is_positive or not each.is_logarithmic)
        and (each.size < 3 or data.size >= _FEWEST_FOR_A_SHAPE)
    ]


def _fitted(family: Family, data: Observations) -> Fit | None:
    likelihood = Likelihood(family, data)
    if (found := likelihood.greatest()) is None:
        return None
    law, lasting = found.distribution, doubts.of_the_fit(family, found, data)
    source = f"Fitted to {data.size:,} observations by maximum likelihood"
    law._set(source=source, _caveats=tuple(lasting))
    has_interval = family.size == 3 and data.size <= _MOST_FOR_AN_INTERVAL
    keywords = ", ".join(f"{name}={value:.7g}" for name, value in found.parameters.items())
    warnings, notes = sort_messages(lasting)
    return Fit(
        family=family.name,
        parameters=found.parameters,
        distribution=law,
        code=f"{family.call}({keywords})",
        log_likelihood=found.log_likelihood,
        aic=2 * family.size - 2 * found.log_likelihood,
        fractiles={p: law.quantile(p) for p in FRACTILES},
        shape_interval=likelihood.shape_interval(found) if has_interval else None,
        count=data.size,
        censored=len(data.bounds),
        data=data,
        warnings=warnings,
        notes=notes,
    )
