"""Suites of records, from which a parameter chooses."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, overload

import numpy as np

from femcore.analysis.transient.ground_motion import (
    GroundMotion,
    Record,
    sample_records,
    stronger_after,
)
from femcore.arrays import Array, Integers
from femcore.blocks.choices import above, where
from femcore.errors import ModelError
from femcore.expressions.expression import Expression, Scalar, apply, as_scalar, total
from femcore.expressions.operations import Op
from femcore.expressions.requirements import Inputs


@dataclass(frozen=True, eq=False, repr=False)
class ChosenRecord:
    """The record of a suite that an expression chooses. `chosen * s` scales whichever that is."""

    records: tuple[Record, ...]
    index: Scalar
    factor: Scalar = 1.0

    __array_ufunc__ = None

    @property
    def scale(self) -> Scalar:
        own = [record.scale for record in self.records]
        if len(self.records) == 1:
            return self.factor * own[0]
        chosen = (where(above(0.5, abs(self.index - k)), each, 0.0) for k, each in enumerate(own))
        return self.factor * total(chosen)

    def __mul__(self, factor: Scalar) -> "ChosenRecord":
        return replace(self, factor=self.factor * as_scalar(factor, "The scale of a record"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> "ChosenRecord":
        return self * (1.0 / as_scalar(divisor, "The divisor of a record"))

    def __neg__(self) -> "ChosenRecord":
        return self * -1.0

    def __repr__(self) -> str:
        return f"<Record {self.index!r} of a suite of {len(self.records)}>"


class Suite:
    """Ground motions, counted from 0. `suite[fe.parameter("record")]` is the one that it chooses.

    Args:
        records: They may differ in length and in step.
    """

    def __init__(self, records: Iterable[Record]) -> None:
        self.records = tuple(records) if isinstance(records, Iterable) else (records,)
        if not self.records:
            raise ModelError("A Suite needs at least one record.")
        for k, record in enumerate(self.records):
            if not isinstance(record, Record):
                raise ModelError(
                    f"A Suite takes records, but item {k} is {record!r:.80}. For a file, use "
                    "read_record."
                )

    def __len__(self) -> int:
        return len(self.records)

    def __iter__(self) -> Iterator[Record]:
        return iter(self.records)

    @overload
    def __getitem__(self, index: int) -> Record: ...

    @overload
    def __getitem__(self, index: Scalar) -> ChosenRecord: ...

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, Expression):
            return ChosenRecord(self.records, index)
        if not isinstance(index, Integral) or not -len(self) <= int(index) < len(self):
            raise ModelError(
                f"A record of this suite is chosen by a parameter, or by a whole number from 0 to "
                f"{len(self) - 1}, not by {index!r:.80}."
            )
        return self.records[int(index)]

    def scaled_to(self, acceleration: Scalar, period: float, damping: float = 0.05) -> "Suite":
        """The suite with each record scaled as by `Record.scaled_to`.

        Args:
            acceleration: The pseudo-acceleration wanted, which may be a parameter.
            period: The period at which it is wanted.
            damping: The fraction of critical damping.
        """
        return Suite(record.scaled_to(acceleration, period, damping) for record in self.records)

    def __repr__(self) -> str:
        return f"<Suite of {len(self)} records>"


class Motions:
    """All the records that may shake a model, by direction, on one set of time steps."""

    def __init__(
        self, given: Mapping[int, Record | ChosenRecord], dt: float | None, duration: float | None
    ) -> None:
        chosen = {
            way: each if isinstance(each, ChosenRecord) else ChosenRecord((each,), 0.0)
            for way, each in given.items()
        }
        self.given, self.directions, inputs = chosen, tuple(chosen), Inputs()
        self.scales = [inputs.finite(each.scale, "A record's scale") for each in chosen.values()]
        self.choices = [_checked_index(each, inputs) for each in chosen.values()]
        self.requirements = inputs.requirements
        self._records = [record for each in chosen.values() for record in each.records]
        self.firsts = np.cumsum([0, *(len(each.records) for each in chosen.values())])[:-1]
        self.is_fixed = len(self._records) == len(chosen)
        self.all = sample_records(dict(enumerate(self._records)), dt, duration)

    def columns(self, choices: Array) -> Integers:
        """Where those records are in `all`."""
        return np.asarray(self.firsts + np.rint(choices).astype(np.int64))

    def chosen(self, choices: Array) -> tuple[GroundMotion, float | None]:
        """The motion of those records; and when one peaks after the end, if it is stronger then."""
        columns = self.columns(choices)
        ground = GroundMotion(
            self.all.dt, self.directions, self.all.accelerations[:, columns].copy()
        )
        return ground, stronger_after((self._records[k] for k in columns), ground.times[-1])


def _checked_index(chosen: ChosenRecord, inputs: Inputs) -> Scalar:
    what, last = "The number of the record", len(chosen.records) - 1
    rule = f"a whole number from 0 to {last}, as from Discrete(range({last + 1}))"
    index = inputs.within(chosen.index, what, rule, -0.5, last + 0.5)
    fraction = index - apply(Op.ROUND, index)
    inputs.within(
        fraction, "The fraction in the record's number", f"0: the number is {rule}", -1e-9, 1e-9
    )
    return index
