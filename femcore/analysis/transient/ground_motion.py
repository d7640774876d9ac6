"""Ground accelerations: as recorded, and on the analysis's own time steps."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femcore.analysis.transient.kernels import integrate_modes
from femcore.analysis.transient.spectrum import pseudo_acceleration
from femcore.arrays import Array
from femcore.errors import ModelError
from femcore.expressions.expression import Expression, Scalar, as_scalar
from femcore.labels import is_series

MOST_STEPS = 2_000_000
_ROUNDING = 1e-6  # of a step
_STRONGER = 1.2  # in squares; the parts of a steady motion differ by less


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Record:
    """A ground acceleration. `record * s` multiplies its scale, and leaves `values` alone.

    Args:
        values: The accelerations at times 0, dt, 2 dt, and so on.
        dt: The time step. A pandas series with times as its index needs none.
        scale: A number or an expression that multiplies the values.
    """

    values: Array
    dt: float
    scale: Scalar

    __array_ufunc__ = None  # so that a NumPy number times a record is a record

    def __init__(self, values: ArrayLike, dt: float | None = None, *, scale: Scalar = 1.0) -> None:
        object.__setattr__(self, "values", _checked_values(values))
        object.__setattr__(self, "dt", _indexed_step(values, dt))
        object.__setattr__(self, "scale", as_scalar(scale, "The scale of a record"))

    @property
    def times(self) -> Array:
        """The time of each value."""
        return self.dt * np.arange(len(self.values), dtype=float)

    @property
    def peak(self) -> float:
        """The largest magnitude among `values`, before scaling."""
        return float(np.abs(self.values).max())

    def spectrum(self, periods: ArrayLike, damping: float = 0.05) -> Any:
        """The pseudo-acceleration of elastic oscillators, in the record's unit and with its scale.

        Args:
            periods: One, or an array of them. At 0 it is the peak of the ground.
            damping: The fraction of critical damping.
        """
        if isinstance(self.scale, Expression):
            raise ModelError(
                f"The record's scale is {self.scale!r}. Take the spectrum, or call scaled_to, "
                "before scaling by a parameter."
            )
        rule = "a fraction of critical damping below 1, such as 0.05"
        if not isinstance(damping, Real) or not 0 <= float(damping) < 1:
            raise ModelError(f"The damping of a spectrum must be {rule}, not {damping!r:.80}.")
        given = np.asarray(periods)
        if given.dtype.kind not in "iuf" or not (np.isfinite(given) & (given >= 0)).all():
            raise ModelError(
                f"A spectrum's periods must be plain numbers from 0, not {periods!r:.80}."
            )
        found = [
            pseudo_acceleration(self.values, self.dt, each, damping)
            for each in given.ravel().tolist()
        ]
        return (abs(self.scale) * np.reshape(found, given.shape))[()]

    def scaled_to(self, acceleration: Scalar, period: float, damping: float = 0.05) -> "Record":
        """The record, with the scale that gives it a pseudo-acceleration at a period.

        Args:
            acceleration: The one wanted, in the model's unit. It may be a parameter.
            period: The period at which it is wanted, or 0 for the peak of the ground.
            damping: The fraction of critical damping.
        """
        own = float(self.spectrum(_one(period), damping))
        if own == 0:
            raise ModelError("A record of zeros cannot be scaled to an acceleration.")
        return self * (as_scalar(acceleration, "The spectral acceleration") / own)

    def __mul__(self, factor: Scalar) -> "Record":
        return replace(self, scale=self.scale * as_scalar(factor, "The scale of a record"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> "Record":
        return self * (1.0 / as_scalar(divisor, "The divisor of a record"))

    def __neg__(self) -> "Record":
        return self * -1.0

    def __repr__(self) -> str:
        return (
            f"<Record of {len(self.values)} values, dt={self.dt:g}, peak={self.peak:g}, "
            f"scale={self.scale!r}>"
        )


def _one(period: object) -> float:
    if not isinstance(period, Real):
        raise ModelError(f"A record is scaled at one period, a plain number, not {period!r:.80}.")
    return float(period)


def checked_step(dt: object) -> float:
    if not isinstance(dt, Real) or isinstance(dt, bool) or not 0.0 < float(dt) < math.inf:
        raise ModelError(f"The time step dt must be a positive number, not {dt!r:.80}.")
    return float(dt)


def _indexed_step(values: Any, dt: object) -> float:
    """The time step, which must agree with the index of a series."""
    if not is_series(values):
        return checked_step(dt)
    index = values.index
    kind = index.dtype.kind
    if kind not in "iufmM":
        raise ModelError("A record's index must hold times or row numbers. Or give a plain array.")
    offsets = (index - index[0]).total_seconds() if kind in "mM" else index - index[0]
    times = np.asarray(offsets, dtype=float)
    step = times[-1] / (len(times) - 1)
    # Times that were printed with few digits are a little off.
    if not (step > 0 and np.abs(times / step - np.arange(len(times))).max() < 0.2):
        worst = int(np.abs(np.diff(times) - np.median(np.diff(times))).argmax())
        raise ModelError(
            f"A record's index must rise in equal steps, but goes from {index[worst]} to "
            f"{index[worst + 1]}. Sort it, or resample it."
        )
    if kind in "iu":  # row numbers, or times in some unit that is not known
        return checked_step(dt)
    if dt is not None and abs(checked_step(dt) / step - 1) > 1e-3 + 0.2 / len(times):
        raise ModelError(f"dt is {dt}, but the record's time index has steps of {step:.6g}.")
    return checked_step(step if dt is None else dt)


def _checked_values(values: ArrayLike) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(
            f"A record's values must be numbers, not {values!r:.80}. For a file, use read_record."
        ) from None
    if array.ndim != 1 or len(array) < 2:
        raise ModelError(
            f"A record needs one row of at least two values, not an array of shape {array.shape}."
        )
    if not (finite := np.isfinite(array)).all():
        first = int(finite.argmin())
        raise ModelError(
            f"A record's values must be finite, but values[{first}] is {array[first]}."
        )
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class GroundMotion:
    dt: float
    directions: tuple[int, ...]
    accelerations: Array  # (steps + 1, directions), before each record's scale

    @property
    def times(self) -> Array:
        return self.dt * np.arange(len(self.accelerations), dtype=float)

    @property
    def means(self) -> Array:
        """The accelerations over each step."""
        return (self.accelerations[1:] + self.accelerations[:-1]) / 2

    def step_at(self, time: object) -> int:
        step = float(time) / self.dt if isinstance(time, Real) else math.nan
        slack = min(_ROUNDING * (1.0 + abs(step)), 0.01)  # an error in dt adds up over the steps
        if not -slack < step < len(self.accelerations) - 1 + slack or (
            abs(step - round(step)) > slack
        ):
            raise ModelError(
                f"The time must be a multiple of dt = {self.dt:g} from 0 to {self.times[-1]:g}, "
                f"not {time!r:.80}."
            )
        return round(step)

    def lagged(self, delay: float) -> Array:
        """The accelerations as springs with dampers beside them pass them on: h + delay h' = g.

        It starts at zero. The jump to the first value is taken in closed form, where Newmark's
        rule would ring for ever.
        """
        jump: Array = np.outer(1.0 - self._fading(delay), self.accelerations[0])
        return self._lagged_rest(delay) + jump

    def lagged_slope(self, delay: float) -> Array:
        """The derivative of `lagged` by the delay."""
        slope = self._relaxed(-np.diff(self._lagged_rest(delay), axis=0) / self.dt, delay)
        if delay:
            slope -= np.outer(
                self._fading(delay) * self.times / delay / delay, self.accelerations[0]
            )
        return slope

    def _fading(self, delay: float) -> Array:
        return np.exp(-self.times / delay) if delay else np.eye(1, len(self.accelerations))[0]

    def _lagged_rest(self, delay: float) -> Array:
        return self._relaxed(self.means - self.accelerations[0], delay)

    def _relaxed(self, loads: Array, delay: float) -> Array:
        q, none = np.zeros(self.accelerations.shape), np.zeros(len(self.directions))
        integrate_modes(none, none + delay, self.dt, loads, q, none.copy())
        return q

    def halved(self) -> "GroundMotion":
        finer = np.repeat(self.accelerations, 2, axis=0)
        return GroundMotion(self.dt / 2, self.directions, (finer[1:] + finer[:-1]) / 2)


def sample_records(
    records: Mapping[int, Record], dt: float | None, duration: float | None
) -> GroundMotion:
    """The records, linear between their points and zero after their ends."""
    finest = min(record.dt for record in records.values())
    dt = finest if dt is None else _positive(dt, "dt")
    if dt > finest * (1 + _ROUNDING):
        raise ModelError(f"dt = {dt:g} would skip points of the record, whose step is {finest:g}.")
    longest = max(float(record.times[-1]) for record in records.values())
    steps = (longest if duration is None else _positive(duration, "duration")) / dt
    if not _ROUNDING < steps <= MOST_STEPS:
        raise ModelError(f"A transient takes 1 to {MOST_STEPS:,} steps, not {steps:.3g}.")
    times = dt * np.arange(math.ceil(steps - _ROUNDING) + 1)
    columns = [
        np.interp(times, r.times, r.values) * (times <= r.times[-1] + _ROUNDING * dt)
        for r in records.values()
    ]
    return GroundMotion(dt, tuple(records), np.column_stack(columns))


def _positive(value: object, name: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ModelError(f"{name} must be a positive plain number, not {value!r:.80}.")
    return float(value)


def stronger_after(records: Iterable[Record], end: float) -> float | None:
    """When a record peaks after `end`, if its peak is higher there, or its power and energy."""
    for record in records:
        squares, used = record.values**2, record.times <= end + _ROUNDING * record.dt
        before, after = squares[used], squares[~used]
        if len(after) and (
            after.max() > _STRONGER * before.max()
            or (after.mean() > _STRONGER * before.mean() and after.sum() > before.sum())
        ):
            return float(record.times[~used][after.argmax()])
    return None
