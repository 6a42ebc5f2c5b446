"""Spreading chunks of work over the machine's cores."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from posebound.base.checks import whole
from posebound.base.progress import Progress, silent

Result = TypeVar("Result")


def core_count(wanted: int | None = None) -> int:
    """``wanted``, else ``NUMBA_NUM_THREADS`` if that is set, else the cores that this process may use."""
    if wanted is not None:
        return whole(wanted, "threads")
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    if setting.isdecimal() and int(setting):
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def serial_algebra() -> Iterator[None]:
    """BLAS on one thread. On small matrices its threads gain nothing, and stall when the cores are busy."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


def in_chunks(
    work: Callable[[slice], Result],
    count: int,
    size: int,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """``work`` on each chunk of ``range(count)``. Short chunks let Ctrl-C stop it promptly."""
    chunks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    workers, report, results = min(core_count(threads), len(chunks)), progress or silent, []
    pool = ThreadPoolExecutor(workers) if workers > 1 else None
    try:
        for chunk, result in zip(chunks, (pool.map if pool else map)(work, chunks), strict=True):
            results.append(result)
            report(chunk.stop, count)
    finally:
        if pool:
            pool.shutdown(wait=False, cancel_futures=True)
    return results
