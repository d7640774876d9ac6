"""A problem as a function of one number: a constant, or a variable's mean."""

import functools
import math
from collections.abc import Callable
from typing import Literal

from reliability.arrays import Array
from reliability.checks import check_choice
from reliability.distributions.base import Distribution, MomentFamily
from reliability.distributions.beta import Beta
from reliability.distributions.conditional import Conditional
from reliability.distributions.extreme import Exponential, Frechet
from reliability.distributions.renewed import Pulse, Renewed
from reliability.distributions.truncated import Truncated
from reliability.distributions.uniform import Uniform
from reliability.errors import ProblemError, listing, suggestion
from reliability.messages import warning
from reliability.method import METHODS
from reliability.problem import Problem
from reliability.result import Result
from reliability.vectors import group_names

Hold = Literal["cov", "std"]
_HELD = {"cov": "CoV", "std": "standard deviation"}
Method = Callable[..., Result]


class Variation:
    """Sets `name`, or each entry of the vector `name`, to a value."""

    def __init__(self, problem: Problem, name: str, hold: Hold | None) -> None:
        check_choice("hold", hold, (None, "cov", "std"))
        self._problem, self.name = problem, name
        self.entries = entries_of(problem, name)
        laws = dict(zip(problem.names, problem.distributions))
        laws |= problem._schedule.renewed if problem._schedule else {}
        self._laws = {entry: laws[entry] for entry in self.entries if entry in laws}
        if hold is not None and not self._laws:
            raise ProblemError(f"{name!r} is a constant, so it has no {_HELD[hold]} to hold.")
        self._holds = {entry: _held(entry, law, hold) for entry, law in self._laws.items()}

    @property
    def description(self) -> str:
        """What moves and what stays, as a phrase."""
        single = self.entries == [self.name]
        subject = self.name if single else f"every entry of {self.name}"
        if not self._laws:
            return f"the constant {subject}" if single else subject
        held = " or ".join(_HELD[hold] for hold in sorted(set(self._holds.values())))
        laws = [law for each in self._laws.values() for law in layers(each)]
        if any(isinstance(law, Renewed) for law in laws):
            is_pulse = any(isinstance(law, Renewed) and law.present < 1 for law in laws)
            subject += " when present" if is_pulse else " in one interval"
        cut = any(isinstance(law, Truncated) for law in laws)
        return f"the mean of {subject}{' before truncation' if cut else ''}, with its {held} held"

    @property
    def warnings(self) -> list[str]:
        means = {stated(law).mean for law in self._laws.values()}
        means |= {self._problem.constants[e] for e in self.entries if e not in self._laws}
        if len(means) == 1:
            return []
        text = f"The entries of {self.name} differ in the model, but here all take one value."
        return [warning("entries-differ", text)]

    def changes(self, value: float) -> dict[str, object]:
        """The new constant or distribution of each entry."""
        moved = functools.cache(functools.partial(_moved, mean=value))
        changes: dict[str, object] = dict.fromkeys(self.entries, value)
        return changes | {name: moved(law, self._holds[name]) for name, law in self._laws.items()}

    def at(self, value: float) -> Problem:
        try:
            return self._problem.replace(variables=self.changes(value))
        except ProblemError as error:
            raise ProblemError(f"With {self.name} at {value:g}: {error}") from None


def entries_of(problem: Problem, name: object) -> list[str]:
    """The name itself, or the entries of the vector that has it."""
    value = problem.variables.get(name) if isinstance(name, str) else None
    if isinstance(value, list):
        return [f"{name}[{index}]" for index in range(len(value))]
    if name is not None and name == problem.time:
        raise ProblemError(f"{name!r} is the time. To see Pf against it, use lifetime.")
    known = [*problem.names, *problem.constants]
    if isinstance(name, str) and name in known:
        return [name]
    hint = suggestion(name, group_names(known))
    raise ProblemError(f"There is no variable or constant {name!r}.{hint}")


def find_method(method: Method | str) -> Method:
    if callable(method):
        return method
    if isinstance(method, str) and method.replace("-", "_") in METHODS:
        return METHODS[method.replace("-", "_")]
    raise ProblemError(f"There is no method {method!r}.{suggestion(method, METHODS)}")


def _held(name: str, law: Distribution, hold: Hold | None) -> Hold:
    base = stated(law)
    if law.is_discrete:
        raise ProblemError(f"{name!r} is discrete, so its mean cannot be varied. Vary a constant.")
    if isinstance(base, Conditional):
        raise ProblemError(f"{name!r} is a Conditional. Vary {listing(base.names)} instead.")
    if not math.isfinite(base.mean):
        raise ProblemError(f"{name!r} has no finite mean to vary.")
    if only_scales(base):
        if hold == "std":
            raise ProblemError(f"The scatter of {name!r} follows its mean: only its CoV can stay.")
        return "cov"
    if hold == "cov" and not math.isfinite(base.cov):
        raise ProblemError(f"{name!r} has no finite CoV to hold. Hold its std.")
    return hold or ("cov" if base._given_cov else "std")


def _moved(law: Distribution, hold: Hold, mean: float) -> Distribution:
    base = stated(law)
    if hold == "cov" and mean == 0:
        raise ProblemError("a CoV cannot be held at a mean of 0. Change the range, or hold std.")
    moved = with_moments(law, mean, base.cov * abs(mean) if hold == "cov" else base.std)
    return moved._set(_draws=law._draws, _caveats=law._caveats)


def stated(distribution: Distribution) -> Distribution:
    """The distribution whose moments the user wrote: before any truncation or renewal."""
    return layers(distribution)[-1]


def layers(distribution: Distribution) -> list[Distribution]:
    """The distribution, and in turn those that it was made from, down to the stated one."""
    if isinstance(distribution, Truncated | Renewed | Pulse):
        return [distribution, *layers(distribution.parent)]
    return [distribution]


def only_scales(distribution: Distribution) -> bool:
    """Whether the standard deviation cannot be set apart from the mean."""
    base = stated(distribution)
    return isinstance(base, Exponential) or (isinstance(base, Frechet) and math.isinf(base.std))


def with_moments(distribution: Distribution, mean: float, std: float) -> Distribution:
    """Bounds stay, but a uniform's. `std` is ignored where it is infinite or follows the mean."""
    if isinstance(distribution, Truncated):
        return Truncated(with_moments(distribution.parent, mean, std), *distribution.support)
    if isinstance(distribution, Renewed):
        moved = with_moments(distribution.parent, mean, std)
        return Renewed(moved, distribution.interval, distribution.present)
    if isinstance(distribution, Pulse):
        return Pulse(with_moments(distribution.parent, mean, std), distribution.present)
    if isinstance(distribution, Exponential):
        return Exponential(mean=mean)
    if isinstance(distribution, Frechet) and only_scales(distribution):
        scale = distribution.scale * mean / distribution.mean
        return Frechet.from_shape_scale(shape=distribution.shape, scale=scale)
    if isinstance(distribution, MomentFamily):
        return type(distribution)(mean=mean, std=std)
    if isinstance(distribution, Beta):
        return Beta(mean=mean, std=std, lower=distribution.lower, upper=distribution.upper)
    if isinstance(distribution, Uniform):
        return Uniform.from_moments(mean=mean, std=std)
    stretch = std / distribution.std if math.isfinite(distribution.std) else 1.0
    return _Rescaled(distribution, mean, stretch)


class _Rescaled(Distribution):
    """A distribution of unknown family, shifted and stretched about its mean."""

    original: Distribution
    stretch: float

    def __init__(self, original: Distribution, mean: float, stretch: float) -> None:
        support = tuple(mean + stretch * (bound - original.mean) for bound in original.support)
        self._set(original=original, stretch=stretch, support=support)
        self._set(mean=mean, std=stretch * original.std)

    def _back(self, x: Array) -> Array:
        return self.original.mean + (x - self.mean) / self.stretch

    def _reach(self, sign: int) -> float:
        return self.original._reach(sign)

    def _cdf(self, x: Array) -> Array:
        return self.original.cdf(self._back(x))

    def _sf(self, x: Array) -> Array:
        return self.original.sf(self._back(x))

    def _log_pdf(self, x: Array) -> Array:
        return self.original._log_pdf(self._back(x)) - math.log(self.stretch)

    def _invert(self, below: Array, above: Array) -> Array:
        return self.mean + self.stretch * (self.original._invert(below, above) - self.original.mean)
