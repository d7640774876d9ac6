"""A Python function as a limit state."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from reliability.arguments import Arguments
from reliability.arrays import Array
from reliability.checks import check_choice, checked_keywords
from reliability.errors import LimitStateError, ProblemError, listing, suggestion, time_hint
from reliability.labels import as_mapping, by_entry
from reliability.limit_state import BoundLimitState, Evaluations, digest
from reliability.messages import note
from reliability.mixing import MixingCheck, MixingScreen
from reliability.vectors import group_names, split_entry

# What NumPy says when an array meets `if`, `max`, `math.sqrt` or `round`.
_SCALAR_ONLY_SIGNS = (
    "truth value of an array",
    "converted to Python scalars",
    "converted to a scalar index",
    "ndarray doesn't define __",
    "passed to numpy.ndarray.__format__",
)
_FIRST_REASONS_KEPT = 64  # a result quotes the first failure
_LATEST_REASONS_KEPT = 2**14  # a cache asks about each, after its batch
_ASSUMED_SECONDS = 1e-3  # for one call of a scalar function
_SCALAR_ADVICE = (
    "Write it with NumPy (np.sqrt, np.minimum, np.where), "
    "or wrap it in LimitState(function, vectorized=False)."
)


class LimitState:
    """A Python function as a limit state, where it needs options. Failure is g <= 0.

    A vector is one array, (n, N) for N samples or (n,) for one, so that E[0] is the variable
    "E[0]". A constant vector is (n, 1) or (n,). In a dict, its gradient has the vector's shape.

    Args:
        function: Takes the variables by keyword, and returns g for each sample.
        vectorized: Whether it takes arrays of samples, and not floats. It must then treat each
            sample by itself, and is refused if it does not.
        gradient: Takes the same arguments and returns dg/dx, by name or in `Problem.names` order.
        on_error: With "fail", an exception is a failed evaluation and the run goes on. The function
            then gets one sample at a time, so that an exception costs that sample alone.
        key: Its name in a disk cache. Change it whenever the function's values change.
    """

    @checked_keywords
    def __init__(
        self,
        function: Callable[..., Any],
        *,
        vectorized: bool = True,
        gradient: Callable[..., Any] | None = None,
        on_error: Literal["raise", "fail"] = "raise",
        key: str | None = None,
    ) -> None:
        if not callable(function):
            raise ProblemError(
                "The limit state must be a function, such as lambda R, S: R - S, or an "
                f"FELimitState(analysis, expression), not a {type(function).__name__}."
            )
        if gradient is not None and not callable(gradient):
            raise ProblemError(f"gradient must be a function or None, not {gradient!r}.")
        check_choice("vectorized", vectorized, (True, False))
        check_choice("on_error", on_error, ("raise", "fail"))
        if key is not None and not (isinstance(key, str) and key):
            raise ProblemError(f'key must be text, such as "bridge v3", not {key!r:.80}.')
        self.key = key
        self.function = function
        self.vectorized = vectorized
        self.gradient = gradient
        self.on_error = on_error

    def uses(self, variables: Sequence[str]) -> Collection[str]:
        """Those of the variables that the function takes. A system passes it no others."""
        try:
            taken = inspect.signature(self.function).parameters
        except (TypeError, ValueError):
            return set(variables)
        everything = any(p.kind is p.VAR_KEYWORD for p in taken.values())
        return {name for name in variables if everything or split_entry(name)[0] in taken}

    def bind(self, names: tuple[str, ...], constants: Mapping[str, float]) -> BoundLimitState:
        """The function on samples whose columns are `names`, with these `constants` fixed."""
        arguments = Arguments(names, constants)
        _check_signature("limit-state function", self.function, arguments.keywords)
        if self.gradient is not None:
            _check_signature("gradient function", self.gradient, arguments.keywords)
        return BoundFunction(self, names, arguments)


class BoundFunction(BoundLimitState):
    def __init__(self, source: LimitState, names: tuple[str, ...], arguments: Arguments) -> None:
        self.has_gradient = source.gradient is not None
        self.source = source
        self.names = names
        self.arguments = arguments
        self.is_vectorised = source.vectorized and source.on_error == "raise"
        self.is_scalar = not self.is_vectorised
        self._reasons: dict[bytes, str] = {}
        self._latest_reasons: dict[bytes, str] = {}
        self._value_check = MixingCheck("The limit-state function", arguments)
        self._gradient_check = MixingCheck("The gradient function", arguments)

    @property
    def cost(self) -> float:
        return _ASSUMED_SECONDS if self.is_scalar else 0.0

    @property
    def fingerprint(self) -> str | None:
        source = self.source
        if source.key is None:
            return None
        constants = sorted(self.arguments.constants.items())
        return digest("function", source.key, source.on_error, self.names, constants)

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        values = np.full(len(x), np.nan)
        gradients = np.full(x.shape, np.nan) if gradient else None
        # A NaN is counted and reported in the result, so NumPy need not warn of it as well.
        with np.errstate(all="ignore"):
            if self.is_scalar:
                self._fill_one_by_one(x, values, gradients)
            elif len(x):
                self._fill_vectorised(x, values, gradients)
        return Evaluations(values, gradients)

    def explain(self, x: Array) -> str | None:
        key = x.tobytes()
        return self._reasons.get(key) or self._latest_reasons.get(key)

    def caveats(self, x: Array) -> Sequence[str]:
        if not (solves := self._value_check.solves + self._gradient_check.solves):
            return ()
        name = getattr(self.source.function, "__name__", "")
        text = (
            f"Checking that the function {name if name.isidentifier() else 'g'} does not mix "
            f"samples took {solves:,} extra solves, which are not counted as calls."
        )
        return [note("mixing-check", text)]

    def _fill_vectorised(self, x: Array, values: Array, gradients: Array | None) -> None:
        lead = self._value_check.screen.lead(self.source.function, len(x))
        if gradients is not None:
            lead = lead or self._gradient_check.screen.lead(self.source.gradient, len(x))
        if lead:
            with suppress(LimitStateError, ProblemError):  # then the whole batch has the last word
                self._fill_at_once(x, values, gradients, slice(lead))
                return self._fill_at_once(x, values, gradients, slice(lead, None))
        self._fill_at_once(x, values, gradients, slice(None))

    def _fill_at_once(self, x: Array, values: Array, gradients: Array | None, rows: slice) -> None:
        values[rows] = self._values(x[rows], self._value_check.screen)
        self._value_check.inspect(self._bare_values, x[rows], values[rows, None])
        if gradients is not None:
            gradients[rows] = self._gradients(x[rows], self._gradient_check.screen)
            self._gradient_check.inspect(self._bare_gradients, x[rows], gradients[rows])

    def _fill_one_by_one(self, x: Array, values: Array, gradients: Array | None) -> None:
        for row in range(len(x)):
            rows = slice(row, row + 1)
            if self._reasons or self._latest_reasons:  # an earlier failure may not recur
                self._reasons.pop(x[row].tobytes(), None)
                self._latest_reasons.pop(x[row].tobytes(), None)
            try:
                values[rows] = self._values(x[rows])
                if gradients is not None:
                    gradients[rows] = self._gradients(x[rows])
            except LimitStateError as error:
                if self.source.on_error == "raise":
                    raise
                self._remember(x[row], error)

    def _remember(self, point: Array, error: LimitStateError) -> None:
        kept = self._reasons if len(self._reasons) < _FIRST_REASONS_KEPT else self._latest_reasons
        kept[point.tobytes()] = f"the function raised {_describe(error.__cause__)}"
        if len(kept) > _LATEST_REASONS_KEPT:
            del kept[next(iter(kept))]

    def _values(self, x: Array, screen: MixingScreen | None = None) -> Array:
        returned = self._call(self.source.function, x, screen)
        return _numbers("The limit-state function", returned, len(x), broadcast=False)

    def _gradients(self, x: Array, screen: MixingScreen | None = None) -> Array:
        if self.source.gradient is None:
            raise ProblemError("This limit state offers no gradient.")
        return self._derivatives(self._call(self.source.gradient, x, screen), x)

    def _bare_values(self, x: Array) -> Array:
        """As a column, and with no search for the sample to blame for an exception."""
        returned = self.source.function(**self._keywords(x))
        return np.array(_numbers("g", returned, len(x), broadcast=False), dtype=float)[:, None]

    def _bare_gradients(self, x: Array) -> Array:
        assert self.source.gradient is not None
        return self._derivatives(self.source.gradient(**self._keywords(x)), x)

    def _derivatives(self, given: Any, x: Array) -> Array:
        who = "The gradient function"
        given = as_mapping(given, who)
        if hasattr(given, "columns"):  # a table without labels: a column for each variable
            given = given.to_numpy().T
        gradients = np.empty(x.shape)
        left = np.ones(len(self.names), dtype=bool)
        for name in self.arguments.vectors:
            if isinstance(given, Mapping) and name in given:
                values = _real_array(who, _entries_first(given[name], name, who))
                columns, part = self.arguments.vector_derivatives(name, values, len(x))
                gradients[:, columns], left[columns] = part, False
        singles = np.flatnonzero(left).tolist()
        for column, entry in zip(singles, self._in_order(given, singles)):
            gradients[:, column] = _numbers(who, entry, len(x), broadcast=True)
        return gradients

    def _in_order(self, derivatives: Any, columns: list[int]) -> Sequence[Any]:
        if isinstance(derivatives, Mapping):
            names = [self.names[column] for column in columns]
            if missing := group_names(name for name in names if name not in derivatives):
                raise ProblemError(f"The gradient function gave nothing for {listing(missing)}.")
            return [derivatives[name] for name in names]
        if np.iterable(derivatives) and len(parts := list(derivatives)) == len(self.names):
            return parts
        raise ProblemError(
            "The gradient function must return a dict by name, or a list with one entry for "
            f"each of {listing(self.names)}."
        )

    def _keywords(self, x: Array) -> dict[str, Any]:
        if self.source.vectorized:
            return self.arguments.of_batch(x)
        return self.arguments.of_sample(x[0])

    def _call(self, function: Callable[..., Any], x: Array, screen: MixingScreen | None) -> Any:
        try:
            if screen is None:
                return function(**self._keywords(x))
            return screen.call(function, x)
        except Exception as error:
            if self.source.vectorized and any(sign in str(error) for sign in _SCALAR_ONLY_SIGNS):
                raise ProblemError(
                    "The limit-state function is called with arrays of samples, but handles "
                    f"only single numbers ({_describe(error)}). {_SCALAR_ADVICE}"
                ) from error
            raise self._blame(function, x, error) from error

    def _blame(self, function: Callable[..., Any], x: Array, error: Exception) -> LimitStateError:
        """Halve the batch until one sample that raises is left."""
        message = f"The limit-state function raised {_describe(error)}"
        while len(x) > 1:
            halves = (half for half in np.array_split(x, 2) if self._raises(function, half))
            culprit = next(halves, None)
            if culprit is None:
                return LimitStateError(
                    f"{message} on a batch of {len(x)} samples, but on neither half of it. "
                    f"The first has {self.arguments.describe(x[0])}. If it cannot take arrays: "
                    f"{_SCALAR_ADVICE}"
                )
            x = culprit
        return LimitStateError(
            f"{message} at {self.arguments.describe(x[0])}. To count such points as failed "
            'evaluations and go on, use LimitState(function, on_error="fail").'
        )

    def _raises(self, function: Callable[..., Any], x: Array) -> bool:
        try:
            function(**self._keywords(x))
        except Exception:
            return True
        return False


def _describe(error: BaseException | None) -> str:
    return f"{type(error).__name__}: {error}".rstrip(".: ")


def _numbers(who: str, returned: Any, count: int, *, broadcast: bool) -> Array:
    """What a user's function returned as `count` floats, or advice on what to return."""
    values = _real_array(who, returned)
    if values.shape != (count,) and not (values.ndim == 0 and (broadcast or count == 1)):
        got = "a single number" if values.ndim == 0 else f"shape {values.shape}"
        raise ProblemError(
            f"{who} returned {got} for {count} samples; it must return one number per sample. "
            "Combine variables or failure modes with np.minimum, np.maximum or axis=0, or wrap "
            "a function of single numbers in LimitState(function, vectorized=False)."
        )
    if isinstance(returned, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(returned), np.nan, values)
    return np.broadcast_to(values, count) if values.ndim == 0 else values


def _entries_first(derivatives: Any, name: str, who: str) -> Any:
    """A labelled table has a column for each entry of the vector, where an array has a row."""
    ordered = by_entry(derivatives, name, who)
    return derivatives if ordered is derivatives else np.transpose(ordered)


def _real_array(who: str, returned: Any) -> Array:
    if returned is None:
        raise ProblemError(f"{who} returned None. Is a return statement missing?")
    try:
        values = np.asarray(returned)
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind == "b":
        raise ProblemError(
            f"{who} returned booleans. Return a margin, such as R - S and not R > S: "
            "failure is g <= 0. To propagate an event as 0 or 1, multiply it by 1.0."
        )
    if values.dtype.kind == "c":
        raise ProblemError(
            f"{who} returned complex numbers, perhaps from a power of a negative number. "
            "Return real numbers, and NaN where g is undefined."
        )
    if values.dtype.kind not in "fiu":
        type_name = type(returned).__name__
        raise ProblemError(f"{who} must return real numbers, but this {type_name} is not that.")
    return values


def _check_signature(role: str, function: Callable[..., Any], variables: list[str]) -> None:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return  # Some compiled functions have no signature; the first call will tell.
    by_name = {p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    unused = [name for name in variables if name not in by_name]
    required = [
        p
        for p in parameters
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    if any(p.kind is p.POSITIONAL_ONLY for p in required):
        raise ProblemError(f"The {role} is called by keyword, but has positional-only arguments.")
    if missing := [p.name for p in required if p.name not in variables]:
        raise ProblemError(
            f"The {role} takes {listing(map(repr, missing))}, but the problem has no such "
            "variable. Each variable is passed as an argument of its own name."
            + suggestion(missing[0], unused or variables)
            + time_hint(missing)
        )
    if unused and not any(p.kind is p.VAR_KEYWORD for p in parameters):
        spare = sorted(by_name.difference(variables))
        raise ProblemError(
            f"The {role} has no argument for {listing(map(repr, unused))}. Add it, or add **_ "
            f"to ignore variables on purpose.{suggestion(unused[0], spare)}"
        )
