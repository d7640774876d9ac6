"""What runs on a Dask worker. It keeps the models that it was sent, by key."""

import copy
import pickle
import sys
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from coupling.version import __version__
from femcore.compiled.kernel import solver_digest
from reliability.arrays import Array
from reliability.errors import LimitStateError, ProblemError
from reliability.limit_state import BoundLimitState, Evaluations
from reliability.sampling.blocks import Block, BlockSums, BlockTask

PARCELS_KEPT = 32

Reasons = dict[bytes, str]  # why the evaluation failed, by the bytes of its inputs

_parcels: OrderedDict[str, Any] = OrderedDict()
_unpacking = threading.Lock()
_one_at_a_time = threading.Lock()


class ClusterError(ProblemError):
    """The cluster cannot be reached, or cannot run this model."""


class Reply(NamedTuple):
    value: Any
    seconds: float


@cache
def release() -> str:
    """Equal on two machines only if their ferel gives the same numbers."""
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return f"{__version__} (solver {solver_digest()[:16]}, Python {python})"


def run(
    expected_release: str,
    keys: Sequence[str],
    sent: Mapping[str, bytes],
    call: bytes,
    thread_safe: bool,
) -> Reply | None:
    """Call a function with the parcels named. None asks for the parcels to be sent again."""
    if release() != expected_release:
        raise ClusterError(
            f"A Dask worker has ferel {release()}, but this is {expected_release}, so their "
            "numbers may differ. Install the same ferel everywhere and restart the workers."
        )
    if (contents := _unpack(keys, sent)) is None:
        return None
    function, arguments = pickle.loads(call)
    with nullcontext() if thread_safe else _one_at_a_time:
        start = time.perf_counter()
        return Reply(_call(function, *contents, *arguments), time.perf_counter() - start)


def solve_rows(
    bound: BoundLimitState, x: Array, gradient: bool, explain: bool
) -> tuple[Evaluations, Reasons]:
    found = bound.evaluate(x, gradient=gradient)
    return found, _reasons(bound, x[np.isnan(found.values)][:1] if explain else [])


def sum_blocks(
    bound: BoundLimitState, task: BlockTask, blocks: Sequence[Block], explain: bool
) -> tuple[list[BlockSums], Reasons]:
    problem = copy.copy(task.problem)
    problem.bound = bound
    sums = list(map(replace(task, problem=problem), blocks))
    failed = [each.first_failed for each in sums if each.first_failed is not None]
    return sums, _reasons(bound, failed[:1] if explain else [])


def _reasons(bound: BoundLimitState, points: Array | Sequence[Array]) -> Reasons:
    return {point.tobytes(): reason for point in points if (reason := bound.explain(point))}


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (LimitStateError, ProblemError) as error:
        try:
            pickle.loads(pickle.dumps(error.__cause__))
        except Exception:  # the user's exception cannot travel, but the message describes it
            raise type(error)(str(error)) from None
        raise


def _unpack(keys: Sequence[str], sent: Mapping[str, bytes]) -> list[Any] | None:
    with _unpacking:
        for key in keys:
            if key not in _parcels:
                if key not in sent:
                    return None
                _parcels[key] = _load(sent[key])
            _parcels.move_to_end(key)
        while len(_parcels) > PARCELS_KEPT:
            _parcels.popitem(last=False)
        return [_parcels[key] for key in keys]


def _load(data: bytes) -> Any:
    try:
        from threadpoolctl import threadpool_limits

        content = pickle.loads(data)
    except Exception as error:
        raise ClusterError(
            f"A Dask worker cannot load the model: {type(error).__name__}: {error}. It needs "
            "the same Python and packages as this process, ferel[cluster] among them."
        ) from None
    threadpool_limits(1)  # after loading, which may have brought in another BLAS
    return content
