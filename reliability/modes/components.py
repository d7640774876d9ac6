"""Each component of a system, from the modes and the samples that gave the system's Pf."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.branches import Tree, combined
from reliability.messages import note, warning
from reliability.modes.check import ModelSamples
from reliability.modes.finding import FirstOrder
from reliability.modes.mode import Mode
from reliability.modes.rivals import copula_columns
from reliability.modes.search import ROUGH, ModeSearch, Unsuitable, relevant
from reliability.numerics.statistics import student_factor
from reliability.problem import Problem
from reliability.result import Result
from reliability.system_record import SystemRecord

_UNION_SAMPLES = 2048
_MODEL_SAMPLES, _ALLOWED_FACTOR = 4000, 1.3  # as in the check of a whole system
_REMOTE_BETA = 8.0
_UNREACHABLE = 1e3  # a beta that only the tangent at the end of a bounded variable gives
_LARGEST_COV = 0.15  # beyond it, a first-order figure is usually the better
_SAME_PF = 0.1  # else the samples were not those of the answer, or only of a part


def first_order_components(record: SystemRecord, seed: int) -> dict[str, Result]:
    """Those that the modes describe."""
    if (search := record.search) is None:
        return {}
    found = ((name, _first_order(search, tree, seed)) for name, tree in record.trees.items())
    return {name: result for name, result in found if result is not None}


def _first_order(search: ModeSearch, tree: Tree, seed: int) -> Result | None:
    try:
        modes = relevant(search.modes_of(tree))
    except Unsuitable:
        return None
    lead, problem = min(modes, key=lambda mode: mode.beta), search.problem
    if not math.isfinite(lead.beta) or lead.is_stuck:
        return None
    if len(lead.cut) > 1 and not combined(tree, search.values_at_origin) > 0:
        return None
    first, told = FirstOrder(modes, _UNION_SAMPLES), []
    if lead.error > ROUGH * max(abs(lead.beta), 1):
        text = (
            "This component was not followed to its design point, so its beta is extrapolated. "
            "For a sharper figure, analyse it alone."
        )
        is_remote = lead.beta > _REMOTE_BETA
        if not (is_remote or search.is_settled):
            return None
        told = [note("remote-component", text) if is_remote else warning("rough-component", text)]
    elif 0 < first.beta < _REMOTE_BETA:
        told = _bent_by_a_copula(problem, modes, float(ndtr(-first.beta)), seed)
    return Result(
        method="form",
        seed=seed,
        pf=float(ndtr(-first.beta)),
        beta=first.beta if abs(first.beta) < _UNREACHABLE else math.copysign(math.inf, first.beta),
        status="approximate",
        warnings=tuple(told),
        design_point=problem.named(problem.to_physical(lead.u)),
        importance=first.importance(problem),
        details={"design_point_u": lead.u, "alpha": lead.alpha},
    )


def _bent_by_a_copula(problem: Problem, modes: list[Mode], pf: float, seed: int) -> list[str]:
    """No calls are spent on checking a component, but its models show what a copula does."""
    columns = [k for each in copula_columns(problem) for k in each]
    if not any(mode.support[columns].any() for mode in modes):
        return []
    samples = ModelSamples(problem, modes, np.random.default_rng([seed, 6]), _MODEL_SAMPLES)
    rough = samples.probability()[0]
    if not rough or abs(math.log(rough / pf)) < math.log(_ALLOWED_FACTOR):
        return []
    text = (
        f"With the copula, this component's Pf is roughly {rough:.1e}, not the first-order "
        f"{pf:.1e}. Analyse it alone, with auto."
    )
    return [warning("rough-component", text)]


def ranked_components(
    record: SystemRecord, first_order: dict[str, Result], fatal: set[str], system: Result
) -> dict[str, Result]:
    """With sampled figures where there are any, and shares; the largest share first.

    A component's share is the part of the system's failures in which it has failed.
    """
    sampled = _sampled(record, first_order, fatal, system)
    shares = _shares(record, system)
    unknown = Result(
        method="form",
        seed=system.seed,
        pf=math.nan,
        beta=math.nan,
        status="not_converged",
        warnings=(warning("rough-component", "No figure was found for it. Analyse it alone."),),
    )
    components = {}
    for name in record.trees if first_order or sampled else ():
        each = sampled.get(name) or first_order.get(name, unknown)
        share = shares.get(name, math.nan)
        if name in fatal and system.pf > 0:
            share = min(each.pf / system.pf, 1.0)
        components[name] = replace(each, details={**each.details, "share": share})
    return dict(sorted(components.items(), key=lambda item: _rank(item[1])))


def _rank(result: Result) -> tuple[float, float]:
    share, beta = result.details["share"], result.beta
    return 0.0 if math.isnan(share) else -round(share, 9), math.inf if math.isnan(beta) else beta


def _is_of(record: SystemRecord, system: Result) -> bool:
    found = record.estimates
    return found is not None and abs(found.system_pf - system.pf) < _SAME_PF * system.pf


def _sampled(
    record: SystemRecord, first_order: dict[str, Result], fatal: set[str], system: Result
) -> dict[str, Result]:
    if (found := record.estimates) is None or not _is_of(record, system):
        return {}
    results, scale = {}, 1.0 if found.is_plain else system.pf / found.system_pf
    for name, pf, variance in zip(record.trees, found.pf.tolist(), found.variance.tolist()):
        if pf <= 0 or not (found.is_plain or name in fatal):
            continue
        cov, pf, first = math.sqrt(variance) / pf, min(pf * scale, 1.0), first_order.get(name)
        if cov <= _LARGEST_COV:
            factor = math.exp(student_factor(math.inf) * cov)
            is_sure = system.interval is not None
            results[name] = Result(
                method=system.method,
                seed=system.seed,
                pf=pf,
                beta=-float(ndtri(pf)),
                interval=(pf / factor, min(pf * factor, 1.0)) if is_sure else None,
                status="sampled" if is_sure else "approximate",
                design_point=None if first is None else first.design_point,
                importance=None if first is None else first.importance,
                details={
                    "cov": cov,
                    **({**first.details, "form_beta": first.beta} if first else {}),
                },
            )
    return results


def _shares(record: SystemRecord, system: Result) -> dict[str, float]:
    if (found := record.estimates) is not None and _is_of(record, system):
        return dict(zip(record.trees, np.clip(found.joint / found.system_pf, 0, 1).tolist()))
    if (search := record.search) is None or not search.modes:
        return {}
    modes = search.relevant
    if all(len(mode.cut) == 1 for mode in search.modes) and system.pf > 0:
        return {}  # each component fails the system alone
    failed = search.components_failed(modes, list(record.trees.values()))
    return dict(zip(record.trees, (FirstOrder(modes, _UNION_SAMPLES).shares @ failed).tolist()))
