"""Chooses the section of a cache file that holds a limit state's solves, and says what it did.

A fingerprint may have several sections, one for each version of a function that kept its key.
None is trusted until some of its points have been solved afresh, and none is ever deleted.
"""

import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from coupling.cache.signature import is_edited, signature
from coupling.cache.spot_check import SpotCheck
from coupling.cache.store import CacheSection, Origin, SectionHeader, Store
from coupling.finite_elements import is_finite_element
from coupling.wrapper import Wrapper
from femcore.extension import NUMERICS
from reliability.arrays import Array
from reliability.extension import (
    BoundFunction,
    BoundLimitState,
    BoundSystem,
    Evaluations,
    note,
    warning,
)

LASTING = ""  # the reason stored with a NaN that is the limit state's own answer
_REASONS_TRUSTED = 1000  # a pool of processes forgets some beyond a few thousand

FUNCTION_POINTS = 8
POINTS_BETWEEN_RUNS = 2
MODEL_POINTS = 2  # a model's fingerprint is exact: this only guards the version of the numerics
LONGEST_MODEL_SOLVE = 0.1  # seconds, for which that is worth it
FREE_ROWS = 4000  # stored however quick their solves, since so few cost next to nothing


class LimitStateParts:
    """The functions and models of a limit state, under all its wrappers and systems."""

    def __init__(self, bound: BoundLimitState) -> None:
        self._bound = bound
        layers = list(_layers(bound))
        self.models = [each for each in layers if is_finite_element(each)]
        bound_functions = [each for each in layers if isinstance(each, BoundFunction)]
        sources = [each.source for each in bound_functions]
        self.functions = [f for s in sources for f in (s.function, s.gradient) if f is not None]
        self.is_remote = any(isinstance(each, Wrapper) and each.runs_on for each in layers)
        self._reasons = 0

    def cause(self, point: Array, *, has_value: bool) -> str | None:
        """Why a solve just gave a NaN: an accident, `LASTING`, or None if that is not known."""
        cause = self._cause(self._bound, point, has_value)
        self._reasons += bool(cause)
        return cause

    def _cause(self, bound: BoundLimitState, point: Array, has_value: bool) -> str | None:
        if isinstance(bound, BoundSystem):
            pairs = zip(bound.parts, bound.columns)
            causes = [self._cause(part, point[columns], has_value) for part, columns in pairs]
            return next(filter(None, causes), None if None in causes else LASTING)
        if is_finite_element(bound):
            return LASTING
        if not isinstance(bound, Wrapper):
            return bound.explain(point) or LASTING
        if bound.runs_on == "cluster":  # it has few reasons, and a model's would cost a solve
            return None if self.models else bound.explain(point)
        if bound.runs_on == "processes":
            would_know = not has_value and self._reasons < _REASONS_TRUSTED
            return bound.explain(point) or (LASTING if would_know else None)
        return self._cause(bound.inner, point, has_value)


def _layers(bound: BoundLimitState) -> Iterator[BoundLimitState]:
    yield bound
    if isinstance(bound, Wrapper):
        yield from _layers(bound.inner)
    elif isinstance(bound, BoundSystem):
        for part in bound.parts:
            yield from _layers(part)


class ColumnNames(NamedTuple):
    names: list[str]
    constants: dict[str, float]


def innermost(bound: BoundLimitState) -> BoundLimitState:
    while isinstance(bound, Wrapper):
        bound = bound.inner
    return bound


def variables_of(bound: BoundLimitState, count: int) -> ColumnNames:
    """The names of `count` columns, and the constants. An unnamed column is called by number."""
    names, constants = _known(bound)
    return ColumnNames([names.get(k, f"column {k + 1}") for k in range(count)], constants)


def _known(bound: BoundLimitState) -> tuple[dict[int, str], dict[str, float]]:
    bound = innermost(bound)
    if isinstance(bound, BoundFunction):
        return dict(enumerate(bound.names)), bound.arguments.constants
    if is_finite_element(bound):
        return dict(enumerate(bound.function.inputs)), bound.function.constants
    names: dict[int, str] = {}
    constants: dict[str, float] = {}
    if isinstance(bound, BoundSystem):
        for part, columns in zip(bound.parts, bound.columns):
            own_names, own_constants = _known(part)
            names |= {columns[k]: name for k, name in own_names.items()}
            constants |= own_constants
    return names, constants


@dataclass
class CacheSession:
    """An open cache file, and what has been done with it since it was opened."""

    store: Store
    earlier: list[SectionHeader]
    finders: dict[object, "SectionFinder"] = field(default_factory=dict)
    free_rows: float = FREE_ROWS
    hits: int = 0
    check_solves: int = 0
    lock: threading.Lock = field(default_factory=threading.Lock)

    def finder(
        self, fingerprint: str, parts: LimitStateParts, variables: ColumnNames
    ) -> "SectionFinder":
        # A method is a new object each time that it is looked up.
        owners = [(getattr(f, "__self__", f), getattr(f, "__func__", f)) for f in parts.functions]
        key = fingerprint, *((id(owner), id(function)) for owner, function in owners)
        return self.finders.setdefault(key, SectionFinder(self, fingerprint, parts, variables))


class SectionFinder:
    """The place of one limit state in a session."""

    def __init__(
        self,
        session: CacheSession,
        fingerprint: str,
        parts: LimitStateParts,
        variables: ColumnNames,
    ) -> None:
        self._session, self._fingerprint, self._variables = session, fingerprint, variables
        self._functions = parts.functions
        self._numerics = NUMERICS if parts.models else None
        self._code: str | None = None
        self._refused: list[int] = []
        self._lock = threading.RLock()
        self.section: CacheSection | None = (
            None  # a new one is made when there is something to store
        )
        self.may_have_changed = True
        self.messages: list[str] = []
        self.saving = 0.0  # seconds by which its latest solves took longer than storing would

    def open(self, bound: BoundLimitState) -> None:
        """Find the section, or after a result see that the one found is still right."""
        with self._lock:
            if not self.may_have_changed:
                return
            code = signature(self._functions) if self._functions else ""
            if code != self._code or not self._still_agrees(bound):
                self.section, self.messages, self._refused = None, [], []
                self._code = None
                self._choose(bound, code)
                self._code = code
            self.may_have_changed = False

    def add(self, x: Array, solved: Evaluations, reasons: Mapping[int, str]) -> None:
        with self._lock:
            if self.section is None:
                origin = Origin(self._numerics, self._code or "")
                taken = [*self._refused, *self._taken()]
                store = self._session.store
                self.section = store.new_section(self._fingerprint, self._variables, origin, taken)
                self.messages += [] if self._refused else self._why_none_was_found()
            section = self.section
        section.add(x, solved, reasons)

    def _taken(self) -> list[int]:
        others = [each for each in list(self._session.finders.values()) if each is not self]
        return [each.section.number for each in others if each.section is not None]

    def _choose(self, bound: BoundLimitState, code: str) -> None:
        store, differences = self._session.store, []
        listed = store.listed(self._fingerprint)
        taken = self._taken() if listed else []
        sizes = {each.number: store.size(each.number) for each in listed}
        for each in sorted(listed, key=lambda each: (each.code != code, -sizes[each.number])):
            self._refused.append(each.number)
            is_shared, edited = each.number in taken, is_edited(each.code, code)
            if is_shared and edited:
                continue  # another function of this run has the same key
            section = CacheSection(store, each.number, each.fingerprint)
            check = self._checked(bound, section, thorough=edited or is_shared)
            if check.difference or (edited and check.is_noisy):
                cause = check.difference or "its code has changed, and its noise would hide an edit"
                differences += [] if is_shared else [(sizes[each.number], cause)]
            elif check.is_complete or not is_shared:
                if each.code != code:
                    store.sign(each.number, Origin(self._numerics, code))
                self.section = section
                self.messages = self._doubts(check, sizes[each.number], edited)
                return
        if differences:
            why = (
                f"{differences[0][1]}. The limit state, or something that it reads, has changed, "
                "or another function has the same key. New solves are stored apart, and the old "
                "ones will be found again if the change is undone"
            )
            self.messages = [_passed_over(sum(size for size, _ in differences), why)]

    def _checked(
        self, bound: BoundLimitState, section: CacheSection, *, thorough: bool
    ) -> SpotCheck:
        is_model = self._numerics is not None and not self._functions
        check = SpotCheck(bound, section, gradients=not is_model)
        if thorough:
            check.thoroughly()
        elif not is_model:
            check.sample(FUNCTION_POINTS)
        elif bound.cost <= LONGEST_MODEL_SOLVE:
            check.sample(MODEL_POINTS, early=True)
        self._count(check)
        return check

    def _still_agrees(self, bound: BoundLimitState) -> bool:
        if self.section is None or not self._functions:
            return True
        check = SpotCheck(bound, self.section, gradients=True)
        check.sample(POINTS_BETWEEN_RUNS, early=True)
        self._count(check)
        return check.difference is None

    def _count(self, check: SpotCheck) -> None:
        with self._session.lock:
            self._session.check_solves += check.solves

    def _doubts(self, check: SpotCheck, size: int, edited: bool) -> list[str]:
        if edited and not check.is_complete:
            text = (
                "The function's code, or a value that it uses, has changed since its solves were "
                f"stored in the cache. They were reused, as {len(check.checked):,} of the {size:,} "
                "were solved afresh and agree, and later runs will trust them. If the edit can "
                "change g at any point, give the function a new key."
            )
            return [warning("cache-code-changed", text)]
        if check.is_noisy:
            text = (
                "The limit state gives different values for one point from call to call. The "
                "cache's solves agree with it within that noise and were reused, but a smaller "
                "edit would not show: change the key after one, or fix the function's seed."
            )
            return [note("cache-noisy", text)]
        return []

    def _why_none_was_found(self) -> list[str]:
        """Speaks of the sections that may be earlier versions of this limit state."""
        names, taken = set(self._variables.names), self._taken()
        related = [
            each
            for each in self._session.earlier
            if each.number not in taken and 2 * len(names & set(each.names)) >= len(names)
        ]
        if not related:
            return []
        causes: dict[str, int] = {}
        for each in related:
            cause = self._cause(each)
            causes[cause] = causes.get(cause, 0) + self._session.store.size(each.number)
        if not any(causes.values()):
            return []
        return [_passed_over(sum(causes.values()), "they " + ", or ".join(causes))]

    def _cause(self, other: SectionHeader) -> str:
        if self._numerics is not None and other.code is None:
            return "were written by a release of ferel that keyed models on its own source"
        if None not in (self._numerics, other.numerics) and other.numerics != self._numerics:
            return (
                f"come from version {other.numerics} of ferel's numerics, whose results differ "
                f"from those of this version, {self._numerics}"
            )
        if other.names != self._variables.names:
            return "belong to a limit state with other variables, or another order of them"
        if other.constants != self._variables.constants:
            return "belong to other values of the constants"
        if self._functions:
            return "belong to another key, another on_error or another model"
        return (
            "belong to a model, an analysis or an expression that differs from this one, if only "
            "by the rounding of another processor"
        )


def _passed_over(size: int, why: str) -> str:
    return note(
        "cache-passed-over", f"{size:,} solves in the cache were kept but passed over: {why}."
    )
