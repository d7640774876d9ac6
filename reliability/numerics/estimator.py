"""The streaming estimator behind plain and importance sampling.

Samples come in rounds of blocks. Each block has its own random stream and returns only sums, so
memory is bounded. Sizes depend on the problem and the sums so far, never on workers or the clock.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array
from reliability.branches import Forest
from reliability.evaluator import BudgetExhausted, Evaluator, mildest_failure
from reliability.hits import Hits, pooled, rows_kept
from reliability.messages import note, warning
from reliability.numerics.statistics import (
    Tally,
    binomial_interval,
    student_factor,
    uneven_weights,
    weighted_interval,
)
from reliability.problem import Problem
from reliability.progress import Progress
from reliability.result import Status
from reliability.system_record import ComponentEstimates, component_sums

# With fewer hits or misses than this, the scatter between replicates is itself too uncertain.
_LEAST_HITS_FOR_REPLICATES = 50
# Replicates can agree exactly by chance, as counts are whole numbers.
_VARIANCE_FLOOR = 2.0
__all__ = ["Draw", "Estimate", "Proposal", "default_budget", "estimate"]
_BLOCKS_PER_ROUND = 16  # at least, so that workers share a round and replicates have a scatter
_MOST_BLOCKS_PER_ROUND = 128
_SMALLEST_BLOCK = 16  # one sample for each SIMD lane of a batched solver
_LARGEST_BLOCK = 2**14
_NUMBERS_PER_BLOCK = 2**18
_SECONDS_PER_BLOCK = 0.25
_FASTEST_GROWTH = 3
LEAST_EFFECTIVE_HITS = 30  # before a CoV is believed
_BUDGET_SECONDS = 100.0


class Draw(NamedTuple):
    x: Array  # (size, n) physical samples
    log_weights: Array | None = None  # (size,) log(true density / proposal density)


class Proposal(Protocol):
    """Where samples come from. It must pickle, and take all its randomness from `rng`."""

    def draw(self, problem: Problem, rng: np.random.Generator, size: int) -> Draw: ...


class Plain:
    """Samples from the problem's own distribution."""

    def draw(self, problem: Problem, rng: np.random.Generator, size: int) -> Draw:
        return Draw(problem.sample(size, rng))


class Block(NamedTuple):
    number: int
    size: int
    is_kept: bool = False  # whether it returns its hits as well as their sums


class BlockSums(NamedTuple):
    size: int
    certain: Tally  # samples known to be in the event
    possible: Tally  # those, and the samples whose evaluation failed
    weighted: bool
    cache_hits: int
    failed: int
    first_failed: Array | None
    mildest_failure: Array | None
    components: Array | None = None  # their `component_sums`
    kept: Hits | None = None


@dataclass(frozen=True)
class BlockTask:
    problem: Problem
    proposal: Proposal
    seed: int
    stream: int
    complement: bool
    forest: Forest | None = None  # a system's components, to be counted as well

    def __call__(self, block: Block) -> BlockSums:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.stream, block.number))
        rng = np.random.Generator(np.random.SFC64(sequence))
        x, log_weights = self.proposal.draw(self.problem, rng, block.size)
        if self.forest:
            g, _, _, cache_hits = found = self.problem.bound.evaluate_branches(x)
        else:
            g, _, cache_hits = self.problem.bound.evaluate(x, bulk=True)
        sums, undefined = _block_sums(g, log_weights, self.complement), np.isnan(g)
        return sums._replace(
            cache_hits=cache_hits,
            first_failed=x[undefined.argmax()].copy() if sums.failed else None,
            mildest_failure=mildest_failure(x, g),
            components=component_sums(self.forest, found, log_weights) if self.forest else None,
            kept=_hits_among(x, g, log_weights, self.complement) if block.is_kept else None,
        )


def _hits_among(x: Array, g: Array, log_weights: Array | None, complement: bool) -> Hits:
    rows = np.flatnonzero((g > 0) == complement)
    weights = np.ones(len(rows)) if log_weights is None else np.exp(log_weights[rows])
    return Hits.independent(x[rows], weights, complement)


def _block_sums(g: Array, log_weights: Array | None, complement: bool) -> BlockSums:
    certain, undefined = _tally(g > 0 if complement else g <= 0, log_weights), np.isnan(g)
    failed = int(np.count_nonzero(undefined))
    possible = certain + _tally(undefined, log_weights) if failed else certain
    return BlockSums(len(g), certain, possible, log_weights is not None, 0, failed, None, None)


def _tally(chosen: NDArray[np.bool_], log_weights: Array | None) -> Tally:
    if log_weights is None:
        return Tally.unweighted(int(np.count_nonzero(chosen)))
    return Tally.weighted(log_weights[chosen])


class EventTotals:
    """Running sums for one event, under one reading of the failed evaluations."""

    def __init__(self, *, replicated: bool) -> None:
        self.tally = Tally()
        self.count = 0
        self._replicated = replicated
        self._weighted = False
        self._hit_variance = 0.0
        self._variance_scatter = 0.0  # Satterthwaite's denominator

    def add_round(self, blocks: Sequence[BlockSums], tallies: Sequence[Tally]) -> None:
        self.tally = sum(tallies, self.tally)
        self.count += sum(block.size for block in blocks)
        self._weighted |= blocks[0].weighted
        if self._replicated:
            self._add_replicates([block.size for block in blocks], [t.hits for t in tallies])

    @property
    def probability(self) -> float:
        return min(self.tally.mean(self.count), 1.0)

    @property
    def cov(self) -> float:
        if self._weighted or not self.tally.hits:
            return self.tally.cov(self.count)
        # Having seen no miss does not make the estimate certain.
        misses = max(self.count - self.tally.hits, 1)
        return math.sqrt(misses / (self.tally.hits * self._effective_count()))

    @property
    def interval(self) -> tuple[float, float]:
        if self._weighted:
            return weighted_interval(self.tally, self.count)
        return binomial_interval(self.probability, self._effective_count())

    def _add_replicates(self, sizes: list[int], hits: list[int]) -> None:
        share, freedom = sum(hits) / sum(sizes), len(sizes) - 1
        if freedom:
            residuals = np.array(hits) - share * np.array(sizes)
            variance = float(residuals @ residuals) * len(sizes) / freedom
        else:
            variance = sizes[0] * self.probability * (1 - self.probability)
        self._hit_variance += variance
        self._variance_scatter += variance**2 / max(freedom, 1)

    def _effective_count(self) -> float:
        """The number of independent samples that would be as precise (Korn and Graubard)."""
        hits, misses = self.tally.hits, self.count - self.tally.hits
        if not self._replicated or min(hits, misses) < _LEAST_HITS_FOR_REPLICATES:
            return self.count
        variance = self._hit_variance + _VARIANCE_FLOOR
        freedom = variance**2 / self._variance_scatter if self._variance_scatter else math.inf
        widening = student_factor(freedom) / student_factor(math.inf)
        return hits * misses / (variance * widening**2)


@dataclass(frozen=True)
class Estimate:
    """What a stream found. Failed evaluations are failures in `pf`; `interval` covers both ways."""

    pf: float
    interval: tuple[float, float] | None
    status: Status
    warnings: tuple[str, ...]
    cov: float  # of the probability sampled, which is 1 - pf for a complement
    samples: int
    hits: int  # samples in the event sampled
    effective_size: float  # of the hits: (sum of weights)^2 / sum of squared weights
    largest_weight_share: float
    history: tuple[dict[str, Any], ...]  # calls, pf and interval after each round
    kept: Hits | None  # the first of the hits

    @property
    def details(self) -> dict[str, Any]:
        names = ("cov", "samples", "hits", "effective_size", "largest_weight_share")
        return {name: getattr(self, name) for name in names} | {"history": list(self.history)}


def default_budget(problem: Problem, most: int = 10_000_000) -> int:
    """`most` calls, or fewer if the limit state is so dear that they would take minutes."""
    cost = problem.bound.cost
    return min(most, max(1000, round(_BUDGET_SECONDS / cost))) if cost > 0 else most


def estimate(
    evaluator: Evaluator,
    proposal: Proposal,
    *,
    seed: int,
    target_cov: float | None,
    max_samples: int | None = None,
    stream: int = 0,
    replicated: bool = False,
    complement: bool = False,
) -> Estimate:
    """Sample until `target_cov`, `max_samples` or the end of the evaluator's budget.

    With neither of the last two, `default_budget` applies. Give each use within one run its own
    `stream`. `replicated` says that the unweighted samples within a block are not independent,
    so that precision is judged between blocks. `complement` samples the safe event, which is the
    rare one when the mean fails. Raises BudgetExhausted if not one sample can be afforded.
    """
    budget = min(evaluator.remaining, math.inf if max_samples is None else max_samples)
    if budget < 1:
        raise BudgetExhausted("No calls are left for sampling.")
    samples = default_budget(evaluator.problem) if math.isinf(budget) else int(budget)
    _keep_freed_blocks()
    forest = None if complement else _components_to_count(evaluator.problem)
    task = BlockTask(evaluator.problem, proposal, seed, stream, complement, forest)
    return _Estimator(evaluator, task, samples, target_cov, replicated).finish()


def _components_to_count(problem: Problem) -> Forest | None:
    """None where a disk cache could hold the solves, since it keeps g alone."""
    record, bound = problem._record, problem.bound
    if record is None or record.transformation is not problem.transformation or bound.is_surrogate:
        return None
    may_be_stored = (bound.is_slow or bound.is_vectorised) and bound.fingerprint is not None
    return None if may_be_stored else Forest([*record.trees.values()], len(bound.branches.names))


def estimate_from(
    evaluator: Evaluator,
    rounds: Sequence[tuple[Array, Array, Array]],
    target_cov: float | None,
    complement: bool,
) -> Estimate:
    """From samples that were evaluated already: x, g and the log weights, round by round."""
    task = BlockTask(evaluator.problem, Plain(), 0, 0, complement)
    estimator = _Estimator(evaluator, task, 0, target_cov, False)
    calls = evaluator.requested - sum(len(g) for _, g, _ in rounds)
    for x, g, log_weights in rounds:
        kept = _hits_among(x, g, log_weights, complement)
        sums = _block_sums(g, log_weights, complement)._replace(kept=kept)
        estimator.add_round([sums], calls := calls + len(g))
    return estimator.finish()


class _Estimator:
    def __init__(
        self,
        evaluator: Evaluator,
        task: BlockTask,
        budget: int,
        target_cov: float | None,
        replicated: bool,
    ) -> None:
        self.evaluator = evaluator
        self.task = task
        self.budget = budget
        self.target_cov = target_cov
        self.certain = EventTotals(replicated=replicated)
        self.possible = EventTotals(replicated=replicated)
        # The reading in which failed evaluations are failures.
        self.main = self.certain if task.complement else self.possible
        self.block_limit = _block_limit(task.problem)
        self.calls_before = evaluator.requested
        self.blocks_drawn = 0
        self.failed = 0
        self.weighted = False
        self.history: list[dict[str, Any]] = []
        self.kept: list[Hits] = []
        self.components = np.zeros((3, len(task.forest.roots) + 1 if task.forest else 0))

    def finish(self) -> Estimate:
        while self.main.count < min(self.budget, self._samples_needed()):
            self._run_round(self._plan_round())
        if self.task.forest and (record := self.task.problem._record) is not None:
            record.estimates = ComponentEstimates.of_sums(
                self.components, self.main.count, is_plain=not self.weighted
            )
        tally, status, kept = self.main.tally, self._status(), pooled(self.kept)
        return Estimate(
            pf=self._pf(),
            interval=None if self.weighted and not self.possible.tally.hits else self._interval(),
            status=status,
            warnings=tuple(self._warnings(status)),
            cov=self.main.cov,
            samples=self.main.count,
            hits=tally.hits,
            effective_size=tally.effective_size,
            largest_weight_share=tally.largest_share,
            history=tuple(self.history),
            kept=kept and kept.worth(self.main.probability),
        )

    def _pf(self) -> float:
        return 1 - self.main.probability if self.task.complement else self.main.probability

    def _interval(self) -> tuple[float, float]:
        lower, upper = self.certain.interval[0], self.possible.interval[1]
        lower = min(lower, self.possible.interval[0])
        return (1 - upper, 1 - lower) if self.task.complement else (lower, upper)

    def _samples_needed(self) -> float:
        if self.target_cov is None or not self.main.tally.hits:
            return math.inf
        shortfall = self.main.cov / self.target_cov
        too_few = LEAST_EFFECTIVE_HITS / self.main.tally.effective_size
        return self.main.count * max(shortfall * shortfall, too_few)

    def _plan_round(self) -> list[Block]:
        done = self.main.count
        # The need is itself an estimate, so close in on it and do not overshoot.
        missing = 0.7 * (self._samples_needed() - done)
        wanted = min(max(missing, done / 16), _FASTEST_GROWTH * done)
        size = _power_of_two(
            min(max(wanted / _BLOCKS_PER_ROUND, _SMALLEST_BLOCK), self.block_limit)
        )
        count = min(max(math.ceil(wanted / size), _BLOCKS_PER_ROUND), _MOST_BLOCKS_PER_ROUND)
        total = min(count * size, self.budget - done)
        count = max(math.ceil(total / size), min(_BLOCKS_PER_ROUND, total // _SMALLEST_BLOCK))
        sizes = [total // count + (index < total % count) for index in range(count)]
        room = rows_kept(self.task.problem.dimension) - sum(len(each.x) for each in self.kept)
        hits_in_each = sizes[0] * self.main.tally.hits / max(done, 1)
        return [
            Block(self.blocks_drawn + index, size, (index + 1) * hits_in_each < room)
            for index, size in enumerate(sizes)
        ]

    def _run_round(self, blocks: list[Block]) -> None:
        sums: list[BlockSums] = []
        planned = self.evaluator.requested + sum(block.size for block in blocks)
        progress = self._progress(at_least=planned)
        for block in self.task.problem.bound.map(self.task, blocks):
            sums.append(block)
            if block.components is not None:
                self.components += block.components
            self.evaluator.record(block.size, block.cache_hits, block.failed, block.first_failed)
            self.evaluator.remember_failure(block.mildest_failure)
            self.evaluator.report(progress._replace(calls=self.evaluator.requested))
        self.blocks_drawn += len(blocks)
        self.add_round(sums, planned)
        self.evaluator.report(self._progress(at_least=planned))

    def add_round(self, sums: list[BlockSums], calls: int) -> None:
        self.failed += sum(block.failed for block in sums)
        self.kept += [block.kept for block in sums if block.kept and len(block.kept.x)]
        self.weighted |= sums[0].weighted
        self.certain.add_round(sums, [block.certain for block in sums])
        self.possible.add_round(sums, [block.possible for block in sums])
        self.history.append({"calls": calls, "pf": self._pf(), "interval": self._interval()})

    def _progress(self, *, at_least: int) -> Progress:
        expected = self.calls_before + math.ceil(min(self.budget, self._samples_needed()))
        last = self.history[-1] if self.history else {}
        return Progress(
            self.evaluator.requested, max(expected, at_least), last.get("pf"), last.get("interval")
        )

    def _status(self) -> Status:
        if self.failed == self.main.count or (self.weighted and not self.possible.tally.hits):
            return "not_converged"
        return "bound" if self._pf() == 0 and not self.weighted else "sampled"

    def _warnings(self, status: Status) -> list[str]:
        warnings = [message] if (message := self._precision_message(status)) else []
        if self.weighted:
            tally = self.main.tally
            warnings += uneven_weights(tally.hits, tally.effective_size, tally.largest_share)
        if self.failed:
            safe = self.possible if self.task.complement else self.certain
            pf = 1 - safe.probability if self.task.complement else safe.probability
            warnings.append(
                warning(
                    "failed-evaluations",
                    "Failed evaluations are counted as failures in pf. Were they all safe, pf "
                    f"would be {pf:.4g}; the interval covers both readings.",
                )
            )
        return warnings

    def _precision_message(self, status: Status) -> str | None:
        count = self.main.count
        if self.failed == count:
            return warning(
                "failed-evaluations", "No evaluation gave a number, so nothing is known of pf."
            )
        if status == "not_converged":
            side = "was safe" if self.task.complement else "failed"
            return warning(
                "no-hits",
                f"None of the {count:,} weighted samples {side}, so they say nothing of pf.",
            )
        if status == "bound":
            return note(
                "no-failure-seen",
                f"No failure was found in {count:,} samples: pf is below "
                f"{self._interval()[1]:.3g}, and there may be no failure region at all. "
                "Raise max_calls, or use a method for rare events.",
            )
        if self._pf() == 1 and not self.weighted:
            return warning(
                "all-fail",
                f"All {count:,} samples failed. Check the sign and the units of the limit "
                "state: failure is g <= 0.",
            )
        return self._shortfall()

    def _shortfall(self) -> str | None:
        count, cov, needed = self.main.count, self.main.cov, self._samples_needed()
        effective = self.main.tally.effective_size
        rough = (
            f"The estimate rests on only {effective:.3g} of the {count:,} samples, so it is rough"
        )
        # The binomial interval is exact for any count. That of a few weights is not.
        if self.weighted and effective < LEAST_EFFECTIVE_HITS:
            return warning(
                "few-samples", f"{rough}, and the interval may not hold. Raise max_calls."
            )
        if self.target_cov is not None and cov > self.target_cov:
            more = (
                f"About {needed:.2g} samples would reach it: raise"
                if needed < math.inf
                else "Raise"
            )
            return note(
                "short-of-target",
                f"The budget ran out after {count:,} samples, at a CoV of {cov:.3g}, short of "
                f"the target {self.target_cov:g}. {more} max_calls.",
            )
        if effective < LEAST_EFFECTIVE_HITS:
            return note("wide-interval", f"{rough}. Go by the interval, or raise max_calls.")
        return None


def _keep_freed_blocks() -> None:
    """Stop glibc from returning each block's memory to the system, which doubles a sample's cost.

    It keeps up to twice the largest array freed so far. This one is never touched, so it is free.
    """
    np.empty(8 * _NUMBERS_PER_BLOCK)


def _block_limit(problem: Problem) -> float:
    """Blocks stay near the size of a core's cache, and short enough to show progress."""
    limit: float = min(_LARGEST_BLOCK, _NUMBERS_PER_BLOCK / problem.dimension)
    if problem.bound.cost > 0:
        limit = min(limit, _SECONDS_PER_BLOCK / problem.bound.cost)
    return max(limit, _SMALLEST_BLOCK)


def _power_of_two(size: float) -> int:
    """Rounded down. Sobol points are balanced in such numbers."""
    return 1 << (int(size).bit_length() - 1)
