"""The importance density of the first failure: a step, and then a point in that step."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from reliability.arrays import Array
from reliability.numerics.gaussian_mixture import Gaussian, GaussianMixture, em_step
from reliability.numerics.statistics import effective_size
from reliability.periods.failures import Failures
from reliability.periods.histories import Timeline
from reliability.periods.regions import Band, first_failure
from reliability.schedule import Indices

_NEGLIGIBLE = 1e-5  # of a cell's probability, by tangent planes
_MOST_FITTED = 2000  # hits for each cell: a fit gains nothing from more
_EVENLY = 0.1  # of the samples, over all steps
_GUESS_WORTH = 10, 60  # hits in one cell, and in all, that tangent planes are as good as
_FEWEST_FITTED = 30


@dataclass
class _Cell:
    """The steps of one band at which the same variables are renewed."""

    steps: Indices
    mixture: GaussianMixture
    log_mass: float  # of a first failure in any one of them


class Proposal:
    """With `groups`, each group of steps gets like precision. Otherwise their sum gets the best."""

    def __init__(self, timeline: Timeline, bands: list[Band], groups: Indices | None) -> None:
        self.timeline, self.groups = timeline, groups
        self.cells = [cell for band in bands for cell in _cells(timeline, band)]
        self.cell_of = np.empty(timeline.steps, dtype=np.intp)
        for number, cell in enumerate(self.cells):
            self.cell_of[cell.steps] = number
        self._guess = np.exp(np.maximum([cell.log_mass for cell in self.cells], -650))[self.cell_of]
        self._needs = np.ones(1 if groups is None else groups[-1] + 1)
        self._allocate(self._guess)

    @property
    def mean_weights(self) -> Array:
        """What a sample in each step is expected to add."""
        return self._masses / self.chances

    def draw(self, random: np.random.Generator, size: int) -> tuple[Array, Indices, Array]:
        """Points, their steps and their weights."""
        steps = random.choice(self.timeline.steps, size, p=self.chances)
        cells = self.cell_of[steps]
        u, logs = np.empty((size, self.timeline.dimension)), np.empty(size)
        for number, cell in enumerate(self.cells):
            if len(rows := np.flatnonzero(cells == number)):
                density = cell.mixture.defended()
                for part in np.array_split(rows, 1 + len(rows) // self.timeline.batch):
                    u[part] = points = density.sample(random, len(part))
                    logs[part] = density.log_weights(points)
        return u, steps, np.exp(logs) / self.chances[steps]

    def adapt(self, found: Failures) -> None:
        """One step of the cross-entropy method."""
        if not (total := found.probability()).value:
            return
        masses = self._guess * min(total.value / self._guess.sum(), 1e100)
        worths = found.weights
        if self.groups is not None:  # each group counts alike, however unlikely
            own = self.groups[found.steps]
            worths = worths / np.bincount(own, np.abs(worths))[own]
        least_trust = total.effective_size / (total.effective_size + _GUESS_WORTH[1])
        for number, cell in enumerate(self.cells):
            rows = np.flatnonzero((self.cell_of[found.steps] == number) & (found.weights > 0))
            latest, weights = rows[-_MOST_FITTED:], found.weights[rows]
            hits = found.histories.u[latest]
            if len(hits) >= _FEWEST_FITTED:
                cell.mixture = _refitted(cell.mixture, hits, np.log(worths[latest]))
            seen = np.bincount(found.steps[rows], weights, len(masses))[cell.steps] / found.samples
            worth = effective_size(weights) if len(rows) else 0.0
            evenness = max(0.3, 5 * len(seen) / max(worth, 1))
            seen = (seen + evenness * seen.mean()) / (1 + evenness)
            trust = max(worth / (worth + _GUESS_WORTH[0]), least_trust)
            masses[cell.steps] = trust * seen + (1 - trust) * masses[cell.steps]
        self._allocate(masses)

    def favour(self, needs: Array) -> None:
        """Give more samples to the groups that need more, within reason."""
        usual = np.median(needs[needs > 0]) if (needs > 0).any() else np.inf
        if np.isfinite(usual):
            self._needs = np.clip(self._needs * np.clip(needs / usual, 0.6, 2.5), 0.1, 10)
            self._allocate(self._masses)

    def _allocate(self, masses: Array) -> None:
        self._masses: Array = masses
        masses = masses + 1e-300
        if self.groups is None:
            shares = masses / masses.sum()
            shares = 0.85 * shares + 0.15 * np.sqrt(shares) / np.sqrt(shares).sum()
        else:
            shares = masses / (np.bincount(self.groups, masses) / self._needs)[self.groups]
        self.chances: Array = (1 - _EVENLY) * shares / shares.sum() + _EVENLY / len(shares)


def _refitted(mixture: GaussianMixture, hits: Array, log_weights: Array) -> GaussianMixture:
    """No component grows narrow, since a hit outside it would weigh far too much."""
    fitted = em_step(mixture, hits, log_weights)
    return GaussianMixture([each.widened(0.6) for each in fitted.components], fitted.shares)


def _cells(timeline: Timeline, band: Band) -> list[_Cell]:
    schedule, steps = timeline.schedule, band.steps
    levels = np.full(len(steps), len(schedule.draws))  # the slowest that is renewed in each step
    for level, draws in reversed(list(enumerate(schedule.draws))):
        levels[np.diff(draws, prepend=-1)[steps] > 0] = level
    points = band.points if len(band.points) else np.zeros((1, timeline.dimension))
    cells = []
    for level in np.unique(levels):
        own = steps[levels == level]
        middle = int(own[len(own) // 2])
        if schedule.draws:
            fresh = timeline.intervals <= schedule.intervals[level]
            logs, centres = first_failure(
                points, fresh, float(schedule.draws[level][middle]), timeline.decays
            )
        else:
            logs, centres = first_failure(points, np.zeros(timeline.dimension, bool), middle, True)
        kept = (shares := softmax(logs)) > _NEGLIGIBLE
        components = [Gaussian.round(centre) for centre in centres[kept]]
        mixture = GaussianMixture(components, shares[kept] / shares[kept].sum())
        cells.append(_Cell(own, mixture, float(np.logaddexp.reduce(logs))))
    return cells
