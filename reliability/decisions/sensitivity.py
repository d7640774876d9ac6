"""First-order sensitivities of beta (Hohenbichler and Rackwitz, 1986), and partial factors."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from reliability.approximation.form import form
from reliability.arrays import Array
from reliability.automatic.settings import default_calls
from reliability.checks import check_number, checked_keywords
from reliability.decisions.slopes import Faces, constant_slopes, faces_of, moment_slopes
from reliability.decisions.variation import entries_of, layers, only_scales
from reliability.distributions.truncated import Truncated
from reliability.errors import ProblemError, listing
from reliability.labels import as_mapping
from reliability.messages import in_period, note, sort_messages, warning
from reliability.numerics.statistics import effective_size
from reliability.periods.boundary import boundary
from reliability.periods.study import Study
from reliability.problem import Problem, check_problem, refuse_evidence
from reliability.result import Outcome, Result
from reliability.vectors import group_names

_NOTABLE_GAP = 0.05  # of beta, as in FORM's own check
_ROUGH = 0.2  # a relative error of sampled slopes
_ROWS_SHOWN = 10
Role = Literal["load", "resistance"]


@dataclass(frozen=True, kw_only=True, repr=False)
class Sensitivities(Outcome):
    """First-order figures of all the failure modes, in dicts by name. NaN means undefined.

    Attributes:
        beta: FORM's reliability index, or over a period the sampled one.
        period: The years to which it refers, if the problem states them.
        mean: d(beta)/d(mean), with the standard deviation held.
        std: d(beta)/d(std), with the mean held.
        constants: d(beta)/d(constant).
        importance: Each variable's share of beta squared.
        design_values: The design point, of the governing mode.
        characteristic: The characteristic values that were asked for.
        partial_factors: Design over characteristic value for a load; the inverse for a resistance.
        roles: "load" or "resistance", for each partial factor.
        converged: Whether FORM converged.
        warnings: Why the answer may be wrong by more than it says. Each is a `str` with a `code`.
        notes: Anything else worth telling, in the same form.
    """

    beta: float
    period: float | None = None
    mean: dict[str, float]
    std: dict[str, float]
    constants: dict[str, float]
    importance: dict[str, float]
    design_values: dict[str, float]
    characteristic: dict[str, float]
    partial_factors: dict[str, float]
    roles: dict[str, Role]
    converged: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [f"first-order sensitivities at beta = {self.beta:.4f}{in_period(self.period)}"]
        for name in sorted(self.mean, key=lambda name: -self.importance[name])[:_ROWS_SHOWN]:
            lines.append(f"{name}: {self.mean[name]:.4g} by mean, {self.std[name]:.4g} by std")
        lines += [f"{name}: {slope:.4g}" for name, slope in self.constants.items()][:_ROWS_SHOWN]
        factors = self.partial_factors.items()
        lines += [f"partial factor of {name}: {value:.3f}" for name, value in factors][:_ROWS_SHOWN]
        return self._summary(*lines)


@checked_keywords
def sensitivities(
    problem: Problem,
    result: Result | None = None,
    characteristic: Mapping[str, float | str] | None = None,
) -> Sensitivities:
    """The derivatives of beta by each mean, standard deviation and constant, to first order.

    Args:
        problem: The variables and the limit state. Correlations and copulas are held as given.
        result: One of `form` is used as it is. Otherwise FORM is run, and compared with this.
            Over a period, histories are sampled instead, with this result's seed and budget.
        characteristic: For partial factors: a value, or a fractile such as "5%", by name.

    Returns:
        The derivatives, the design values and the partial factors.
    """
    refuse_evidence("sensitivities", check_problem("sensitivities", problem))
    if problem.varies:
        if not isinstance(result, Result | None):
            raise ProblemError(f"result must be a method's Result, not a {type(result).__name__}.")
        given: dict[str, Any] = (
            {}
            if result is None
            else {"seed": result.seed, "max_calls": result.details.get("budget")}
        )
        return over_a_period(problem, characteristic, **given)
    reference = _reference(problem, characteristic)
    first = _first_order(problem, result)
    faces = faces_of(problem, first)
    doubts = _form_warnings(first, result, has_factors=bool(reference))
    text = "These figures are first order: they hold for small changes, at FORM's design point."
    return _from_faces(problem, first, faces, reference, [*doubts, note("first-order", text)])


@checked_keywords
def over_a_period(
    problem: Problem,
    characteristic: Mapping[str, float | str] | None = None,
    *,
    seed: int = 0,
    max_calls: int | None = None,
) -> Sensitivities:
    """`sensitivities` of the sampled beta, from the histories that only just fail."""
    refuse_evidence("sensitivities", problem)
    reference, budget = _reference(problem, characteristic), max_calls or default_calls(problem)
    study = Study(problem, seed=seed, budget=max(budget // 2, 1), target_cov=0.02, gradient="auto")
    study.run()
    result, found = study.result("auto"), study.found
    study.evaluator.max_calls, densities = budget, np.empty(0)
    if found is not None and result.design_point is not None:
        with study.evaluator.stage():
            u, normals, densities = boundary(found, study.survey)
    if not len(densities):
        reasons = ["No design point was found, so there are no sensitivities.", *result.warnings]
        raise ProblemError(" ".join(reasons))
    weights = densities * math.exp(result.beta**2 / 2) * math.sqrt(math.tau)
    error = math.sqrt(1 / effective_size(weights) + 3 * result.details["cov"] ** 2)
    text = (
        f"These figures are sampled, for small changes to beta{in_period(problem.period)}. "
        f"The larger ones have a standard error of about {100 * error:.0f} %. The moments and "
        "fractiles of a renewed variable are those in one interval."
    )
    told = note("sampled-slopes", text) if error < _ROUGH else warning("few-samples", text)
    return _from_faces(problem, result, Faces(u, normals, weights), reference, [told])


def _reference(problem: Problem, given: Mapping[str, float | str] | None) -> dict[str, float]:
    if problem.discrete:
        raise ProblemError(
            "Sensitivities need a design point, and so continuous variables, but these are "
            f"discrete: {listing(group_names(problem.discrete))}. Make each a constant, one value "
            "at a time, or use sweep to see what moves Pf."
        )
    return characteristic_values(problem, {} if given is None else given)


def _from_faces(
    problem: Problem, first: Result, faces: Faces, reference: dict[str, float], told: list[str]
) -> Sensitivities:
    def by_variable(values: Array) -> dict[str, float]:
        return {k: v for k, v in problem.named(values).items() if k != problem.time}

    point = dict(first.design_point or {})
    influence = problem.named(faces.influences(problem) @ faces.weights)
    roles = {name: role(influence[name], value) for name, value in reference.items()}
    factors = {name: partial_factor(roles[name], point[name], reference[name]) for name in roles}
    by_constant = constant_slopes(problem, faces, first.details.get("difference_step"))
    constants = dict(zip(problem.constants, by_constant.tolist()))
    own, undefined = sort_messages(told), _undefined_notes(constants, factors)
    doubts = [*first.warnings, *own[0], *undefined, *own[1]]
    warnings, notes = sort_messages([*doubts, *_notes(problem), *first.notes])
    return Sensitivities(
        beta=first.beta,
        period=problem.period,
        mean=by_variable(moment_slopes(problem, faces, "mean")),
        std=by_variable(moment_slopes(problem, faces, "std")),
        constants=constants,
        importance=dict(first.importance or problem.importance(faces.alpha[0], faces.u[0])),
        design_values=point,
        characteristic=reference,
        partial_factors=factors,
        roles=roles,
        converged=first.status != "not_converged",
        notes=notes,
        warnings=warnings,
    )


def _first_order(problem: Problem, result: Result | None) -> Result:
    if result is not None and not isinstance(result, Result):
        raise ProblemError(f"result must be a method's Result, not a {type(result).__name__}.")
    if result is None or result.method != "form":
        regions = () if result is None else result.details.get("regions", ())
        seed = 0 if result is None else result.seed
        result = form(problem, seed=seed, design_points=max(len(regions), 1))
    if result.design_point is None or result.details.get("alpha") is None:
        reasons = ["FORM found no design point, so there are no sensitivities.", *result.warnings]
        raise ProblemError(" ".join(reasons))
    u = result.details["design_point_u"]
    if len(u) != problem.dimension or problem.named(problem.to_physical(u)) != result.design_point:
        raise ProblemError("This result is of another problem: its variables differ.")
    return result


def _notes(problem: Problem) -> Iterator[str]:
    laws = list(zip(problem.names, problem.distributions))
    if cut := group_names(
        name for name, law in laws if any(isinstance(each, Truncated) for each in layers(law))
    ):
        text = f"For {listing(cut)}, the moments are those before truncation, and the bounds stay."
        yield note("truncated-moments", text)
    if tied := group_names(name for name, law in laws if only_scales(law)):
        yield note(
            "tied-scatter", f"For {listing(tied)}, the scatter is not free: it grows with the mean."
        )


def _form_warnings(first: Result, given: Result | None, *, has_factors: bool) -> Iterator[str]:
    if has_factors and len(first.details.get("design_points", ())) > 1:
        yield note(
            "governing-mode",
            "There are several failure modes. The derivatives are those of them all, but the "
            "design values and partial factors are those of the governing one alone.",
        )
    if given is None or given.status != "sampled":
        return
    if abs(given.beta - first.beta) > _NOTABLE_GAP * max(abs(given.beta), 1):
        yield warning(
            "check-disagrees",
            f"FORM's beta is {first.beta:.3f}, but sampling gives {given.beta:.3f}. Take the "
            "sensitivities and partial factors as a guide only.",
        )


def _undefined_notes(constants: dict[str, float], factors: dict[str, float]) -> Iterator[str]:
    if names := [name for name, slope in constants.items() if math.isnan(slope)]:
        text = f"No sensitivity to {listing(names)}: g has no slope or value near the design point."
        yield note("undefined-figure", text)
    if names := [name for name, factor in factors.items() if math.isnan(factor)]:
        yield note(
            "undefined-figure",
            f"No partial factor for {listing(names)}: the design and characteristic values "
            "differ in sign, or one is zero. Use the design value itself.",
        )


def characteristic_values(problem: Problem, given: Mapping[str, float | str]) -> dict[str, float]:
    """Numbers for values and fractiles such as "5%". A vector's name covers its random entries."""
    given = as_mapping(given, "characteristic")
    if not isinstance(given, Mapping):
        raise ProblemError('characteristic must be a dict, such as {"R": "5%", "S": 120.0}.')
    laws = dict(zip(problem.names, problem.distributions))
    values: dict[str, float] = {}
    # An entry's own value wins over its vector's, in whichever order they come.
    for name in sorted(given, key=lambda name: name in laws):
        entries = [entry for entry in entries_of(problem, name) if entry in laws]
        if not entries:
            raise ProblemError(f"{name!r} is a constant, so it has no partial factor.")
        if isinstance(value := given[name], str):
            fractile = _fractile(name, value)
            values |= {entry: laws[entry].quantile(fractile) for entry in entries}
        else:
            number = check_number(f"The characteristic value of {name!r}", value)
            values |= dict.fromkeys(entries, number)
    return {name: values[name] for name in problem.names if name in values}


def role(influence: float, characteristic: float) -> Role:
    """A load does harm as it grows in size, whatever its sign."""
    return "load" if influence * math.copysign(1, characteristic) >= 0 else "resistance"


def partial_factor(kind: Role, design_value: float, characteristic: float) -> float:
    if design_value * characteristic <= 0:
        return math.nan
    return design_value / characteristic if kind == "load" else characteristic / design_value


def _fractile(name: str, text: str) -> float:
    try:
        if text.rstrip().endswith("%") and 0 < (share := float(text.rstrip()[:-1]) / 100) < 1:
            return share
    except ValueError:
        pass
    raise ProblemError(
        f"The characteristic value of {name!r} must be a number, or a fractile between 0 and "
        f"100 % such as '5%', not {text!r}."
    )
