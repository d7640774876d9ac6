"""What has been seen of a structure: tests that it survived, readings, and any other likelihood."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from reliability.arrays import Array
from reliability.checks import check_choice, check_number, check_positive, checked_keywords
from reliability.errors import ProblemError
from reliability.function import LimitState
from reliability.systems import SystemComponent
from reliability.wording import check_words

MOST_READINGS = 500


def is_shared(value: object) -> bool:
    """In `at`, "shared" says that a variable is meant to be the same in the future."""
    return isinstance(value, str) and value == "shared"


class Evidence:
    """The base of what `Problem.given` takes.

    Attributes:
        responses: What must be computed to judge it.
        at: The values or distributions that inputs had at the time.
        name: What messages and reports call it, if anything.
    """

    responses: tuple[SystemComponent, ...]

    def __init__(self, responses: Sequence[Any], at: Mapping[str, Any] | None, name: str) -> None:
        kind = type(self).__name__
        if not isinstance(at, Mapping | None):
            raise ProblemError(
                f'at of {kind} must be a dict, such as {{"S": 120}}, not {at!r:.60}.'
            )
        for each in responses:
            if not (isinstance(each, SystemComponent) or callable(each)):
                raise ProblemError(
                    f"{kind} takes what a limit state can be: a function of the variables, or "
                    f"FELimitState(analysis, expression). It was given a {type(each).__name__}."
                )
        self.responses = tuple(
            each if isinstance(each, SystemComponent) else LimitState(each) for each in responses
        )
        self.at, self.name = dict(at or {}), check_words("name", name)


class Survived(Evidence):
    """The structure did not fail: under a test's load, or in its years of service so far.

    Args:
        limit_state: It was above zero in the test.
        at: The test's own loads, as numbers or distributions. All else is shared with the future.
        years: In place of a test: the problem's own limit state has held for this much of its
            period. Pf is then that of failing in the rest.
        name: For messages and reports.
    """

    @checked_keywords
    def __init__(
        self,
        limit_state: Any = None,
        at: Mapping[str, Any] | None = None,
        *,
        years: float | None = None,
        name: str = "",
    ) -> None:
        if (limit_state is None) == (years is None) or (years is not None and at):
            raise ProblemError(
                'Give a test, as in Survived(g, at={"S": 120}), or the time in service, as in '
                "Survived(years=30). For both, give two."
            )
        super().__init__([] if limit_state is None else [limit_state], at, name)
        self.years = None if years is None else check_positive("years", years)


class Measured(Evidence):
    """Readings of responses, with normal errors. These must include the error of the model.

    Args:
        response: What was read: anything that can be a limit state, or a list of such.
        reading: Its value, or a list with one for each response. A list for one response is of
            repeated readings.
        std: The error's standard deviation, or a list, if the errors are independent.
        covariance: In place of `std`, their covariance matrix. An error that all share adds its
            variance to every entry.
        at: The loads at the time, as numbers or distributions. All else is shared with the future.
        name: For messages and reports.
    """

    @checked_keywords
    def __init__(
        self,
        response: Any,
        reading: Any,
        std: Any = None,
        *,
        covariance: Any = None,
        at: Mapping[str, Any] | None = None,
        name: str = "",
    ) -> None:
        self.readings = _numbers("reading", reading)
        count = len(self.readings)
        given = list(response) if isinstance(response, list | tuple) else [response] * count
        if len(given) != count:
            raise ProblemError(f"Measured has {len(given)} responses, but {count} readings.")
        distinct = list({id(each): each for each in given}.values())
        super().__init__(distinct, at, name)
        self.places = [[id(each) for each in distinct].index(id(each)) for each in given]
        self.covariance = _covariance(std, covariance, count)
        self.whitening: Array = np.linalg.inv(np.linalg.cholesky(self.covariance))


class Likelihood(Evidence):
    """Any other evidence, such as an inspection that found nothing.

    Args:
        function: The chance, or the density, of what was seen, given the variables: anything that
            can be a limit state.
        at: Inputs that had their own values at the time, as numbers or distributions.
        log: True if it gives the natural logarithm, which cannot underflow.
        name: For messages and reports.
    """

    @checked_keywords
    def __init__(
        self,
        function: Any,
        at: Mapping[str, Any] | None = None,
        *,
        log: bool = False,
        name: str = "",
    ) -> None:
        super().__init__([function], at, name)
        check_choice("log", log, (True, False))
        self.log = log


def _numbers(what: str, given: Any) -> Array:
    is_list = np.ndim(given) > 0
    if is_list and not 1 <= len(given) <= MOST_READINGS:
        raise ProblemError(f"Measured takes 1 to {MOST_READINGS} readings, not {len(given):,}.")
    return np.array([check_number(what, each) for each in (given if is_list else [given])])


def _covariance(std: Any, covariance: Any, count: int) -> Array:
    if (std is None) == (covariance is None):
        raise ProblemError("Measured needs its error, as one of std= and covariance=.")
    if covariance is None:
        spread = np.array([check_positive("std", each) for each in _numbers("std", std).tolist()])
        if len(spread) not in (1, count):
            raise ProblemError(f"Measured has {count} readings, but {len(spread)} values of std.")
        return np.diag(np.broadcast_to(spread, count) ** 2)
    try:
        matrix = np.atleast_2d(np.array(covariance, dtype=np.float64))
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (count, count) or not np.isfinite(matrix).all():
        raise ProblemError(f"covariance must be a matrix of {count} by {count} numbers.")
    sizes = np.sqrt(np.abs(np.diag(matrix))) + 1e-300
    scaled = matrix / sizes[:, None] / sizes
    if np.abs(scaled - scaled.T).max() > 1e-8 or np.linalg.eigvalsh(scaled)[0] < 1e-12:
        raise ProblemError(
            "covariance must be symmetric and positive definite. Beside any error that the "
            "readings share, give each a small one of its own."
        )
    return matrix
