"""What every method returns."""

import html
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal

import numpy as np
from scipy.special import ndtri

from reliability.hits import Hits
from reliability.messages import Message, as_message, codes_of, in_period, sort_messages
from reliability.vectors import sum_by_group

Status = Literal["sampled", "approximate", "bound", "not_converged"]

_VARIABLES_SHOWN = 5
_COMPONENTS_SHOWN = 30
_MODES_SHOWN = 5
_CELL = 'style="text-align: left; vertical-align: top"'


class Outcome:
    """What the answers of methods and of design questions share. Each is a dataclass."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def codes(self) -> tuple[str, ...]:
        """The code of each warning, and then of each note."""
        return codes_of(self.warnings, self.notes)

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values: None stands for a number that is not finite."""
        return {name: as_json(getattr(self, name)) for name in self._keys()}

    def _keys(self) -> list[str]:
        return [*(item.name for item in fields(self)), "codes"]

    def _message_rows(self) -> list[tuple[str, str]]:
        return [("warning", w) for w in self.warnings] + [("note", n) for n in self.notes]

    def _summary(self, *lines: str) -> str:
        return "\n  ".join([*lines, *map(": ".join, self._message_rows())])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Outcome):
    """A failure probability, what it cost, and how far to trust it. Read `warnings` first.

    Attributes:
        method: The name of the method.
        seed: The seed that it ran with.
        pf: The probability that g <= 0.
        beta: The reliability index, -Phi^-1(pf).
        period: The years to which both refer, if the problem states them.
        interval: A 95 % interval for pf, if the true limit state was sampled.
        status: "sampled" (pf has an interval), "approximate" (its error is not known), "bound" (no
            failure was seen: use the top of `interval`) or "not_converged" (do not use pf).
        warnings: Why the answer may be wrong by more than it says. Each is a `str` with a `code`.
        notes: Anything else worth telling, in the same form.
        calls: True evaluations of the limit state.
        gradient_calls: Exact gradients computed.
        cache_hits: Points served from a cache.
        failed_calls: Points at which g gave no number.
        design_point: The likeliest failure, by variable, if the method gives one.
        importance: Each variable's share of it, or of all failure modes. The shares add up to 1.
        components: For a system, a result for each component, the governing one first.
        details: What is particular to the method.
        hits: Some of its weighted samples, for `failure_indices`. They are left out of `to_dict`.
    """

    method: str
    seed: int
    pf: float
    beta: float
    period: float | None = None
    interval: tuple[float, float] | None = None
    status: Status
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    calls: int = 0
    gradient_calls: int = 0
    cache_hits: int = 0
    failed_calls: int = 0
    design_point: Mapping[str, float] | None = None
    importance: Mapping[str, float] | None = None
    components: Mapping[str, "Result"] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    hits: Hits | None = None

    def __post_init__(self) -> None:
        notes = (Message(each, as_message(each).code, is_note=True) for each in self.notes)
        for name, messages in zip(("warnings", "notes"), sort_messages([*self.warnings, *notes])):
            object.__setattr__(self, name, messages)

    @property
    def importance_by_group(self) -> dict[str, float] | None:
        """`importance`, with the shares of each vector's entries added up under its name."""
        return None if self.importance is None else sum_by_group(self.importance)

    def _keys(self) -> list[str]:
        names = [item.name for item in fields(self) if item.name != "hits"]
        names.insert(names.index("importance") + 1, "importance_by_group")
        names.insert(names.index("notes") + 1, "codes")
        return names

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return self._summary(self._title(), *map(": ".join, self._rows()))

    def _repr_html_(self) -> str:
        """The summary for notebooks, with the warnings straight under the answer."""
        rows = [*self._message_rows(), *self._rows()]
        body = "".join(
            f"<tr><th {_CELL}>{html.escape(label)}</th><td {_CELL}>{html.escape(text)}</td></tr>"
            for label, text in rows
        )
        title = f'<tr><th colspan="2" {_CELL}>{html.escape(self._title())}</th></tr>'
        # The classes keep MathJax from reading dollar signs in names.
        return f'<table class="tex2jax_ignore mathjax_ignore">{title}{body}</table>'

    def _title(self) -> str:
        return f"{self.method}: {self._headline()} ({self.status})"

    def _rows(self) -> Iterator[tuple[str, str]]:
        if self.interval is not None:
            yield "95 % interval", f"{self.interval[0]:.4g} to {self.interval[1]:.4g}"
        if prior := self.details.get("prior"):
            yield "before the evidence", f"pf = {prior['pf']:.3g}"
        yield "calls", self._counts()
        if self.importance:
            yield "most important", _largest(self.importance)
            groups = sum_by_group(self.importance)
            if len(groups) < len(self.importance):
                yield "by group", _largest(groups)
        components = list((self.components or {}).items())
        for name, each in components[:_COMPONENTS_SHOWN]:
            part = f"; share {share}" if (share := share_text(each)) else ""
            doubt = "; see its warnings" if each.warnings else ""
            yield name, f"beta {beta_text(each, equals='= ')} by {source_text(each)}{part}{doubt}"
        if (more := len(components) - _COMPONENTS_SHOWN) > 0:
            yield "not shown", f"{more:,} components with lesser shares"
        if not components and len(modes := self.details.get("modes", ())) > 1:
            for mode in modes[:_MODES_SHOWN]:
                figures = f"beta = {mode['beta']:.4f}, {percentage(mode['share'])}% of pf"
                yield "mode", f"{mode['name']}: {figures}"
            if (more := len(modes) - _MODES_SHOWN) > 0:
                yield "not shown", f"{more:,} less likely modes"

    def _headline(self) -> str:
        period = in_period(self.period)
        if self.status == "bound" and self.interval is not None:
            return f"no failure seen, pf < {self.interval[1]:.4g}{period}"
        return f"pf = {self.pf:.4g}, beta = {self.beta:.4f}{period}"

    def _counts(self) -> str:
        others = {
            "gradients": self.gradient_calls,
            "cache hits": self.cache_hits,
            "failed": self.failed_calls,
        }
        counts = [f"{name}: {count:,}" for name, count in others.items() if count]
        return "; ".join([f"{self.calls:,}", *counts])


def _largest(shares: Mapping[str, float]) -> str:
    largest = sorted(shares.items(), key=lambda item: -item[1])[:_VARIABLES_SHOWN]
    return ", ".join(f"{name} {percentage(share)}%" for name, share in largest)


def percentage(share: float) -> str:
    """To a tenth of a per cent, or finer for one of thousands of small shares."""
    return f"{100 * share:.3f}" if 5e-6 <= share < 1e-3 else f"{100 * share:.1f}"


def share_text(component: Result) -> str | None:
    """The part of a system's failures in which this component has failed."""
    share = component.details.get("share", math.nan)
    return f"{percentage(share)} %" if share >= 0 else None


def beta_text(component: Result, equals: str = "") -> str:
    """A bound, if it was never seen to fail."""
    if component.status == "bound" and component.interval:
        return f"> {-ndtri(component.interval[1]):.2f}"
    return f"{equals}{component.beta:.4f}"


def source_text(component: Result) -> str:
    return "FORM" if component.method == "form" else "sampling"


def as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == np.float64 and np.isfinite(value).all():
        return value.tolist()  # a large system has half a million such numbers
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return str(value)
    if value is None or isinstance(value, int):
        return value
    if hasattr(value, "to_dict"):
        return as_json(value.to_dict())
    if hasattr(value, "_asdict"):
        return as_json(value._asdict())
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    raise TypeError(f"A {type(value).__name__} in a result needs a to_dict() method.")
