"""The typical first failure of each region: a design point with its time, and the importances."""

from typing import Any

import numpy as np

from reliability.arrays import Array
from reliability.modes.finding import pooled_importance
from reliability.periods.failures import Failures
from reliability.periods.histories import Histories
from reliability.periods.regions import Survey

_SAMPLES = 4000
_LISTED = 0.02  # of Pf


class Likeliest:
    """The leading region's mean failure, at its median time, moved along its ray to g = 0."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.timeline = survey, survey.timeline
        self.point: Array | None = None
        self.failure: tuple[Array, int] | None = None  # the typical one, and its step
        self.importance: dict[str, float] | None = None
        self.regions: list[dict[str, Any]] = []

    def locate(self, found: Failures) -> None:
        timeline, problem = self.timeline, self.timeline.problem
        groups = by_region(self.survey, found.resampled(self.survey.random, _SAMPLES))
        shares = np.array([len(each) for each in groups]) / _SAMPLES
        self.importance = importance_of(groups)
        for group, share in zip(groups, shares.tolist()):
            if share >= _LISTED:
                u, step = typical(group)
                point = problem.named(timeline.physical(u[None], step)[0])
                self.regions.append({"point": point, "distance": np.linalg.norm(u), "share": share})
        u, step = self.failure = typical(groups[0])
        timeline.evaluator.remember_failure(timeline.physical(u[None], step)[0])
        if problem.discrete or timeline.fails(0 * u[None], step)[0]:
            return  # a design point would hold for one value only, or explain nothing
        with timeline.evaluator.stage(probing=True):
            surface = self.survey.on_surface(u[None], step, 1.6, bisections=12)[0]
            if np.linalg.norm(surface) < 1.599 * np.linalg.norm(u):
                self.point = timeline.standard(surface[None], step)[0]


def by_region(survey: Survey, failures: Histories) -> list[Histories]:
    """The largest group first."""
    band = survey.bands[int(np.bincount(survey.band_of[failures.steps]).argmax())]
    if len(band.points) < 2:
        return [failures]
    owners = band.heights(failures.u).argmax(axis=0)
    return sorted((failures[owners == each] for each in np.unique(owners)), key=len, reverse=True)


def typical(group: Histories) -> tuple[Array, int]:
    return group.u.mean(axis=0), int(np.sort(group.steps)[len(group) // 2])


def importance_of(groups: list[Histories]) -> dict[str, float] | None:
    timeline = groups[0].timeline
    space = timeline.problem.transformation
    influences = [space.mean_influence(timeline.padded(each.u)) for each in groups]
    sizes = np.array([len(each) for each in groups], dtype=np.float64)
    return pooled_importance(timeline.problem, influences, sizes)
