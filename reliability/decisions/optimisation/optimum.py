"""The cheapest design that meets its target betas."""

import inspect
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from reliability.automatic.auto import auto
from reliability.checks import check_count
from reliability.decisions.optimisation.search import Search
from reliability.decisions.optimisation.space import (
    DesignFunction,
    DesignSpace,
    Formula,
    applied,
    in_words,
    variations,
)
from reliability.decisions.optimisation.targets import Requirement, read_targets, untargeted
from reliability.decisions.optimisation.trials import Trial, Trials, half_width, usable_beta
from reliability.decisions.sizing import ONE_CASE
from reliability.decisions.variation import Hold, Method, find_method
from reliability.errors import ProblemError, listing, suggestion
from reliability.messages import as_message, in_period, note, sort_messages, warning
from reliability.problem import Problem, check_problem
from reliability.result import Outcome, Result, beta_text

OptimumStatus = Literal["confirmed", "approximate", "infeasible", "not_converged"]
_SCATTER = 0.004  # of a sampled beta, which moves a typical cost by 0.06 %
_CHEAP = 2e-6  # seconds for a call, below which that scatter is halved
_WIDE_INTERVAL = 0.02  # of beta, to either side
_TOO_WIDE = 0.05  # likewise, to confirm anything: Pf is then in doubt by a fifth
_ROWS_SHOWN = 12


@dataclass(frozen=True, kw_only=True, repr=False)
class Optimum(Outcome):
    """What `optimise` returns.

    Attributes:
        status: "confirmed" by sampling, "approximate", "infeasible" or "not_converged".
        message: The answer, in words.
        values: The design, by name; or None if none was found to meet the targets.
        cost: Its cost, or None.
        tried: The design that `results` are of: `values`, or else the last one tried.
        targets: Each target beta, by component. That of the whole is under "system" or "g".
        results: The method's result for each target.
        result: Its result for the whole limit state: of a series system, the union.
        binding: The targets that the design only just meets, or misses.
        ranges: The range of each name.
        varied: What moved and what was held, in words, by name.
        hold: As it was given.
        history: The `values`, `cost` and `betas` of each design at which the method ran.
        search_calls: The calls of the first-order search. One gives every component.
        sampling_calls: The calls of the method's runs, which correct and confirm it.
        calls: Both together.
        cache_hits: Points served from a cache.
        seed: The seed that was given.
        warnings: Why the answer may be wrong by more than it says. Each is a `str` with a `code`.
        notes: Anything else worth telling, in the same form.
    """

    status: OptimumStatus
    message: str
    values: dict[str, float] | None
    cost: float | None
    tried: dict[str, float]
    targets: dict[str, float]
    results: dict[str, Result]
    result: Result
    binding: tuple[str, ...]
    ranges: dict[str, tuple[float, float]]
    varied: dict[str, str]
    hold: Hold | None
    history: tuple[dict[str, Any], ...]
    search_calls: int
    sampling_calls: int
    calls: int
    cache_hits: int
    seed: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def applied_to(self, problem: Problem) -> Problem:
        """A copy of the problem with the design `tried`."""
        varied = variations(check_problem("applied_to", problem), list(self.tried), self.hold)
        return applied(problem, varied, self.tried)

    def __repr__(self) -> str:
        rows = [
            f"{name}: beta {beta_text(each, '= ')}, target {self.targets[name]:g}"
            for name, each in self.results.items()
        ]
        calls = f"calls: {self.search_calls:,} to search, {self.sampling_calls:,} to confirm"
        return self._summary(self.message, *rows[:_ROWS_SHOWN], calls)


def optimise(
    problem: Problem,
    cost: Formula,
    vary: Mapping[str, tuple[float, float]],
    target_beta: float | Mapping[str, float],
    method: Method | str = auto,
    *,
    each: bool = False,
    subject_to: Formula | Sequence[Formula] = (),
    hold: Hold | None = None,
    starts: int | None = None,
    **options: Any,
) -> Optimum:
    """Find the cheapest design that meets a target beta, for the system or for its components.

    SORA searches to first order. `method` corrects it, and confirms the design with a fresh seed.
    Where FORM is no guide, as with a period, evidence or discrete variables, the search follows
    the method's own betas, which takes tens of runs.

    Args:
        problem: The variables and the limit state. Its own values are the first start.
        cost: A function of the varied names, which is called by keyword.
        vary: `(low, high)` for each constant, variable (whose mean moves) or whole vector.
        target_beta: The index of the whole limit state, or a dict of indices by component.
        method: A method, or its name.
        each: Ask the one `target_beta` of each component, and not of the system.
        subject_to: Functions of the varied names that must not be negative.
        hold: What stays as a mean moves, "cov" or "std". By default, the one that was given.
        starts: How many designs to search from: 3 by default, or 1 if a call is slow.
        **options: For each run of the method, `seed` and `max_calls` among them.

    Returns:
        The design, if there is one, and the runs behind it.

    Examples:
        >>> from reliability import Normal
        >>> variables = {"b": 3.0, "h": 3.0, "M": Normal(mean=10, std=2)}
        >>> problem = Problem(variables, lambda b, h, M: b * h**2 - M)
        >>> found = optimise(problem, lambda b, h: b * h, {"b": (1, 5), "h": (1, 5)}, 3, "form")
        >>> round(found.cost, 2)
        4.0
    """
    targets = read_targets(check_problem("optimise", problem), target_beta, each)
    space, run = DesignSpace(problem, vary, hold), find_method(method)
    options = _with_defaults(run, options, problem, min(each.beta for each in targets))
    price = DesignFunction("cost", cost, space)
    if len(price(next(space.starts()))) != 1:
        raise ProblemError("cost must return one number. Add up its parts.")
    given = subject_to if isinstance(subject_to, Sequence) else [subject_to]
    conditions = [DesignFunction("subject_to", each, space) for each in given]
    trials = Trials(space, price, targets, run, options)
    search = Search(trials, conditions)
    count = None if starts is None else check_count("starts", starts, 1)
    search.run(count, options.get("gradient", "auto"))
    return _optimum(trials, search, hold, options["seed"])


def _with_defaults(
    method: Method, options: dict[str, Any], problem: Problem, beta: float
) -> dict[str, Any]:
    """A misspelt option is refused now, and not after the search."""
    taken = inspect.signature(method).parameters
    if not any(each.kind is each.VAR_KEYWORD for each in taken.values()):
        for name in options.keys() - taken.keys():
            known = [*taken, *inspect.signature(optimise).parameters]
            raise ProblemError(f"There is no option {name!r}.{suggestion(name, known)}")
    if options.get("max_calls") is not None:
        check_count("max_calls", options["max_calls"], 1)
    scatter = _SCATTER / 2 if problem.bound.cost < _CHEAP and not problem.varies else _SCATTER
    precision = {"target_cov": round(scatter * (beta + 0.5), 4)} if "target_cov" in taken else {}
    return precision | options | {"seed": check_count("seed", options.get("seed", 0), 0)}


def _optimum(trials: Trials, search: Search, hold: Hold | None, seed: int) -> Optimum:
    space, targets, trial = trials.space, trials.targets, trials.best()
    whole = trials.whole(trial)
    status, message = _answer(trial, whole, targets)
    found = status in ("confirmed", "approximate")
    told = [text for each in space.variations for text in each.warnings]
    told += [*_design_messages(trial, status, is_stalled=search.is_stalled(trial))]
    told += search.messages(found=found)
    told += [*untargeted(space.problem, targets), *_run_messages(trial, whole)]
    warnings, notes = sort_messages(told)
    sampling_calls = sum(each.calls for each in trials.spent)
    return Optimum(
        status=status,
        message=message,
        values=dict(trial.values) if found else None,
        cost=trial.cost if found else None,
        tried=trial.values,
        targets={each.name: each.beta for each in targets},
        results=trial.results,
        result=whole,
        binding=tuple(trial.binding),
        ranges=dict(zip(space.names, zip(space.low.tolist(), space.high.tolist()))),
        varied={each.name: each.description for each in space.variations},
        hold=hold,
        history=tuple(
            {"values": t.values, "cost": t.cost, "betas": {k: r.beta for k, r in t.results.items()}}
            for t in trials.made
        ),
        search_calls=search.calls,
        sampling_calls=sampling_calls,
        calls=search.calls + sampling_calls,
        cache_hits=search.cache_hits + sum(each.cache_hits for each in trials.spent),
        seed=seed,
        warnings=warnings,
        notes=notes,
    )


def _answer(trial: Trial, whole: Result, targets: list[Requirement]) -> tuple[OptimumStatus, str]:
    place, asked = in_words(trial.values), {each.name: each.beta for each in targets}
    betas = {name: usable_beta(each, asked[name]) for name, each in trial.results.items()}
    if unknown := [name for name in trial.short if math.isnan(betas[name])]:
        return "not_converged", (
            f"No answer: at {place}, the method gave no usable beta for {listing(unknown)}. "
            "Raise max_calls, or choose another method."
        )
    gaps = listing(f"{name} has beta {betas[name]:.3f} for {asked[name]:g}" for name in trial.short)
    if trial.short and trial.is_safest:
        return "infeasible", (
            f"Infeasible: no design in the ranges was found to meet the target"
            f"{'s' * (len(targets) > 1)}. The safest is {place}, where {gaps}."
        )
    if trial.short:
        return "not_converged", (
            f"No answer: the search did not settle on a safe design. At the last, {place}, {gaps}."
        )
    beta = f"beta {beta_text(whole)}{in_period(whole.period)}"
    text = f"{place} costs {trial.cost:.6g}, and "
    if targets[0].part is None:
        text += f"gives {beta} for a target of {targets[0].beta:g}."
    else:
        text += f"meets each component's target. The system has {beta}."
    if trial.problem._case_notes:
        return "approximate", text + ONE_CASE
    if trial.is_sampled and _error(trial) > _TOO_WIDE:
        return "approximate", f"{text} The samples are too few to confirm it."
    if trial.is_sampled:
        return "confirmed", f"{text} Sampling confirms it."
    return "approximate", f"{text} This is not confirmed by sampling."


def _error(trial: Trial) -> float:
    """The widest error of a beta that binds, or whose interval reaches below its target."""
    doubtful = (name for name in trial.results if name in trial.binding or not trial.excesses[name])
    return max((half_width(trial.results[name]) for name in doubtful), default=0.0)


def _design_messages(trial: Trial, status: OptimumStatus, *, is_stalled: bool) -> Iterator[str]:
    if status == "not_converged":
        yield warning("no-safe-design", "No design was confirmed. Do not use the last one tried.")
    if status not in ("confirmed", "approximate"):
        return
    if is_stalled:
        yield warning(
            "not-least-cost",
            "The search stalled, so a cheaper design may exist. It needs a cost and a g that are "
            "smooth in the varied names: leave out any rounding, and round the answer instead.",
        )
    elif not trial.is_least:
        yield warning(
            "not-least-cost",
            "The search did not settle, so a cheaper design may "
            "exist. Write each way to fail as a component of a Series, or narrow the ranges.",
        )
    elif not trial.binding:
        yield note(
            "targets-slack", "No target binds: the ranges and the cost alone set the design."
        )
    text = f"A beta that binds is known only to within {(error := _error(trial)):.2f}."
    if error > _TOO_WIDE:
        yield warning("few-samples", f"{text} The design may be unsafe. Raise max_calls.")
    elif error > _WIDE_INTERVAL:
        yield note("wide-interval", f"{text} Raise max_calls.")


def _run_messages(trial: Trial, whole: Result) -> Iterator[str]:
    """Those of the whole; and of each component, what the whole has not told."""
    told = {*whole.warnings, *(as_message(each).code for each in whole.notes)}
    yield from (*whole.warnings, *whole.notes)
    for name, result in trial.results.items():
        notes = result.notes if name in trial.binding else ()
        for each in map(as_message, (*result.warnings, *notes)):
            if (key := each.code if each.is_note else each) not in told:
                told.add(key)
                yield each.reworded(f"For {name}: {each}")
