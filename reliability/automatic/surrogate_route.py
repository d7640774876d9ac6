"""The routes for a budget of hundreds of calls, or for more variables than it can explore.

A steep branch of a series system leaves no trace in g until close to its own failure, so a
surrogate can fit every point exactly and still know nothing of it.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.automatic.control_variate import sample_with_control_variate
from reliability.automatic.members import Regions, add_sparse_region
from reliability.automatic.run import Answer, AutoRun, look_for_design_points, plane_probability
from reliability.automatic.wide_sampling import scatter
from reliability.errors import LimitStateError
from reliability.kriging.active_learning import Learned, learn, least_distance
from reliability.kriging.integration import REACH
from reliability.messages import codes_of, warning
from reliability.numerics.design_point import DesignPoint, nearer_failure
from reliability.numerics.form_check import unexplained_failure
from reliability.numerics.gaussian_mixture import (
    Gaussian,
    GaussianMixture,
    em_step,
    fit_clusters,
    uncovered,
)
from reliability.numerics.multiple_design_points import FailureRegions
from reliability.numerics.ray_search import bisect
from reliability.numerics.sphere import probe_points
from reliability.numerics.surface import Surface
from reliability.result import Status

_WHY = "to find failure that the surrogate does not know"
_ADVICE = "Raise max_calls."


def learn_only(run: AutoRun) -> Answer:
    """Too few calls to sample with: they all go to a surrogate."""
    learned = _learn(run, run.budget, "the budget is too small to sample the limit state")
    warnings = list(learned.warnings)
    if not learned.converged and not warnings:
        warnings.append(
            warning(
                "unsettled-surrogate",
                "The surrogate did not settle within the budget. Raise max_calls.",
            )
        )
    pf, points = learned.pf, [] if learned.design_point_u is None else [learned.design_point_u]
    if not warnings and learned.surface is not None and 0 < pf < settings.COMMON:
        unseen, warnings = unseen_regions(run, learned.surface, pf)
        if (missed := plane_probability(*unseen)) > settings.NEGLIGIBLE * pf:
            pf, points = pf + missed, points + unseen
    if (point := nearer_failure(run.evaluator, distance := least_distance(pf, points))) is not None:
        warnings += unexplained_failure(run.evaluator, distance)
        pf, points = plane_probability(point), []
    run.design_points += points
    is_usable = 0 < learned.pf < 1 and "unsuited-method" not in codes_of(warnings)
    status: Status = "approximate" if is_usable else "not_converged"
    details = {**learned.details, "surface": learned.surface, "error_bound": learned.error}
    return Answer(pf, None, status, warnings, details)


def learn_and_sample(run: AutoRun, modes: Regions, *, hurried: bool) -> Answer | None:
    """A surrogate says where to sample, and true samples measure what it gets wrong.

    None if it is of no use. If `hurried`, another route would do well, so it must settle soon.
    """
    calls = min(int(settings.LEARNING_SHARE * run.remaining), settings.MOST_LEARNING_CALLS)
    if hurried:
        calls = min(
            calls,
            max(
                settings.HURRIED_CALLS + run.problem.dimension,
                int(settings.PILOT_SHARE * run.budget),
            ),
        )
    learned = _learn(run, calls, "to map the failure set with few calls")
    usable = 0 < learned.pf < settings.NEARLY_CERTAIN and len(learned.failures)
    if not usable or learned.surface is None or run.evaluator.failed_calls:
        return None
    is_rough = learned.error > settings.ROUGH_PART
    if hurried and is_rough:
        return None
    if (
        modes.complete
        and (is_rough or learned.pf * settings.CONTRADICTION < modes.pf)
        and np.count_nonzero(modes.centres[0]) < run.problem.dimension
    ):
        return None
    centres = (
        []
        if modes.complete
        else look_for_design_points(
            run, settings.DESIGN_POINT_SHARE * run.budget, mostly_fails=learned.pf > settings.COMMON
        )
    )
    if learned.design_point_u is not None and not run.design_points:
        run.design_points.append(learned.design_point_u)
    if learned.pf > settings.COMMON:
        mixture = GaussianMixture.around([np.zeros(run.problem.dimension)])
    else:
        mixture = _mixture(run, learned, learned.surface, centres, modes)
    answer = sample_with_control_variate(run, mixture, learned.surface)
    answer.warnings += modes.doubts
    return answer


def _mixture(
    run: AutoRun,
    learned: Learned,
    surface: Surface,
    centres: list[Array],
    modes: Regions,
) -> GaussianMixture:
    """Components on the surrogate's failure set, and on the true failures that it may not cover."""
    points, reach = learned.failures[: settings.MOST_POINTS], -float(ndtri(learned.pf))
    fitted = _tuned_on(
        run, surface, fit_clusters(points, [], worth=len(points) / 3, by_size=True), learned.pf
    )
    centres = [*centres, *modes.centres]
    if modes.complete and run.problem.dimension > settings.MOST_SUPPORT:
        added = centres
    elif run.problem.dimension <= settings.FEW_VARIABLES:
        unknown = _surprises(
            run, surface, calls=settings.SURPRISE_SHARE * run.remaining, reach=reach
        )
        added = centres + unknown
    elif learned.converged:
        unknown = unseen_centres(
            run, surface.at_standard, modes, calls=settings.PROBE_SHARE * run.budget, reach=reach
        )
        added = centres + unknown
    else:
        # Among many variables, an unsettled surrogate can fail at a true centre and yet put its
        # probability elsewhere. So it has no say in where to look, or in which centres to keep.
        margin = tangent_margin(centres)
        added = centres + unseen_centres(
            run, margin, modes, calls=settings.PROBE_SHARE * run.budget, reach=reach
        )
    added += [u for u in run.sums if plane_probability(u) > learned.pf]
    masses = [plane_probability(u) for u in added]
    for index, u in enumerate(added):
        if not uncovered([u], points):  # its tangent plane may overstate a narrow region by far
            masses[index] = min(masses[index], learned.pf)
    shares = np.concatenate([learned.pf * fitted.shares, masses]) + 1e-300
    return GaussianMixture(
        [*fitted.components, *map(Gaussian.beyond, added)], shares / shares.sum()
    ).defended()


def _tuned_on(
    run: AutoRun, surface: Surface, mixture: GaussianMixture, pf: float
) -> GaussianMixture:
    """With a component wherever one variable alone fails the surrogate, as a heavy tail does."""
    size = run.problem.dimension
    rays, depths = (
        np.vstack([np.eye(size), -np.eye(size)]),
        np.arange(settings.LEAST_REACH, REACH, settings.NEARER),
    )
    fails = (
        surface.at_standard((depths[:, None, None] * rays).reshape(-1, size)).reshape(
            len(depths), -1
        )
        <= 0
    )
    roots = depths[fails.argmax(axis=0)]
    # Other variables help, so such a region holds far more than its own tail.
    matters = fails.any(axis=0) & (ndtr(1 - roots) > settings.MATERIAL_SHARE * pf / size)
    if matters.sum() < 2:
        return mixture
    spikes = GaussianMixture.around(list((rays * roots[:, None])[matters]), ndtr(-roots[matters]))
    mixture = GaussianMixture(
        [*mixture.components, *spikes.components], np.append(mixture.shares, spikes.shares) / 2
    )
    for _ in range(settings.SURROGATE_TUNING):
        proposal = mixture.defended()
        u = proposal.sample(run.random, settings.SURROGATE_SAMPLES[1])
        u = u[surface.at_standard(u) <= 0]
        mixture = em_step(mixture, u, proposal.log_weights(u))
    return mixture


def _surprises(run: AutoRun, surface: Surface, *, calls: float, reach: float) -> list[Array]:
    """Centres of failure that wide samples find where the surrogate is safe."""
    found = Regions()
    with run.step("wide sampling", _WHY, calls):
        hits, _ = scatter(run, count=calls / 3, reach=reach)
        hits = hits[np.argsort((hits**2).sum(axis=1))]
        hits = hits[surface.at_standard(hits) > 0] if len(hits) else hits
        while len(hits):
            if not add_sparse_region(run, found, hits[0]):
                found.centres.append(
                    bisect(lambda u: run.hits(u[None])[0], hits[0], settings.BISECTIONS)[1]
                )
            hits = hits[1:][tangent_margin(found.centres)(hits[1:] / settings.SAME_REGION) > 0]
    return found.centres


def _learn(run: AutoRun, calls: int, why: str) -> Learned:
    tolerance = run.target_cov or settings.LEARNING_TOLERANCE
    learned = Learned(failures=np.empty((0, run.problem.dimension)))
    with run.step("surrogate", why, calls, probing=calls < run.budget):
        learned = learn(run.evaluator, seed=run.seed, budget=calls, tolerance=tolerance)
    return learned


Margin = Callable[[Array], Array]  # positive at the points of standard space held to be safe


def unseen_regions(run: AutoRun, surface: Surface, pf: float) -> tuple[list[Array], list[str]]:
    """Centres and warnings, from the calls that learning left over."""
    if run.remaining < settings.FEWEST_PROBING_CALLS or run.evaluator.failed_calls:
        return [], []
    found, cut_short, margin = Regions(), False, surface.at_standard
    with run.step("probes", _WHY):
        try:
            hits = _hits(run, margin, reach=-float(ndtri(pf)))
            if cut_short := bool(len(hits)):
                if run.problem.dimension <= settings.FEW_VARIABLES:
                    add_sparse_region(run, found, hits[0])  # other searches slip off a steep mode
                hits = hits[tangent_margin(found.centres)(hits) > 0]
                centres, cut_short = _descend(run, margin, hits)
                found.centres += centres
        except LimitStateError as error:
            return [], [
                warning(
                    "unchecked",
                    "The look for further failure regions could not finish. Let g return NaN where "
                    f"it is undefined. {error}",
                )
            ]
    unseen = _unseen(margin, found.centres)
    return unseen, _doubts(unseen, cut_short, pf)


def unseen_centres(
    run: AutoRun, margin: Margin, modes: Regions, *, calls: float, reach: float
) -> list[Array]:
    """Centres to sample around. Among many variables, only slopes lead from a hit to one.

    `modes` learns of it if the calls end before the first such centre is measured.
    """
    centres: list[Array] = []
    with run.step("probes", _WHY, calls):
        hits = _hits(run, margin, reach)
        if not len(hits):  # about one set of probes in a hundred misses a plane at `reach`
            hits = _hits(run, margin, reach)
        centres, cut_short = _descend(run, margin, hits)
        if cut_short and len(centres) < 2:
            modes.complete = False
    return centres


def tangent_margin(centres: Sequence[Array]) -> Margin:
    """Holds a point safe unless it lies beyond the tangent plane at one of the centres."""
    return lambda u: np.min([np.ones(len(u)), *(c @ c - u @ c for c in centres)], axis=0)


def _hits(run: AutoRun, margin: Margin, reach: float) -> Array:
    probes = _probes(run, margin, reach)
    return probes[run.evaluator.values(probes) <= 0] if len(probes) else probes


def _descend(run: AutoRun, margin: Margin, hits: Array) -> tuple[list[Array], bool]:
    """The centres that were held safe, and whether calls ran out on the way."""
    if not len(hits):
        return [], False
    regions = FailureRegions(run.evaluator, origin_fails=False, max_fruitless=2)
    regions.search_from(hits)
    unseen = _unseen(margin, regions.centres)
    unfinished = not regions.designs or not _is_measured(regions.designs[-1])
    return unseen, unfinished and run.evaluator.remaining <= run.problem.dimension


def _unseen(margin: Margin, centres: list[Array]) -> list[Array]:
    return [u for u in centres if margin(u[None] / settings.SAME_REGION**0.5)[0] > 0]


def _is_measured(design: DesignPoint) -> bool:
    """Whether its distance is that of a tangent plane, not merely that of some hit."""
    return design.plane is not None and abs(design.plane.beta - design.beta) < settings.NEARER


def _probes(run: AutoRun, margin: Margin, reach: float) -> Array:
    """Points held to be safe, of which a fifth pass any plane at `reach`."""
    count = int(min(settings.MOST_PROBES, run.evaluator.remaining // 2))
    u = probe_points(run.random, settings.MOST_PROBES, run.problem.dimension, reach)
    return np.asarray(u[margin(u) > 0][:count])


def _doubts(centres: list[Array], cut_short: bool, pf: float) -> list[str]:
    missed = plane_probability(*centres)
    if missed > settings.NEGLIGIBLE * pf:
        nearest = min(float(np.linalg.norm(u)) for u in centres)
        return [
            warning(
                "missed-region",
                f"A failure region at a distance of {nearest:.2f} is unknown to the "
                f"surrogate. Its first-order probability, {missed:.1e}, is included in pf, which "
                f"is therefore rough. {_ADVICE}",
            )
        ]
    if cut_short:
        return [
            warning(
                "missed-region",
                "g fails where the surrogate is safe, and the calls ran out before it was clear "
                f"whether that matters. Pf may be too low. {_ADVICE}",
            )
        ]
    return []
