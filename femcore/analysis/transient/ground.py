"""Ground accelerations on the analysis's own time steps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from femcore.arrays import Array
from femcore.errors import ModelError
from femcore.records.record import Record

MOST_STEPS = 2_000_000
_ROUNDING = 1e-6  # of a step


@dataclass(frozen=True)
class Ground:
    dt: float
    directions: tuple[int, ...]
    accelerations: Array  # (steps + 1, directions), before each record's scale

    @property
    def times(self) -> Array:
        return self.dt * np.arange(len(self.accelerations), dtype=float)

    def step_at(self, time: object) -> int:
        step = float(time) / self.dt if isinstance(time, Real) else math.nan
        if not -_ROUNDING < step < len(self.accelerations) - 1 + _ROUNDING or (
            abs(step - round(step)) > _ROUNDING
        ):
            raise ModelError(
                f"The time must be a multiple of dt = {self.dt:g} from 0 to {self.times[-1]:g}, "
                f"not {time!r:.80}."
            )
        return round(step)

    def halved(self) -> "Ground":
        finer = np.repeat(self.accelerations, 2, axis=0)
        return Ground(self.dt / 2, self.directions, (finer[1:] + finer[:-1]) / 2)


def sample_records(
    records: Mapping[int, Record], dt: float | None, duration: float | None
) -> Ground:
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
    return Ground(dt, tuple(records), np.column_stack(columns))


def _positive(value: object, name: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ModelError(f"{name} must be a positive plain number, not {value!r:.80}.")
    return float(value)
