"""Compiled loops and the threads that run them.

Loops release the interpreter lock and take a range, and a plain thread pool runs the ranges.
That compiles several times faster than Numba's own parallel loops and needs no OpenMP.
"""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import TYPE_CHECKING, ParamSpec, TypeVar

import numba
import numpy as np

from .arrays import Ints
from .communicator import launched_size
from .loop_cache import cached

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

Parameters = ParamSpec("Parameters")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

_WORK_PER_THREAD = 400_000  # below this many operations, waking a thread costs more than it saves
_LONG_JOB = 250  # threads' worth of work: a longer job may be uneven, so it is cut more finely


def compiled(loop: Callable[Parameters, Answer]) -> Callable[Parameters, Answer]:
    """Compile `loop` with its arithmetic as written, as geometry's exact comparisons need."""
    return _compile(loop, liberties=set())


def in_order(loop: Callable[Parameters, Answer]) -> Callable[Parameters, Answer]:
    """Compile `loop`, fusing its arithmetic but keeping the order. Suits short sparse rows."""
    return _compile(loop, liberties={"contract"})


def vectorised(loop: Callable[Parameters, Answer]) -> Callable[Parameters, Answer]:
    """Compile `loop`, reordering its arithmetic so that it can use vector registers."""
    return _compile(loop, liberties={"reassoc", "contract", "nsz", "arcp"})


def _compile(
    loop: Callable[Parameters, Answer], liberties: set[str]
) -> Callable[Parameters, Answer]:
    # Each wrapper that nothing calls would still take its time to compile.
    decorator = numba.njit(  # type: ignore[call-overload]
        nogil=True, error_model="numpy", fastmath=liberties or False, no_cfunc_wrapper=True
    )
    return cached(decorator(loop))


@functools.cache
def thread_count() -> int:
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(1, int(os.environ[name]))
    if launched_size() > 1:
        return 1
    return int(numba.config.NUMBA_DEFAULT_NUM_THREADS)  # type: ignore[attr-defined]


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(thread_count())


@functools.cache
def _blas_libraries() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[object]:
    """BLAS threads spin after each small product, and would starve ours."""
    return _blas_libraries().limit(limits=1, user_api="blas")


def map_threads(function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """`function` of each item, in order. `function` must not itself wait for the pool."""
    jobs = list(items)
    if len(jobs) < 2 or thread_count() == 1:
        return [function(job) for job in jobs]
    pool = _pool(os.getpid())
    if len(jobs) > thread_count():
        return list(pool.map(function, jobs))
    others = pool.map(function, jobs[1:])  # the caller works too: one wake-up fewer
    return [function(jobs[0]), *others]


def ranges(count: int, parts: int) -> list[tuple[int, int]]:
    """range(count) as this many (start, stop) of about equal length."""
    parts = max(1, min(parts, count))
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def chunks(count: int, size: int) -> "list[slice[int, int, None]]":
    """range(count) as slices of at most `size`."""
    parts = -(-count // max(size, 1))
    return [slice(start, stop) for start, stop in ranges(count, parts)]


def in_threads(
    loop: Callable[Parameters, None],
    count: int,
    *arguments: object,
    cost: float = 10,
) -> None:
    """Run `loop(start, stop, *arguments)` over range(count); `cost` is operations per item."""
    work = int(count * cost) // _WORK_PER_THREAD
    parts_per_thread = 8 if work > _LONG_JOB else 1
    parts = min(work, thread_count() * parts_per_thread)
    spans = ranges(count, parts)
    map_threads(lambda span: loop(*span, *arguments), spans)  # type: ignore[arg-type, call-arg]


def row_starts(counts: Ints) -> Ints:
    """A CSR `indptr` from row lengths, in 32 bits where they suffice."""
    total = int(counts.sum(dtype=np.int64))
    size = len(counts) + 1
    starts: Ints = np.zeros(size, np.int32) if total < 2**31 else np.zeros(size, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts
