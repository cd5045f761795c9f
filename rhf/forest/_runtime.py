"""Threads and progress bars."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(n_jobs: int | None) -> int:
    """scikit-learn's convention: None is one thread, -1 every usable core, -2 all but one."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, (cores or 1) + 1 + n_jobs)


def run_all(
    task: Callable[[Item], Result], items: Sequence[Item], threads: int, label: str | None = None
) -> list[Result]:
    """Results in order. With a label, a terminal shows a progress bar."""
    if threads == 1 or len(items) < 2:
        return list(_with_bar(map(task, items), len(items), label))
    pool = ThreadPoolExecutor(threads)
    try:
        return list(_with_bar(pool.map(task, items), len(items), label))
    finally:
        pool.shutdown(cancel_futures=True)  # Ctrl-C must not wait for the queue


def begun(task: Callable[[], Result], threads: int) -> Callable[[], Result]:
    """A function that gives the task's result. With threads to spare, the task is under way."""
    if threads == 1:
        return task
    pool = ThreadPoolExecutor(1)
    future = pool.submit(task)
    pool.shutdown(wait=False)
    return future.result


def _with_bar(results: Iterator[Result], total: int, label: str | None) -> Iterable[Result]:
    if label is None:
        return results
    from tqdm import tqdm

    shape = "{l_bar}{bar:30}| {elapsed}<{remaining}"  # no count, as the items are batches
    return tqdm(results, label, total, leave=False, disable=None, delay=0.3, bar_format=shape)


def slices(total: int, size: int) -> list[slice]:
    return [slice(first, min(first + size, total)) for first in range(0, total, size)]
