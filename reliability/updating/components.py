"""Each component's part in the failures of a system, given evidence."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from reliability.arrays import Array
from reliability.branches import Forest
from reliability.messages import note
from reliability.numerics.statistics import binomial_interval, effective_size
from reliability.result import Result
from reliability.systems import System
from reliability.updating.failure import Failure
from reliability.updating.update import Update

_MOST_SAMPLES, _MOST_NUMBERS = 3000, 1e7


class Shares(NamedTuple):
    update: Update
    names: list[str]
    fatal: set[str]  # those that fail the system alone
    u: Array  # failures of equal weight
    failed: NDArray[np.bool_]  # (components, failures)
    worth: float

    def results(self, system: Result) -> dict[str, Result]:
        order = np.argsort(-self.failed.sum(axis=1), kind="stable").tolist()
        return {self.names[k]: self._result(k, system) for k in order}

    def _result(self, row: int, system: Result) -> Result:
        share, is_fatal = float(self.failed[row].mean()), self.names[row] in self.fatal
        pf, interval = share * system.pf if is_fatal else math.nan, None
        if is_fatal and system.interval:
            low, high = binomial_interval(share, self.worth)
            interval = low * system.interval[0], high * system.interval[1]
        problem, shared = self.update.problem, self.update.space.shared
        mean = self.u[self.failed[row]].mean(axis=0)[:shared] if share else None
        text = "It does not fail the system alone. For its own Pf, analyse it by itself."
        return Result(
            method=system.method,
            seed=system.seed,
            pf=pf,
            beta=0.0 - float(ndtri(pf)),
            interval=interval,
            status="approximate" if interval is None else "sampled" if share else "bound",
            notes=() if is_fatal else (note("share-only", text),),
            design_point=None if mean is None else problem.named(problem.to_physical(mean)),
            importance=None if mean is None else self.update.importance(self.u[self.failed[row]]),
            details={"share": share},
        )


def components_of(system: System, update: Update, u: Array, weights: Array) -> Shares | None:
    """From weighted failures. None if the budget is spent."""
    branches = update.problem.bound.branches
    size = int(min(_MOST_SAMPLES, _MOST_NUMBERS / len(branches.names), update.evaluator.remaining))
    if size < 1:
        return None
    places = (np.arange(size) + update.random.random()) / size * weights.sum()
    rows = np.searchsorted(np.cumsum(weights), places).clip(max=len(u) - 1)
    distinct, repeated = np.unique(rows, return_inverse=True)
    values, trees = Failure(update.space).branches(u[distinct]), system.trees(branches)
    failed = Forest([*trees.values()], len(branches.names)).failed(~(values > 0).T)[:, repeated]
    fatal = {name for name, _, alone in system.descendants() if alone}
    return Shares(update, [*trees], fatal, u[rows], failed, min(size, effective_size(weights)))
