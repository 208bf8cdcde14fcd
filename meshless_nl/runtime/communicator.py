"""The processes that share a run: one, or the ranks of `mpiexec`."""

from __future__ import annotations

import functools
import operator
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, TypeVar

from ..errors import InputError, SolveError

if TYPE_CHECKING:
    from mpi4py import MPI

Item = TypeVar("Item")

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK")


class Communicator:
    """This process's `rank` among `size` processes. `mpi` is None in a plain run.

    Every exchange is one `gather`, so a rank that fails can answer whichever comes next.
    """

    def __init__(self, mpi: MPI.Intracomm | None = None) -> None:
        self.mpi = mpi
        self.rank: int = mpi.rank if mpi else 0
        self.size: int = mpi.size if mpi else 1
        self._shared_failure: BaseException | None = None

    def gather(self, item: Item) -> list[Item]:
        """Every rank's small `item`, in rank order."""
        return self._exchange(item, None)

    def barrier(self) -> None:
        self.gather(None)

    def sum(self, item: Item) -> Item:
        return functools.reduce(operator.add, self.gather(item))

    def any(self, condition: object) -> bool:
        """Whether `condition` holds on some rank; all ranks then take the same branch."""
        return any(self.gather(bool(condition)))

    @contextmanager
    def together(self) -> Iterator[None]:
        """An exception on any rank inside this block is raised on all of them."""
        try:
            yield
        except Exception as error:
            if self.size == 1 or error is self._shared_failure:
                raise
            self._exchange(None, error)
        self.barrier()

    def refuse(self, what: str) -> None:
        """Stop `what`, which is not distributed, from running once per rank."""
        if self.size > 1:
            raise InputError(f"{what} is not distributed; run it without mpiexec")

    def _exchange(self, item: Item, error: Exception | None) -> list[Item]:
        if self.mpi is None or self.size == 1:
            return [item]
        portable = error
        if error is not None and type(error) not in (InputError, SolveError):
            portable = SolveError(f"rank {self.rank} failed: {type(error).__name__}: {error}")
        answers = self.mpi.allgather((item, portable))
        for _, failure in answers:
            if failure is not None:
                self._shared_failure = failure
                raise failure from error
        return [answer for answer, _ in answers]


def launched_rank() -> int:
    """This process's rank, known without importing MPI."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if name in os.environ), 0)


@functools.cache
def world() -> Communicator:
    """The communicator this process belongs to. Imports MPI only under a launcher."""
    sizes = [int(os.environ[name]) for name in _SIZE_VARIABLES if name in os.environ]
    if "PMIX_RANK" in os.environ:
        sizes.append(int(os.environ.get("SLURM_STEP_NUM_TASKS", 1)))
    launched = max(sizes, default=1)
    if not sizes or (launched == 1 and find_spec("petsc4py") is None):
        return Communicator()
    try:
        import petsc4py
        from mpi4py import MPI
    except ImportError as error:
        raise InputError(
            f"started under mpiexec, but {error.name or 'MPI'} is missing: install the mpi extra "
            "(`make install-mpi`, or `pip install '.[mpi]'` in the checkout; see "
            "docs/distributed.md), or run without mpiexec"
        ) from error
    if MPI.COMM_WORLD.size != launched:
        raise InputError(
            "this mpiexec belongs to another MPI than mpi4py was built with, so every process "
            "would run the whole case; start with the matching mpiexec"
        )
    petsc4py.init(["meshless-nl", "-no_signal_handler", "-options_left", "0"])
    return Communicator(MPI.COMM_WORLD)
