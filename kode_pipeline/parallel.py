"""The same work for many targets, on several cores, with the same result as on one."""

import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")
Report = Callable[[int, int], None]

_inherited: dict[str, Callable[[int], Any]] = {}
_report: ContextVar[Report | None] = ContextVar("report", default=None)


def map_targets(
    work: Callable[[int], Result], targets: Iterable[int], n_jobs: int | None = 1
) -> list[Result]:
    """`[work(t) for t in targets]` on `n_jobs` cores; -1 means all, as in joblib.

    BLAS stays on one thread: the matrices are small, and its sums then have a fixed order.
    """
    items, results = list(targets), []
    report = _report.get()
    # Work that is spread again within one item is no measure of the whole.
    with threadpool_limits(1), reporting_to(None):
        for result in _results(work, items, min(_worker_count(n_jobs), len(items))):
            results.append(result)
            if report:
                report(len(results), len(items))
    return results


@contextmanager
def reporting_to(report: Report | None) -> Iterator[None]:
    """Have `map_targets` call `report(done, total)` after each item."""
    token = _report.set(report)
    try:
        yield
    finally:
        _report.reset(token)


def _results(work: Callable[[int], Result], items: list[int], workers: int) -> Iterable[Result]:
    if workers <= 1:
        return map(work, items)
    if sys.platform == "linux" and not multiprocessing.current_process().daemon:
        return _forked(work, items, workers)
    from joblib import Parallel, delayed

    return Parallel(workers, prefer="threads", return_as="generator")(map(delayed(work), items))


def _worker_count(n_jobs: int | None) -> int:
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    from joblib import effective_n_jobs

    return effective_n_jobs(n_jobs)


def _forked(work: Callable[[int], Result], items: list[int], workers: int) -> Iterator[Result]:
    # Forked workers share the arrays and the imports; fresh ones would take longer to start
    # than most fits take to finish.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _adopt, (work,))
    try:
        for result, caught in pool.map(_run, items, chunksize=len(items) // (32 * workers) or 1):
            for category, message in caught:
                warnings.warn(message, category, stacklevel=1)
            yield result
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
