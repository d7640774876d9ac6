"""The route for hundreds of calls where no surrogate serves: many variables, or many members."""

import numpy as np
from scipy.special import ndtri

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.automatic.fallback import sample_by_subsets
from reliability.automatic.groups import leading_regions
from reliability.automatic.members import Regions, add_sparse_region
from reliability.automatic.run import (
    Answer,
    AutoRun,
    look_for_design_points,
    plane_probability,
    sample_plainly,
)
from reliability.automatic.surrogate_route import tangent_margin, unseen_centres
from reliability.automatic.wide_sampling import scatter
from reliability.dependence.order_statistics import OrderStatistics
from reliability.messages import warning
from reliability.numerics.design_point import find_local_design_point
from reliability.numerics.estimator import estimate_from
from reliability.numerics.gaussian_mixture import Gaussian, GaussianMixture, em_step
from reliability.numerics.mcmc import settle
from reliability.numerics.statistics import Tally
from reliability.progress import Progress


def search_and_sample(run: AutoRun, members: Regions) -> Answer:
    """Find centres by slopes, check them against failures found without, and sample round them."""
    if (not members.centres or members.pf > settings.COMMON) and _is_common(run):
        return sample_plainly(run, "failure is common, or no search is affordable", run.target_cov)
    leading = [] if members.centres and members.complete is not None else _leading(run)
    centres = [each.centre for each in leading]
    space, found = run.problem.transformation, members.pf + sum(map(_mass, centres))
    for u in (u for u in run.sums if _mass(u) > found):
        centres.append(space.shift_like(u) if isinstance(space, OrderStatistics) else u)
    unexplained = members.complete is None and _look_further(run, members, centres)
    known, mass = [*centres, *members.centres], members.pf + sum(map(_mass, centres))
    if unexplained or not known:
        if run.complement:
            run.complement = False
            return sample_plainly(run, "no search found a safe region", run.target_cov)
        if run.evaluator.nearest_failure is None and run.remaining < settings.FEWEST_SUBSET_CALLS:
            return sample_plainly(run, "no search found a failure", run.target_cov)
        answer = sample_by_subsets(run, "the searches did not account for all the failures seen")
        return _above_known(answer, mass)
    if members.centres and not run.is_ranked:
        run.design_points.append(min(known, key=lambda u: float(u @ u)))
    components = [*leading, *map(Gaussian.round, centres[len(leading) :])]
    masses = np.array([*map(_mass, centres)])
    mixture = GaussianMixture(components, masses / masses.sum()) if centres else None
    if mixture and any(each.stds.size for each in leading):  # a few hits cannot refit its shape
        mixture = mixture.fixed_beside(GaussianMixture.around(centres, masses), 0.7)
    if members.centres:
        share = float(np.clip(members.pf / mass, 0.1, 0.95))
        mixture = GaussianMixture.beyond(members.centres).fixed_beside(mixture, share)
    assert mixture is not None
    answer = _sample_adaptively(run, mixture)
    answer.warnings += members.doubts
    return answer


def _is_common(run: AutoRun) -> bool:
    hits, count = 0, max(int(settings.SMALL_PILOT_SHARE * run.remaining), 1)
    if run.remaining < 2 * settings.LEAST_PILOT_HITS:
        return True
    with run.step("plain pilot", "to see whether failure is common"):
        hits = int(run.hits(run.normals(count)).sum())
    run.complement = count >= settings.LEAST_PILOT_HITS and hits == count
    return not run.complement and hits >= max(settings.COMMON * count / 2, 2)


def _mass(centre: Array) -> float:
    return plane_probability(centre) + 1e-300


def _leading(run: AutoRun) -> list[Gaussian]:
    """Components on what slopes lead to."""
    calls = settings.SEARCH_SHARE * run.remaining
    end = run.remaining - calls
    by_planes = not (run.complement or run.evaluator.exact_gradients)
    if by_planes and (regions := leading_regions(run, calls)):
        return regions
    if (
        calls := min(run.remaining - end, settings.SEARCH_CALLS)
    ) < 3 * run.evaluator.calls_per_gradient:
        return []
    return [*map(Gaussian.beyond, look_for_design_points(run, calls, mostly_fails=run.complement))]


def _look_further(run: AutoRun, sparse: Regions, centres: list[Array]) -> bool:
    """Add centres for wide failures that the known ones do not explain. Is any left over?

    In many variables a wide sample fails for all sorts of reasons, so a chain first lets it sink
    to a likely failure, and slopes lead on to a centre.
    """
    mass, calls = sparse.pf + sum(map(_mass, centres)), settings.CHAIN_SHARE * run.remaining
    reach = float(np.clip(-ndtri(min(mass, 0.5)), settings.LEAST_REACH, settings.BLIND_REACH))
    stray, added = False, 0

    def depths(u: Array) -> Array:
        known = np.array([*sparse.centres, *centres]).reshape(-1, u.shape[1])
        return np.asarray((u @ known.T / (known**2).sum(axis=1)).max(axis=1, initial=0.0))

    if (
        centres
        and not (run.is_ranked or run.complement)
        and 3 * run.evaluator.calls_per_gradient < calls
    ):
        margin = tangent_margin([settings.DRAWN_BACK * u for u in (*sparse.centres, *centres)])
        centres += unseen_centres(run, margin, sparse, calls=calls, reach=reach)
        calls = settings.CHAIN_SHARE * run.remaining
    with run.step("wide sampling", "to look for failure that the centres do not explain", calls):
        count = min(calls / 4, settings.MOST_CHECK_POINTS)
        hits, _ = scatter(run, count=count, reach=reach, depths=settings.CHECK_DEPTHS)
        while (
            len(hits := hits[depths(hits) < settings.EXPLAINED])
            and run.evaluator.remaining >= settings.MOVES
        ):
            hit, hits = hits[pick := np.argmin(depths(hits))], np.delete(hits, pick, axis=0)
            sunk = settle(run.hits, hit[None], settings.MOVES, run.random)
            if stray := bool(depths(sunk).mean() < settings.EXPLAINED):
                if (centre := _centre_of(run, sunk)) is None:
                    break
                centres.append(centre)
                stray, added = False, added + (_mass(centre) > settings.NEGLIGIBLE * mass)
    return stray or added >= settings.MOST_SURPRISES - 1


def _centre_of(run: AutoRun, sunk: Array) -> Array | None:
    if run.problem.dimension <= settings.FEW_VARIABLES / 2:
        return np.asarray(sunk.mean(axis=0))
    if add_sparse_region(run, sparse := Regions(), sunk[-1]):
        return sparse.centres[0]
    if run.evaluator.remaining < run.evaluator.calls_per_gradient + 2:
        return None
    design = find_local_design_point(run.evaluator, sunk[-1], origin_fails=run.complement)
    if design.u is not None and design.converged:
        return design.u
    plane = design.plane
    if plane is not None and settings.LEAST_DEPTH < abs(plane.beta) < settings.FARTHEST:
        return np.asarray(-plane.beta * plane.normal)
    return None


def _above_known(answer: Answer, mass: float) -> Answer:
    """Few chains can lose a region that a search has found."""
    if answer.interval is not None and answer.interval[1] < mass / settings.CONTRADICTION:
        answer.warnings.append(
            warning(
                "missed-region",
                f"Subset simulation gives {answer.pf:.3g}, but a design point alone has about "
                f"{mass:.3g}. Raise max_calls.",
            )
        )
    return answer


def _sample_adaptively(run: AutoRun, mixture: GaussianMixture) -> Answer:
    """Cross-entropy steps whose samples count, from the first round with weights even enough.

    Each round is weighted by the mixture that drew it, which was fixed before it began.
    """
    rounds: list[tuple[Array, Array, Array]] = []
    hits, hit_logs = np.empty((0, run.problem.dimension)), np.empty(0)
    with run.step("importance sampling", "to measure what lies round the centres", probing=False):
        for left in range(min(settings.SAMPLING_ROUNDS, run.remaining), 0, -1):
            proposal = mixture.defended()
            u = proposal.sample(run.random, run.remaining // left)
            g, logs = run.evaluator.values(u), proposal.log_weights(u)
            hit = (g > 0) == run.complement
            is_even = Tally.weighted(logs[hit]).effective_size > settings.EVEN_ENOUGH * len(u)
            if rounds or is_even or left < settings.SAMPLING_ROUNDS - 1:
                rounds.append((run.problem.to_physical(u), g, logs))
                found = estimate_from(run.evaluator, rounds, run.target_cov, run.complement)
                run.evaluator.report(
                    Progress(run.evaluator.requested, run.budget, found.pf, found.interval)
                )
                if found.cov <= (run.target_cov or 0) and not found.warnings:
                    break
            hits, hit_logs = np.vstack([hits, u[hit]]), np.append(hit_logs, logs[hit])
            mixture = em_step(mixture, hits, hit_logs)
    return Answer.sampled(found)
