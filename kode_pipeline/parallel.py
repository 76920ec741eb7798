"""The same work for many targets, on several cores, with the same result as on one."""

import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")

_inherited: dict[str, Callable[[int], Any]] = {}


def map_targets(
    work: Callable[[int], Result], targets: Iterable[int], n_jobs: int | None = 1
) -> list[Result]:
    """`[work(t) for t in targets]` on `n_jobs` cores; -1 means all, as in joblib.

    BLAS stays on one thread: the matrices are small, and its sums then have a fixed order.
    """
    items = list(targets)
    workers = min(_worker_count(n_jobs), len(items))
    with threadpool_limits(1):
        if workers <= 1:
            return [work(item) for item in items]
        if sys.platform == "linux" and not multiprocessing.current_process().daemon:
            return _forked(work, items, workers)
        from joblib import Parallel, delayed

        return Parallel(workers, prefer="threads")(delayed(work)(item) for item in items)


def _worker_count(n_jobs: int | None) -> int:
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    from joblib import effective_n_jobs

    return effective_n_jobs(n_jobs)


def _forked(work: Callable[[int], Result], items: list[int], workers: int) -> list[Result]:
    # Forked workers share the arrays and the imports; fresh ones would take longer to start
    # than most fits take to finish.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _adopt, (work,))
    try:
        results = []
        for result, caught in pool.map(_run, items, chunksize=len(items) // (32 * workers) or 1):
            results.append(result)
            for category, message in caught:
                warnings.warn(message, category, stacklevel=1)
        return results
    finally:
        pool.shutdown(cancel_futures=True)


def _adopt(work: Callable[[int], Any]) -> None:
    _inherited["work"] = work
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(item: int) -> tuple[Any, list[tuple[type[Warning], str]]]:
    """An item's result, and its warnings, which the parent gives again where the user is."""
    with warnings.catch_warnings(record=True) as caught:
        result = _inherited["work"](item)
    return result, [(each.category, str(each.message)) for each in caught]
