"""A second opinion on an approximate Pf: a survey for further regions, and lines through each."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincinv, log_ndtr, ndtr, ndtri, softmax

from reliability.arrays import Array
from reliability.errors import LimitStateError, ProblemError
from reliability.evaluator import BudgetExhausted, Evaluator
from reliability.messages import Message, as_message, warning
from reliability.numerics.design_point import (
    DesignPoint,
    find_design_point,
    nearer_design_point,
    nearer_failure,
)
from reliability.numerics.far_side import FarSide, Region
from reliability.numerics.finite_differences import length
from reliability.numerics.like_variables import sum_centres
from reliability.numerics.multiple_design_points import FailureRegions
from reliability.numerics.region_survey import RegionSurvey
from reliability.numerics.sphere import spread_axes

# Twelve strata of the distance from the axis. The first four are a stratified sample too.
_STRATA = np.array([10, 1, 7, 4, 11, 0, 9, 2, 8, 3, 6, 5])
_FIRST_LINES = 8
_ROUND = 2 * len(_STRATA)
_MOST_LINES = 2 * _ROUND
_ALLOWED = 1.3  # a factor on Pf: the check's figure is rough, and must catch a factor of two
_CONFIRMED = 1.25
_NOTABLE = 0.15  # a region's share that earns it lines of its own
_SEARCH_STEPS = 15
_FARTHEST_START = 12.0
_ADVICE = "Use auto or importance_sampling."
# Doubts about the shape of g = 0, which a check that measures it can answer.
_ANSWERED = frozenset(
    {
        "curved",
        "extrapolation",
        "interactions",
        "mirror-branch",
        "noisy-limit-state",
        "outside-support",
        "poor-fit",
        "several-regions",
    }
)


@dataclass(frozen=True)
class SecondOpinion:
    warnings: list[str] = field(default_factory=list)
    details: dict[str, object] | None = None  # None if nothing was checked
    confirms: bool = False

    def after(self, doubts: Iterable[str]) -> list[str]:
        """All the messages. Doubts that the check has answered become notes."""
        messages = [self._answer(as_message(each)) for each in doubts]
        raised = {each.code for each in messages} & {"unexplained-failure"}
        return [*messages, *(each for each in self.warnings if as_message(each).code not in raised)]

    def _answer(self, doubt: Message) -> Message:
        if not self.confirms or doubt.code not in _ANSWERED:
            return doubt
        text = f"The check agrees with Pf, which answers this doubt: {doubt}"
        return Message(text, doubt.code, is_note=True)


class Check:
    """A rough Pf of its own, against which a method's answer is then judged.

    Probabilities inside are of the side of g = 0 that the origin is not on.
    """

    def __init__(self, evaluator: Evaluator, *, seed: int, enabled: bool = True) -> None:
        if not isinstance(enabled, bool | np.bool_):
            raise ProblemError(f"check must be True or False, not {enabled!r}.")
        self.evaluator, self.seed, self.enabled = evaluator, seed, enabled
        self.random = np.random.default_rng([seed, 2])
        self.survey: RegionSurvey | None = None
        self.lines: dict[int, _Lines] = {}
        self.calls = self.failed_calls = 0
        self.by_a_sum = 0.0  # the probability of failure by a sum of like variables
        self.interruption: str | None = None

    def look_around(self, designs: list[DesignPoint]) -> list[DesignPoint]:
        """Survey for further regions, and return the design points with any nearer one first."""
        if self.enabled and designs[0].converged:
            with self._spending():
                self._survey(designs)
        with self._guarded():
            if nearer := nearer_design_point(self.evaluator, designs[0]):
                return [nearer, *designs]
        return designs

    def judge(self, beta: float, distance: float) -> SecondOpinion:
        """The opinion on `beta`, which a method took from a design point at `distance`."""
        if self.survey is not None and self.interruption is None:
            with self._spending():
                self._measure(self.survey, float(ndtr(-self.survey.side.sign * beta)))
        warnings = unexplained_failure(self.evaluator, distance)
        if self.survey is None:
            cut_short = [self.interruption] if self.enabled and self.interruption else []
            return SecondOpinion(warnings + cut_short)
        sign, tail = self.survey.side.sign, self._tail(self.survey)
        rough, gap = -sign * float(ndtri(tail)), abs(np.log(tail) - log_ndtr(-sign * beta))
        if gap > np.log(_ALLOWED):
            warnings.append(self._disagreement(self.survey, rough, beta))
        elif self.interruption:
            warnings.append(self.interruption)
        details = {"beta": rough, "pf": float(ndtr(-rough)), "calls": self.calls}
        confirms = not warnings and gap < np.log(_CONFIRMED)
        return SecondOpinion(warnings, {**details, "regions": len(self.survey.regions)}, confirms)

    def judge_surface(
        self, beta: float, point: Array | None, *, complete: bool, design: DesignPoint | None = None
    ) -> SecondOpinion:
        """The opinion on a surface's `beta`. Its design point only starts a search on g itself.

        A run that is not `complete` has warned already, and is not worth more calls. Give
        `design` if that search has been made.
        """
        distance = beta if point is None else min(beta, length(point))
        if self.enabled and complete:
            start = point if point is not None and length(point) < _FARTHEST_START else None
            with self._spending():
                design = design or self._search(start)
                self._survey([design])
                # The index of an integral may lie beyond the design point of g itself.
                if point is None or not np.isclose(length(point), beta):
                    distance = float(np.fmin(distance, design.beta))
            if self.survey is None and self.interruption is None:
                self.interruption = _cut_short() if self._is_short() else _NO_ROOT
        return self.judge(beta, distance)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with self.evaluator.stage(probing=True):  # failed probes warn only if they change Pf
            try:
                yield
            except BudgetExhausted:
                self.interruption = _cut_short()
            except LimitStateError as error:
                self.interruption = warning(
                    "unchecked",
                    "The check could not finish, so this result is unchecked. Let g return NaN "
                    f"where it is undefined, or set check=False. {error}",
                )

    @contextmanager
    def _spending(self) -> Iterator[None]:
        calls, failed = self.evaluator.requested, self.evaluator.failed_calls
        with self._guarded():
            yield
        self.calls += self.evaluator.requested - calls
        self.failed_calls += self.evaluator.failed_calls - failed

    def _search(self, start: Array | None) -> DesignPoint:
        evaluator = self.evaluator
        with evaluator.stage(_SEARCH_STEPS * (evaluator.problem.dimension + 8)):
            design = find_design_point(evaluator, start=start, seed=self.seed, tolerance=0.05)
        return design

    def _is_short(self) -> bool:
        return self.evaluator.remaining <= 2 * self.evaluator.problem.dimension

    def _survey(self, designs: list[DesignPoint]) -> None:
        first = designs[0]
        side = FarSide(self.evaluator, origin_fails=first.origin_fails, step=first.difference_step)
        known = FailureRegions.around(self.evaluator, designs)
        if not known.designs:
            return
        known.search_from(np.empty((0, self.evaluator.problem.dimension)))
        regions = [
            Region(normal, distance, np.nan if design.plane is None else design.plane.slope)
            for design, normal, distance in zip(known.designs, *known.half_spaces(), strict=True)
        ]
        self.survey = RegionSurvey(side, regions, self.random)
        self.survey.look_around(enough=2 * self.survey.tail)

    def _measure(self, survey: RegionSurvey, claimed: float) -> None:
        for stage in (survey.look_beside, survey.count):
            if survey.tail < _ALLOWED * claimed:
                stage()
        if survey.dimension == 1:
            return
        if survey.side.sign > 0 and (reach := -float(ndtri(_ALLOWED * claimed))) > 0:
            centres = sum_centres(
                self.evaluator, self.random, min(reach, _FARTHEST_START), survey.regions[0].normal
            )
            self.by_a_sum = max((float(ndtr(-length(u))) for u in centres), default=0.0)
        shares = _shares(survey)
        for index in map(int, np.argsort(-shares)[:3]):
            if not self.lines or (
                shares[index] > _NOTABLE and np.isfinite(survey.regions[index].slope)
            ):
                self.lines[index] = _Lines(survey, survey.regions[index], self.random)
                self.lines[index].extend(_FIRST_LINES)
        lines = next(iter(self.lines.values()))
        for count, errors in ((_ROUND, 3.0), (_MOST_LINES, 1.5 * (survey.dimension > 2))):
            gap = abs(np.log(self._tail(survey) / max(claimed, 1e-300)))
            if abs(gap - np.log(_ALLOWED)) < errors * lines.error():
                lines.extend(count)

    def _tail(self, survey: RegionSurvey) -> float:
        shares, factor = _shares(survey), 1.0
        if self.lines:
            factors = [each.factor() for each in self.lines.values()]
            measured = shares[list(self.lines)]
            # Other smooth regions are taken to bend alike.
            smooth = np.isfinite([each.slope for each in survey.regions])
            smooth[list(self.lines)] = True
            mean = measured @ factors / max(measured.sum(), 1e-300)
            factor = float(shares @ np.where(smooth, mean, 1.0))
        return float(
            np.clip(max(survey.tail * factor + survey.unseen, self.by_a_sum), 1e-300, 1 - 1e-16)
        )

    def _disagreement(self, survey: RegionSurvey, rough: float, beta: float) -> str:
        kind = "safe" if survey.side.sign < 0 else "failure"
        known = ndtr(-survey.half_spaces()[1][: survey.given]).sum()
        if self.by_a_sum >= self._tail(survey):
            cause = "that a sum of many variables fails sooner than its design point says"
        elif survey.unseen > 0.3 * survey.tail:
            cause = f"many further {kind} regions"
        elif survey.tail > 1.2 * known:
            cause = f"more than one {kind} region"
        else:
            cause = "that g = 0 bends away from the shape assumed for it"
            cause += ", as a copula can make it" * bool(self.evaluator.problem.copulas)
        more = " or more" if kind == "failure" and survey.tail > 1.2 * known else ""
        failed = self.failed_calls
        failures = f", counting {failed} failed evaluations as failures" if failed else ""
        return warning(
            "check-disagrees",
            f"The check found {cause}. It puts Pf at roughly {ndtr(-rough):.1e}{more} (beta "
            f"{rough:.2f}), not {ndtr(-beta):.1e}{failures}. {_ADVICE}",
        )


class _Lines:
    """Line sampling along a region's normal, in opposite pairs, against the known planes."""

    def __init__(self, survey: RegionSurvey, region: Region, random: np.random.Generator) -> None:
        self.side, self.region, axis = survey.side, region, region.normal
        freedoms = axis.size - 1
        widening = 1 + 0.4 / freedoms  # a surface that bends inwards matters most far out
        levels = np.append(_STRATA + 0.4, _STRATA + 0.85) / len(_STRATA)
        squares = 2 * gammaincinv(freedoms / 2, levels)
        offsets = spread_axes(random, len(levels), axis.size, across=axis)
        offsets *= widening * np.sqrt(squares)[:, None]
        self.offsets = np.stack([offsets, -offsets], axis=1).reshape(_MOST_LINES, -1)
        self.log_weights = np.repeat(squares * (1 - widening**2) / 2, 2)
        self.planes = np.full(_MOST_LINES, region.distance)
        for other in survey.regions:
            if np.isfinite(other.slope) and (cosine := float(other.normal @ axis)) > 0.2:
                heights = (other.distance - self.offsets @ other.normal) / cosine
                self.planes = np.minimum(self.planes, heights)
        self.roots = np.empty(0)
        # A line that runs inside another region says nothing of this one.
        normals, distances = survey.half_spaces()
        starts = self.offsets + np.outer(self.planes - 0.5, axis)
        self.hidden = (starts @ normals.T > distances).any(axis=1)

    def extend(self, count: int) -> None:
        new, (axis, _, slope, *_) = slice(len(self.roots), count), self.region
        found = self.side.roots(self.offsets[new], axis, self.planes[new], slope)
        self.roots = np.append(self.roots, found.heights)

    def factor(self) -> float:
        """The probability beyond g = 0 over that beyond the planes."""
        count = len(self.roots)
        return float(softmax(self.log_weights[:count]) @ self._ratios()) if count else 1.0

    def error(self) -> float:
        """Roughly, the standard error of the factor's logarithm."""
        logs = np.log(self._ratios())
        return float(logs.std() / np.sqrt(len(logs) / 2))

    def _ratios(self) -> Array:
        logs = log_ndtr(-self.roots) - log_ndtr(-self.planes[: len(self.roots)])
        logs[self.hidden[: len(logs)]] = 0.0
        return np.asarray(np.exp(np.clip(logs, -300, 300)))


def _shares(survey: RegionSurvey) -> Array:
    return np.asarray(softmax(log_ndtr(-survey.half_spaces()[1])))


def unexplained_failure(evaluator: Evaluator, distance: float) -> list[str]:
    """A warning if g has failed nearer to the origin than a design point at `distance`."""
    if (point := nearer_failure(evaluator, distance)) is None:
        return []
    return [
        warning(
            "unexplained-failure",
            f"g fails at a point {length(point):.2f} standard deviations from the median, nearer "
            f"than the design point at {distance:.2f}, so Pf may be far too low. {_ADVICE}",
        )
    ]


def _cut_short() -> str:
    return warning(
        "unchecked",
        "max_calls left too few calls to finish the check for further failure regions and "
        "curvature, so this result is unchecked. Allow about 100 more and a few for each "
        "variable, or set check=False.",
    )


_NO_ROOT = warning(
    "unchecked",
    "The check's own search found no point where g changes sign, so this result is unchecked: "
    f"the surface may fail where g does not. {_ADVICE}",
)
