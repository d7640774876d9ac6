"""Verifies that workers give the values that the main process would.

Before a function's first solve, all workers solve a few points at the same time, each in another
order, and the main process solves them alone. Each later run or problem repeats one point. Some
of the run's own solves are repeated too, each time that their number has doubled.
"""

import math
import re
import threading
from collections.abc import Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from coupling.agreement import LAST_DIGITS, table, within
from coupling.executors.reference import PointSolve, answer, solve_here
from coupling.finite_elements import is_finite_element
from reliability import Problem, ProblemError
from reliability.arrays import Array
from reliability.errors import listing
from reliability.extension import BoundFunction, BoundLimitState, Evaluations, note

POINTS = 4
# Fractions of the spread of g, and so roughly errors in beta.
HARMLESS = 1e-4  # another processor may end an iteration one step later
MOST_NOISE = 0.05
NEAR = 0.01  # to failure, where one more solve is repeated

NOISE_FACTOR = 4  # times the range of repeated solves
NOISE_SOLVES = 8
RETRIES = 4  # of a solve that fails in one place only
FIRST_AUDIT = 16  # solves for each worker
MOST_AUDITED = 16  # solves at a time
_SEARCHED = 1024  # rows of a batch: sorting more would slow a cheap formula
PATIENCE = 10.0, 20.0  # seconds, and times a worker's solve, that the main process may take

_ABSENT = re.compile(r"raised (FileNotFound|ModuleNotFound|Import|Permission|Connection\w*)Error")
_SHARED_FILE = (
    "SolvedChunk alone, the worker agrees, so calls made at the same time disturb each other. The "
    "usual cause is a shared input or output file: give each call a folder of its own "
    "(tempfile.TemporaryDirectory), or use workers=1."
)
_UNREPEATABLE = (
    "Repeated, the point gives yet other values, so the function is random or keeps state between "
    "calls, and each worker would have its own. Make whatever is random a variable of the problem "
    "and start each call afresh, or run without workers."
)


class WorkerGroup(Protocol):
    """The workers that hold one limit state."""

    causes: str  # of a worker that always gives another value

    def workers(self) -> Sequence[Hashable]: ...

    def solve(self, points: Mapping[Hashable, Array], gradient: bool) -> dict[Hashable, PointSolve]:
        """One point on each of these workers, all at the same time."""

    def paused(self) -> AbstractContextManager[None]:
        """While it lasts, the workers solve nothing for the run. It may be nested."""


class AuditSample(NamedTuple):
    """The solves of a batch that are nearest to failure."""

    x: Array
    numbers: Array
    batch: int  # how many there were in all

    @classmethod
    def of(cls, x: Array, found: Evaluations) -> "AuditSample":
        rows = np.argsort(found.values[:_SEARCHED])[:MOST_AUDITED]
        rows = rows[~np.isnan(found.values[rows])]  # a failure is reported in any case
        return cls(x[rows], table(found)[rows], len(x))


class _WorkerSolve(NamedTuple):
    worker: Hashable | None  # None if any may have made it
    point: Array
    answer: PointSolve


@dataclass
class _FunctionRecord:
    """What is known of a function, whichever problem or system it is part of."""

    source: object  # held so that its id stays its own
    verified: dict[Hashable, bool] = field(default_factory=dict)  # by worker: with gradients?
    fatal: set[bytes] = field(default_factory=set)  # points that hang or crash it
    values: list[float] = field(default_factory=list)
    noise: dict[int, Array] = field(default_factory=dict)  # by the width of an answer
    slowest: float = 0.0
    solves: int = 0
    audited_at: int = 0
    audited_near_failure: bool = False
    obstacle: str = ""  # why the main process cannot solve it
    refusal: str = ""


class VerificationLog:
    """The checks made on one set of workers. Without a problem, only the run's solves are used."""

    def __init__(self, problem: Problem | None, time_limit: float | None = None) -> None:
        self.time_limit = time_limit
        self.lock = threading.RLock()
        self.solves_here = self.solves_there = 0
        self._problem = problem
        self._records: dict[int, _FunctionRecord] = {}

    def record(self, bound: BoundLimitState) -> _FunctionRecord:
        source: object = bound.source if isinstance(bound, BoundFunction) else bound
        if is_finite_element(bound):
            source = type(bound)  # all models run the same code, and have no state
        return self._records.setdefault(id(source), _FunctionRecord(source))

    def points(self, names: Sequence[str], row: Array) -> Array:
        """Points away from the mean. A variable that the problem lacks keeps its value in `row`."""
        if not any(name in self._columns for name in names):
            return np.empty((0, len(row)))
        columns = [self._columns.get(name, np.full(POINTS, at)) for name, at in zip(names, row)]
        return np.column_stack(columns)

    def notes(self) -> list[str]:
        if not (total := self.solves_here + self.solves_there):
            return []
        text = (
            f"Checking the workers took {total:,} extra solves, {self.solves_here:,} of them in "
            "the main process. They are not counted as calls."
        )
        return [note("workers-checked", text)]

    @cached_property
    def _columns(self) -> dict[str, Array]:
        """Each variable is one to two deviations out, and neighbours take all pairs of signs."""
        if (problem := self._problem) is None:
            return {}
        rng, count = np.random.default_rng(0), problem.dimension
        first = rng.choice([-1.0, 1.0], count)
        second = first * (-1.0) ** np.arange(count)
        u = np.array([first, -first, second, -second]) * rng.uniform(1, 2, (POINTS, count))
        return dict(zip(problem.names, problem.to_physical(u).T))


class Verifier:
    """Checks one limit state, which is no system, and raises ProblemError if workers differ."""

    def __init__(self, bound: BoundLimitState, group: WorkerGroup, log: VerificationLog) -> None:
        self._compiled = is_finite_element(bound)
        if is_finite_element(bound):  # its memory of solves would change the counts
            bound = type(bound)(bound.function, 1, 0)
        self._bound, self._group, self._log = bound, group, log
        self._record = log.record(bound)
        self._expected: dict[tuple[bytes, bool], PointSolve] = {}
        self._current = False  # whether this run has had a value confirmed
        self._begun = False

    def verify(self, row: Array, gradient: bool) -> Sequence[Hashable]:
        """The workers that may solve points like `row`. Those not yet checked are checked now."""
        with self._log.lock:
            self._raise_any_refusal()
            workers, verified = self._group.workers(), self._record.verified
            if new := [each for each in workers if verified.get(each) not in (True, gradient)]:
                self._probe(new, self._points(row), gradient)
                verified.update(dict.fromkeys(new, gradient))
            elif not (self._begun or self._compiled):
                self._probe(workers[:1], self._points(row)[:1], gradient)
            self._begun = True
            return workers

    def audit(self, sample: AuditSample, seconds: float) -> None:
        """Count a batch that took `seconds` a solve, and repeat some of it if that is due."""
        record = self._record
        with self._log.lock:
            self._raise_any_refusal()
            record.solves += sample.batch
            record.slowest = max(record.slowest, seconds)
            if self._compiled or not len(sample.x) or not (count := self._due(sample)):
                return
            pairs = zip(sample.x[:count], sample.numbers)
            claims = [_WorkerSolve(None, point, PointSolve(numbers)) for point, numbers in pairs]
            self._judge(claims, gradient=sample.numbers.shape[1] > 1)

    def end_run(self) -> None:
        """The user's program goes on, and may change what the function reads."""
        with self._log.lock:
            self._begun = self._current = False
            self._expected.clear()

    def notes(self) -> list[str]:
        notes: list[str] = []
        if obstacle := self._record.obstacle:
            text = (
                f"The main process cannot solve the limit state ({obstacle}), so the workers were "
                "only compared with each other. Make sure that they have the current code and data."
            )
            notes.append(note("workers-unchecked", text))
        if any(noise[0] > HARMLESS * self._spread() for noise in self._record.noise.values()):
            text = (
                "The limit state gives slightly different values when a point is repeated, and the "
                "workers agree within that noise. A seed will not repeat the result exactly; "
                "tighten the solver's tolerance if it must."
            )
            notes.append(note("noisy-function", text))
        return notes

    def _points(self, row: Array) -> list[Array]:
        points = self._log.points(_names(self._bound, len(row)), row)
        return [point for point in points if point.tobytes() not in self._record.fatal]

    def _due(self, sample: AuditSample) -> int:
        record = self._record
        first = FIRST_AUDIT * max(len(record.verified), 1)
        if record.solves >= max(first, 2 * record.audited_at):
            record.audited_at = record.solves
            return 2 * record.solves // first
        if not record.audited_near_failure and sample.numbers[0, 0] <= NEAR * self._spread():
            record.audited_near_failure = True
            return 1
        return 0 if self._current else 1

    def _probe(self, workers: Sequence[Hashable], points: list[Array], gradient: bool) -> None:
        claims, fatal = [], self._record.fatal
        for turn in range(len(points)):
            turns = {each: points[(turn + k) % len(points)] for k, each in enumerate(workers)}
            present = set(self._group.workers())  # one that has gone says nothing about a point
            given = {w: x for w, x in turns.items() if w in present and x.tobytes() not in fatal}
            for worker, found in self._solve_there(given, gradient).items():
                if found.numbers is None:
                    fatal.add(given[worker].tobytes())
                else:
                    claims.append(_WorkerSolve(worker, given[worker], found))
        self._judge([each for each in claims if each.point.tobytes() not in fatal], gradient)

    def _judge(self, claims: list[_WorkerSolve], gradient: bool) -> None:
        self._expect(claims, gradient)
        for claim in claims:
            expected = self._expected[claim.point.tobytes(), gradient]
            if expected.numbers is not None and not self._agree(expected, claim.answer):
                with self._group.paused():
                    self._investigate(claim, expected, gradient)
            self._current |= not claim.answer.failed

    def _expect(self, claims: list[_WorkerSolve], gradient: bool) -> None:
        """Solve for reference the points that have not been."""
        record = self._record
        points = {(each.point.tobytes(), gradient): each.point for each in claims}
        if not (missing := {k: point for k, point in points.items() if k not in self._expected}):
            return
        solved = {each.point.tobytes() for each in claims if not each.answer.failed}
        with self._group.paused():
            answers = self._references(list(missing.values()), gradient)
            lacking = {k: a for k, a in zip(missing, answers) if a.failed and k[0] in solved}
            never = not record.values and all(each.failed for each in answers)
            if not record.obstacle and (
                stuck := [each for each in lacking.values() if never or _is_obstacle(each)]
            ):
                record.obstacle = stuck[0].reason.rstrip(".") or "it returned NaN"
                answers = [
                    self._solve_alone(None, point, gradient) if found.failed else found
                    for point, found in zip(missing.values(), answers)
                ]
        self._expected.update(zip(missing, answers))
        values = [float(each.numbers[0]) for each in answers if each.numbers is not None]
        record.values += filter(math.isfinite, values)

    def _references(self, points: list[Array], gradient: bool) -> list[PointSolve]:
        """What the main process gives or, if it cannot, one worker while the others rest."""
        if self._record.obstacle:
            return [self._solve_alone(None, point, gradient) for point in points]
        if self._compiled:
            answers = [answer(self._bound, point, gradient) for point in points]
        else:
            patience = PATIENCE[0] + PATIENCE[1] * self._record.slowest
            patience = min(patience, 1 + (self._log.time_limit or patience))
            answers = solve_here(self._bound, np.array(points), gradient, patience)
        self._log.solves_here += len(answers)
        return answers + answers[-1:] * (len(points) - len(answers))

    def _solve_there(
        self, points: dict[Hashable, Array], gradient: bool
    ) -> dict[Hashable, PointSolve]:
        answers = self._group.solve(points, gradient) if points else {}
        self._log.solves_there += len(answers)
        self._record.slowest = max([self._record.slowest, *(a.seconds for a in answers.values())])
        return answers

    def _solve_alone(self, worker: Hashable | None, point: Array, gradient: bool) -> PointSolve:
        worker = self._group.workers()[0] if worker is None else worker
        return self._solve_there({worker: point}, gradient)[worker]

    def _investigate(self, claim: _WorkerSolve, expected: PointSolve, gradient: bool) -> None:
        """Refuse the workers, with the cause, unless noise or a passing failure explains it."""
        if claim.answer.failed or expected.failed:
            claim, expected = self._retried(claim, expected, gradient)
            if claim.answer.failed or expected.failed:
                self._refuse(claim, expected, self._group.causes)
            if self._agree(expected, claim.answer):
                return
        # Other points come between, for a solver that starts from its last solution.
        others = [each for each in self._points(claim.point) if (each != claim.point).any()]
        others = others or [claim.point]
        order = [p for k in range(2) for p in (others[k % len(others)], claim.point)]
        repeats = [expected, *self._references(order, gradient)[1::2]]
        if _range(repeats).any():
            repeats += self._references([claim.point] * NOISE_SOLVES, gradient)
            noise = _range(repeats)
            if (noise > MOST_NOISE * self._scales(expected) + LAST_DIGITS * _sizes(expected)).any():
                self._refuse(claim, expected, _UNREPEATABLE)
            known = self._record.noise
            known[len(noise)] = np.maximum(noise, known.get(len(noise), 0.0))
            if self._agree(expected, claim.answer):
                return
        workers = self._group.workers() if claim.worker is None else [claim.worker]
        for worker in workers:
            alone = self._solve_alone(worker, claim.point, gradient)
            if alone.numbers is not None and not self._agree(expected, alone):
                self._refuse(_WorkerSolve(worker, claim.point, alone), expected, self._group.causes)
        self._refuse(claim, expected, _SHARED_FILE)

    def _retried(
        self, claim: _WorkerSolve, expected: PointSolve, gradient: bool
    ) -> tuple[_WorkerSolve, PointSolve]:
        """A failure that does not recur is an outage, and the run reports those that it meets."""
        if expected.failed:
            again = self._references([claim.point] * RETRIES, gradient)
            expected = next((each for each in again if not each.failed), expected)
            self._expected[claim.point.tobytes(), gradient] = expected
        for _ in range(RETRIES):
            if claim.answer.failed:
                worker = claim.worker if claim.worker in self._group.workers() else None
                claim = claim._replace(answer=self._solve_alone(worker, claim.point, gradient))
        return claim, expected

    def _agree(self, expected: PointSolve, found: PointSolve) -> bool:
        if expected.failed or found.failed:
            return expected.failed and found.failed
        return not self._differing(expected, found).any()

    def _differing(self, expected: PointSolve, found: PointSolve) -> Array:
        assert expected.numbers is not None and found.numbers is not None
        noise = self._record.noise.get(len(expected.numbers), 0.0)
        allowed = HARMLESS * self._scales(expected) + NOISE_FACTOR * noise
        return np.asarray(~within(found.numbers, expected.numbers, allowed))

    def _scales(self, expected: PointSolve) -> Array:
        """How much g varies, and each derivative's size, or the size at which it would matter."""
        scales, spread = _sizes(expected), self._spread()
        if len(scales) > 1 and len(points := self._points(np.zeros(len(scales) - 1))) > 1:
            reach = np.ptp(points, axis=0)
            scales[1:] = np.maximum(scales[1:], spread / np.where(reach > 0, reach, np.inf))
        scales[0] = spread or scales[0]
        return scales

    def _spread(self) -> float:
        """The usual gap between two values, which a huge one standing for "safe" leaves alone."""
        values = np.array(self._record.values[:POINTS])
        if len(values) < 2:
            return 0.0
        gaps = np.abs(values[:, None] - values)[np.triu_indices(len(values), 1)]
        usual, size = (np.quantile(each, 0.5, method="lower") for each in (gaps, np.abs(values)))
        return float(min(usual, 100 * size))

    def _refuse(self, claim: _WorkerSolve, expected: PointSolve, cause: str) -> None:
        names = _names(self._bound, len(claim.point))
        inputs = listing((f"{n}={v!r}" for n, v in zip(names, claim.point.tolist())), limit=10)
        failed = expected.failed or claim.answer.failed
        column = 0 if failed else int(self._differing(expected, claim.answer).argmax())
        what = f"dg/d{names[column - 1]}" if column else "g"
        there, here = (_describe(each, column) for each in (claim.answer, expected))
        is_named = not isinstance(claim.worker, int | None)
        worker = f"the worker {claim.worker}" if is_named else "a worker"
        home = "one worker alone" if self._record.obstacle else "the main process"
        text = (
            f"The workers do not give the same values as {home}. At {inputs}, {what} is {there} "
            f"in {worker}, but {here} in {home}. {cause}"
        )
        if self._record.solves:
            text += " A cache of this run may already hold wrong values: change the function's key."
        self._record.refusal = text
        self._raise_any_refusal()

    def _raise_any_refusal(self) -> None:
        """Other threads of the run must stop too."""
        if self._record.refusal:
            raise ProblemError(self._record.refusal)


def _names(bound: BoundLimitState, count: int) -> Sequence[str]:
    if is_finite_element(bound):
        return bound.function.inputs
    if isinstance(bound, BoundFunction):
        return bound.names
    return [f"column {k + 1}" for k in range(count)]


def _is_obstacle(failure: PointSolve) -> bool:
    """Whether it hung, crashed or lacks the solver, as opposed to finding that g is undefined."""
    return failure.numbers is None or bool(_ABSENT.search(failure.reason))


def _sizes(found: PointSolve) -> Array:
    assert found.numbers is not None
    return np.nan_to_num(np.abs(found.numbers), posinf=0.0)


def _range(repeats: list[PointSolve]) -> Array:
    numbers = [each.numbers for each in repeats if each.numbers is not None and not each.failed]
    return np.asarray(np.ptp(np.nan_to_num(numbers, posinf=0.0, neginf=0.0), axis=0))


def _describe(found: PointSolve, column: int) -> str:
    if found.numbers is None or found.failed:
        return f"undefined ({found.reason.rstrip('.') or 'NaN'})"
    return f"{found.numbers[column]:.10g}"
