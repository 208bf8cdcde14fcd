"""Compiled loops and the threads that run them.

Loops release the interpreter lock and take a range, and a plain thread pool runs the ranges.
That compiles several times faster than Numba's own parallel loops and needs no OpenMP.
"""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numba
import numpy as np

from ._types import Ints
from .team import world

# Geometry relies on exact comparisons, so `compiled` keeps to the arithmetic as written. `in_order`
# may fuse it, and suits short sparse rows; only `vectorised` may reorder it.
compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy")
in_order: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
vectorised: Any = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz", "arcp"}
)

_WORK_PER_THREAD = 400_000  # below this many operations, waking a thread costs more than it saves


@functools.cache
def thread_count() -> int:
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(1, int(os.environ[name]))
    return 1 if world().size > 1 else int(numba.config.NUMBA_DEFAULT_NUM_THREADS)  # type: ignore[attr-defined]


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(thread_count())


def map_threads(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """`function` of each item, in order. `function` must not itself wait for the pool."""
    jobs = list(items)
    if len(jobs) < 2 or thread_count() == 1:
        return [function(job) for job in jobs]
    if len(jobs) > thread_count():
        return list(_pool(os.getpid()).map(function, jobs))
    others = _pool(os.getpid()).map(function, jobs[1:])  # the caller works too: one wake-up fewer
    return [function(jobs[0]), *others]


def ranges(count: int, parts: int) -> list[tuple[int, int]]:
    parts = max(1, min(parts, count))
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def chunks(count: int, size: int) -> list[slice]:
    return [slice(*span) for span in ranges(count, -(-count // max(size, 1)))]


def in_threads(loop: Callable[..., None], count: int, *arguments: Any, cost: float = 10) -> None:
    """Run `loop(start, stop, *arguments)` over range(count); `cost` is operations per item."""
    work = int(count * cost) // _WORK_PER_THREAD
    parts = min(work, thread_count() * (8 if work > 250 else 1))  # long jobs may be uneven
    map_threads(lambda span: loop(*span, *arguments), ranges(count, parts))


def row_starts(counts: Ints) -> Ints:
    """A CSR `indptr` from row lengths, in 32 bits where they suffice."""
    total = int(counts.sum(dtype=np.int64))
    starts = np.zeros(len(counts) + 1, np.int32 if total < 2**31 else np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts
