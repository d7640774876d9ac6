"""Each component of a system over a period, from the histories in which the system fails."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from reliability.branches import Forest, Tree
from reliability.messages import note
from reliability.numerics.statistics import binomial_interval
from reliability.periods.failures import Failures
from reliability.periods.histories import Flags, Histories
from reliability.periods.likeliest import by_region, importance_of, typical
from reliability.periods.regions import Survey
from reliability.problem import Problem
from reliability.result import Result
from reliability.schedule import Indices
from reliability.systems import System

_HISTORIES = 2000
_MOST_NUMBERS = 3e7  # values of branches, in all
_FREE_SECONDS = 0.5  # or else a third of the calls that Pf took
_TIE = 1e-7  # of the spread of the branches
_BATCH = 2048


@dataclass
class Components:
    """`failed[c, h]`: component c fails in history h, with the system's first failure or later."""

    survey: Survey
    names: list[str]
    fatal: set[str]
    histories: Histories
    failed: Flags
    at_first: Flags
    worth: float  # independent histories
    is_complete: bool  # every later step was solved

    def added_to(self, system: Result) -> Result:
        results = {name: self._result(k, name, system) for k, name in enumerate(self.names)}
        ranked = dict(sorted(results.items(), key=lambda item: -item[1].details["share"]))
        return replace(system, components=ranked)

    def _result(self, row: int, name: str, system: Result) -> Result:
        # One that fails the system alone cannot fail before it, so its share gives its own Pf.
        is_fatal = name in self.fatal
        share = float((self.failed if is_fatal else self.at_first)[row].mean())
        pf, interval = share * system.pf if is_fatal else math.nan, None
        if is_fatal and system.interval and (self.is_complete or not share):
            low, high = binomial_interval(share, self.worth)
            interval = low * system.interval[0], high * system.interval[1]
        text = "It does not fail the system alone. For its own Pf, analyse it by itself."
        result = Result(
            method=system.method,
            seed=system.seed,
            pf=pf,
            beta=0.0 - float(ndtri(pf)),
            period=system.period,
            interval=interval,
            status="approximate" if interval is None else "sampled" if share else "bound",
            notes=() if is_fatal else (note("share-only", text),),
            details={"share": share},
        )
        if not self.at_first[row].any():
            return result
        timeline, groups = (
            self.survey.timeline,
            by_region(self.survey, self.histories[self.at_first[row]]),
        )
        u, step = typical(groups[0])
        point = timeline.problem.named(timeline.physical(u[None], step)[0])
        return replace(result, design_point=point, importance=importance_of(groups))


def components_of(system: System, found: Failures, survey: Survey) -> Components | None:
    """None if the budget allows no history to be followed."""
    timeline, branches = survey.timeline, survey.timeline.problem.bound.branches
    trees = system.trees(branches)
    forest = Forest([*trees.values()], len(branches.names))
    worth = max(
        timeline.evaluator.requested / 3, _FREE_SECONDS / (timeline.problem.bound.cost + 3e-6)
    )
    calls = min(timeline.evaluator.remaining, _MOST_NUMBERS / len(branches.names), worth)
    if (size := int(min(_HISTORIES, calls / 3, len(found.weights)))) < 1:
        return None
    histories = found.resampled(survey.random, size)

    def failing(rows: Indices, steps: Indices) -> Flags:
        x = timeline.physical(histories.at(rows, steps), steps)
        return forest.failed(~(timeline.evaluator.branches(x).values > 0).T)

    at_first = failing(np.arange(size), histories.steps)
    rows, steps, is_complete = later_steps(histories, survey, int(calls) - size)
    failed = at_first.copy()
    for start in range(0, len(rows), _BATCH):
        part = slice(start, start + _BATCH)
        components, columns = np.nonzero(failing(rows[part], steps[part]))
        failed[components, rows[part][columns]] = True
    fatal = {name for name, _, alone in system.descendants() if alone}
    worth = min(size, found.probability().effective_size)
    return Components(survey, [*trees], fatal, histories, failed, at_first, worth, is_complete)


def modes_of(found: Failures, survey: Survey, pf: float) -> list[dict[str, object]]:
    """Where g is the least of its branches: the share of the first failures that each governs."""
    timeline, branches = survey.timeline, survey.timeline.problem.bound.branches
    size = int(min(_HISTORIES, timeline.evaluator.remaining, len(found.weights)))
    if not (size and has_series_modes(timeline.problem)):
        return []
    histories = found.resampled(survey.random, size)
    values = timeline.evaluator.branches(timeline.physical(histories.u, histories.steps)).values
    values = values[~np.isnan(values).any(axis=1)]
    # A crest that lies at the end of its span is that end again, so a tie goes to the first.
    level = values.min(axis=1) + _TIE * np.ptp(values.clip(-1e150, 1e150), axis=1)
    shares = np.bincount((values <= level[:, None]).argmax(axis=1)) / size
    return [
        {
            "name": branches.names[k],
            "beta": -float(ndtri(share * pf)),
            "share": share,
            "branches": (k,),
        }
        for k, share in sorted(enumerate(shares.tolist()), key=lambda item: -item[1])
        if share
    ]


def has_series_modes(problem: Problem) -> bool:
    def is_series(tree: Tree) -> bool:
        return isinstance(tree, int) or (tree.series and all(map(is_series, tree.inputs)))

    return len(problem.bound.branches.names) > 1 and is_series(problem.bound.branches.tree)


def later_steps(histories: Histories, survey: Survey, most: int) -> tuple[Indices, Indices, bool]:
    """The steps after the first failure; of too many, the `most` that lie nearest to failure."""
    everything, total = np.arange(len(histories)), histories.timeline.steps
    kept, count = np.empty((3, 0)), 0
    for rows, steps in histories.pairs(everything, histories.steps + 1, 0 * everything + total):
        count += len(rows)
        heights = survey.heights(histories.at(rows, steps), steps)
        kept = np.hstack([kept, [heights, rows, steps]])
        if kept.shape[1] > most:
            kept = kept[:, np.argpartition(-kept[0], most)[:most]]
    return kept[1].astype(np.intp), kept[2].astype(np.intp), count <= most
