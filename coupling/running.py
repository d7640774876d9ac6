"""Where and how a problem's limit state is evaluated."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from coupling.executors.local import local_workers
from coupling.wrapper import check_workers
from reliability import Problem, ProblemError
from reliability.checks import check_positive


@contextmanager
def configured(
    problem: Problem,
    *,
    cache: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    time_limit: float | None = None,
) -> Iterator[Problem]:
    """The same problem, with a disk cache and workers for as long as the block lasts.

    None of these changes an estimate. Processes and clusters are checked against this process at
    a few points, and a ProblemError gives the cause if they differ.

    Args:
        problem: The problem to run, which is left as it is.
        cache: A file that keeps every finished evaluation, so that a study can resume.
        workers: Threads for a compiled model, or processes for a scalar function. By default a
            model has a thread for each available core, and a function stays in this process.
        cluster: A Dask scheduler's address, or a `distributed.Client`, in place of `workers`.
        time_limit: Seconds after which one solve is stopped, retried once, and then failed.

    Yields:
        The problem to give to a method.

    Example:
        ```python
        with configured(problem, cache="study.cache", workers=4) as running:
            result = auto(running)
        ```
    """
    if not isinstance(problem, Problem):
        raise ProblemError(f"configured needs a Problem, not a {type(problem).__name__}.")
    check_workers(workers)
    if workers is not None and cluster is not None:
        raise ProblemError("Give workers or a cluster, not both: a cluster has its own workers.")
    limit = None if time_limit is None else check_positive("time_limit", time_limit)
    with ExitStack() as stack:
        caches = []
        # Opened first, so that a bad file is refused before any worker starts, and closed last.
        if cache is not None:
            from coupling.cache.disk import open_cache

            caches.append(stack.enter_context(open_cache(cache)))
        if cluster is None:
            pool = local_workers(workers, limit, problem)
        else:
            from coupling.executors.dask import cluster_workers

            pool = cluster_workers(cluster, limit, problem)
        yield problem.wrapped(stack.enter_context(pool), *caches)
