"""Two unbiased ways to sample the first failure: from the start, or back from a failure."""

import math

import numpy as np

from reliability.arrays import Array
from reliability.periods.failures import Failures
from reliability.periods.histories import Flags, Histories, Timeline, new_keys
from reliability.periods.proposal import Proposal
from reliability.periods.regions import Survey
from reliability.schedule import Indices

_LOW_FAILURES = 0.003  # the share of failures that lie below the screen, before its margin
_MOST_HEIGHTS = 20_000
_MANY_STEPS = 200
_SAMPLES_PER_HIT = 6


class Forwards:
    """Plain Monte Carlo: each history runs until it fails."""

    doubt = 0.0

    def __init__(self, timeline: Timeline, random: np.random.Generator) -> None:
        self.timeline, self.random = timeline, random
        self.cost = float(timeline.steps)  # calls for each sample, at a first guess

    def sample(self, size: int) -> Failures:
        timeline, total = self.timeline, self.timeline.steps
        histories = Histories.plain(timeline, self.random, size)
        first, undefined, start = np.full(size, total), np.zeros(size, dtype=bool), 0
        while start < total and len(alive := np.flatnonzero(first == total)):
            stop = min(start + 1 + start // 4, total)
            window = np.full(len(alive), start), np.full(len(alive), stop)
            for rows, steps in histories.pairs(alive, *window):
                g = timeline.values(histories.at(rows, steps), steps)
                failing = np.flatnonzero(~(g > 0))
                earliest = failing[np.unique(rows[failing], return_index=True)[1]]
                first[rows[earliest]], undefined[rows[earliest]] = (
                    steps[earliest],
                    np.isnan(g[earliest]),
                )
            start = stop
        rows = np.flatnonzero(first < total)
        failed = Histories(
            timeline, histories.at(rows, first[rows]), first[rows], histories.keys[rows]
        )
        return Failures(failed, np.ones(len(rows)), undefined[rows], size, np.ones(total), True)


class Screen:
    """Tells the steps that may fail from those far from every region, without a call."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.level = -math.inf
        self._heights, self._weights = np.empty(0), np.empty(0)

    @property
    def size(self) -> int:
        """The failures that its level rests on."""
        return len(self._heights)

    def passes(self, u: Array, steps: Indices) -> Flags:
        return self.survey.heights(u, steps) >= self.level

    def calibrate(self, u: Array, steps: Indices, weights: Array) -> None:
        """Set the level below nearly all of these failures and the earlier ones."""
        if self.size > _MOST_HEIGHTS or not len(u):
            return
        numbers = self.survey.band_of[steps]
        means = np.bincount(numbers, weights)[numbers] / np.bincount(numbers)[numbers]
        self._heights = np.append(self._heights, self.survey.heights(u, steps))
        self._weights = np.append(self._weights, weights / (means + 1e-300))
        order = np.argsort(self._heights)
        totals = np.cumsum(self._weights[order])
        low = self._heights[order[np.searchsorted(totals, _LOW_FAILURES * totals[-1])]]
        self.level = min(float(low), 0.0) - 0.05 - 2 / math.sqrt(len(order))


class Backwards:
    """Importance sampling of a failure in one step, which counts if the steps before it survive.

    Of those, only the ones that pass the screen are solved. A random few histories are audited in
    full, and each mistake found is charged to them all, so a poor screen costs only variance.
    """

    def __init__(self, survey: Survey, proposal: Proposal) -> None:
        self.timeline, self.random, self.proposal = survey.timeline, survey.random, proposal
        self.screen = Screen(survey)
        self.cost = 2 + self.timeline.steps / 6
        self._audited = self._unaudited = self._mistakes = 0

    @property
    def doubt(self) -> float:
        """The share of mistakes that both the audits and the screen's own failures could hide."""
        hidden = min(1 / (self._audited + 2), 3 / (self.screen.size + 1))
        return hidden * self._unaudited / max(self._unaudited + self._audited, 1)

    @property
    def _audit_share(self) -> float:
        least = 0.1 if self.timeline.steps <= _MANY_STEPS else 0.03
        return min(max(3 * math.sqrt(self._mistakes / (self._audited + 1)), least), 1.0)

    def sample(self, size: int) -> Failures:
        u, steps, weights = self.proposal.draw(self.random, size)
        g = self.timeline.values(u, steps)
        rows = np.flatnonzero(~(g > 0) & (weights > 0))
        self.screen.calibrate(u[rows], steps[rows], weights[rows])
        usual = self._usual_weights(steps[rows], weights[rows])
        # Russian roulette: light samples are not worth a history each. But failures that are
        # seldom the first can be far heavier than those that count.
        least = np.minimum(usual, _SAMPLES_PER_HIT * self.proposal.mean_weights)[steps]
        rows = rows[self.random.random(len(rows)) * least[rows] < weights[rows]]
        weights = np.maximum(weights[rows], least[rows])
        histories = Histories(self.timeline, u[rows], steps[rows], new_keys(self.random, len(rows)))
        weights *= self._survival(histories)
        kept = weights != 0
        return Failures(histories[kept], weights[kept], np.isnan(g[rows][kept]), size, 1.5 * usual)

    def _usual_weights(self, steps: Indices, weights: Array) -> Array:
        """For each step, a weight that few failures of its cell exceed; 0 if there are none."""
        cells = self.proposal.cell_of[steps]
        usual = np.zeros(len(self.proposal.cells))
        for number in np.unique(cells):
            own = weights[cells == number]
            usual[number] = min(1.5 * own.mean(), np.quantile(own, 0.85))
        return np.asarray(usual[self.proposal.cell_of])

    def _survival(self, histories: Histories) -> Array:
        """For each, a number whose mean is 1 if all its earlier steps survive, and 0 if not."""
        share, count = self._audit_share, len(histories)
        audited = self.random.random(count) < share
        alive, mistaken, skipped = (
            np.ones(count, bool),
            np.zeros(count, bool),
            np.zeros(count, bool),
        )
        done = 0  # the latest steps come first: they share the most with the one that failed
        while len(open_ := np.flatnonzero(alive & (histories.steps > done))):
            own, reach = histories.steps[open_], 2 * done + 1
            for rows, steps in histories.pairs(open_, np.maximum(own - reach, 0), own - done):
                u = histories.at(rows, steps)
                passes = self.screen.passes(u, steps)
                skipped[rows[~passes]] = True
                solved = np.flatnonzero(passes | audited[rows])
                failed = solved[self.timeline.fails(u.take(solved, axis=0), steps[solved])]
                alive[rows[failed[passes[failed]]]] = False
                mistaken[rows[failed]] = True
            done = reach
        self._audited += int((alive & skipped & audited).sum())
        self._unaudited += int((alive & skipped & ~audited).sum())
        self._mistakes += int((alive & mistaken).sum())
        return np.asarray(alive * (1 - mistaken / share))
