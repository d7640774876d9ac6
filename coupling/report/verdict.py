"""Whether a result meets a target reliability index."""

import math
from typing import Any, Literal, NamedTuple

from scipy.special import ndtr

from coupling.report.markup import number
from reliability import ProblemError, Result
from reliability.checks import check_number
from reliability.standards import Target

LARGEST_BETA = 37.0  # beyond it the probability underflows
Decision = Literal["met", "missed"]


class Verdict(NamedTuple):
    beta: float
    pf: float
    verdict: Decision | Literal["undecided"]
    leans: Decision | None  # of an undecided one: where its estimate lies
    reason: str
    source: str = ""  # of a standard target

    @property
    def headline(self) -> str:
        leaning = f", leaning towards {self.leans}" if self.leans else ""
        source = f" ({self.source})" if self.source else ""
        return f"beta {self.beta:g}{source} is {self.verdict}{leaning}"

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if key != "source" or value}


def check_target(beta: object) -> float:
    value = check_number("The target beta", beta)
    if not 0 < value <= LARGEST_BETA:
        raise ProblemError(
            f"The target beta must be above 0 and at most {LARGEST_BETA:g}, such as 3.8, "
            f"not {value:g}."
        )
    return beta if isinstance(beta, Target) else value


def judge(result: Result | None, target_beta: float) -> Verdict:
    """Met or missed only on a sampled interval or bound that nothing casts doubt on."""
    found = _judged(result, float(check_target(target_beta)))
    return found._replace(source=target_beta.source) if isinstance(target_beta, Target) else found


def is_one_case(result: Result | None) -> bool:
    """Whether it is of a case of Turkstra's rule, and so only bounds Pf from below."""
    return result is not None and "lower-bound" in result.codes


def _judged(result: Result | None, beta: float) -> Verdict:
    pf = float(ndtr(-beta))

    def undecided(reason: str) -> Verdict:
        leans = _leaning(result, pf)
        leans = None if leans == "met" and is_one_case(result) else leans
        return Verdict(beta, pf, "undecided", leans, reason)

    if result is None:
        return undecided("One analysis at the mean gives no probability.")
    if result.status == "not_converged":
        return undecided("The method did not converge.")
    if result.status == "approximate" or result.interval is None:
        return undecided("The estimate is an approximation that sampling has not confirmed.")
    lower, upper = result.interval
    allowed = f"the Pf of {number(pf, 3)} that the target allows"
    if is_one_case(result) and lower <= pf:
        return undecided(
            "One load case only bounds Pf from below, so it cannot show that a target is met. "
            "Use auto on the problem with its renewed loads."
        )
    if not (upper <= pf or lower > pf):
        return undecided(f"The 95 % interval includes {allowed}. More calls may decide it.")
    if result.warnings:
        return undecided("The result has warnings, so its interval may not hold.")
    if upper <= pf:
        return Verdict(beta, pf, "met", None, f"The whole 95 % interval lies below {allowed}.")
    return Verdict(beta, pf, "missed", None, f"The whole 95 % interval lies above {allowed}.")


def _leaning(result: Result | None, allowed: float) -> Decision | None:
    if result is None or result.status == "not_converged" or math.isnan(result.pf):
        return None
    if result.status == "bound" and result.pf == 0:  # no estimate: only the bound can lean
        return "met" if result.interval and result.interval[1] <= allowed else None
    return "met" if result.pf <= allowed else "missed"
