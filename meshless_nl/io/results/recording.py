"""Running a transient problem: a loop for scripts, and a stream of saved steps."""

import hashlib
from collections.abc import Callable, Iterator
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...assembly import memory
from ...assembly.workspace import Workspace
from ...errors import InputError
from ...report.balance import balance
from ...result import HISTORIES, Result, Steps
from ...runtime.arrays import Floats
from ...runtime.progress import StepProgress
from ...solvers.bdf2 import Clock, Time, initial_state, march
from ...solvers.conversion import Fields, State

MakeResult = Callable[[State, dict[str, Any]], Result]


class Step:
    """One time step: its `index` and `time`, and `u` and `u_local` (N,) at `position` (N, d)."""

    def __init__(self, work: Workspace, index: int, state: State, make_result: MakeResult) -> None:
        self.index, self.time = index, state.time
        self._work, self._state, self._make_result = work, state, make_result
        arrays = (state.fields.u[:, 0], state.fields.u_local[:, 0], work.space.position)
        self.u, self.u_local, self.position = map(work.space.particles.in_users_order, arrays)
        for array in (self.u, self.u_local, self.position):
            array.flags.writeable = False  # the next step starts from them
        with work.journal.stage("report"):
            self.balance = balance(work, state)
        if index == 0:  # the initial state has no rates
            self.balance = dict.fromkeys(self.balance, 0.0)

    def probe(self, points: ArrayLike) -> Floats:
        """u at points (n, d) of the body."""
        space, u = self._work.space, self._state.fields.u
        points = space.body.checked_points(points)
        nearest = space.particles.nearest(points)
        offset = points - space.position[nearest]
        if (np.linalg.norm(offset, axis=1) > space.horizon).any():
            raise InputError("points: some are more than a horizon from every particle")
        slope = space.bonds.fitted_gradient(u, nearest, at=points - offset / 2)
        return u[nearest, 0] + np.einsum("na,na->n", slope[:, 0], offset)

    def result(self) -> Result:
        """The whole result at this step, to save or plot."""
        return self._make_result(
            self._state, self.balance | {"time": self.time, "step": self.index}
        )

    def __repr__(self) -> str:
        return f"<Step {self.index}: t = {self.time:g}>"


class Simulation:
    def __init__(self, work: Workspace, time: Time, make_result: MakeResult) -> None:
        self._work, self._time, self._make_result = work, time, make_result
        self._clock = clock = Clock(time)
        work.loads(clock.end)  # data that fail at the end should fail now
        if abs(clock.step / time.step - 1) > 1e-6:
            work.journal.note(f"time.step: shortened to {clock.step:g}, to land on time.end")

    def steps(self) -> Iterator[Step]:
        return (self._step(index, state) for index, state, _ in self._states(None))

    def run(
        self, output: str | PathLike[str] | None, resume: bool,
        on_save: Callable[[Result], None] | None,
    ) -> Result:  # fmt: skip
        from .step_writer import StepWriter

        if output is None:
            if resume:
                raise InputError("resume: needs the output file of the interrupted run")
            return self._run_in_memory(on_save)
        writer = StepWriter(
            output, saves=self._clock.saves, fingerprint=self._fingerprint(), resume=resume
        )
        for result, restart in self._saves(writer.restart):
            with self._work.journal.stage("output"):
                writer.append(result, restart)
            if on_save is not None:
                on_save(result)
        return writer.finish()

    def _run_in_memory(self, on_save: Callable[[Result], None] | None) -> Result:
        saves, count = self._clock.saves, self._work.space.layout.count
        mend = "save fewer, or stream them to a file with solve(output)"
        memory.require(8.0 * saves * count, f"time.save_every: {saves:,} saved steps", mend)
        u, reports = np.empty((saves, count)), []
        for row, (result, _) in enumerate(self._saves(None)):
            u[row] = result.u
            reports.append(result.report)
            if on_save is not None:
                on_save(result)
        kept = [k for k in result.report if k.startswith(HISTORIES)]
        history = {key: np.array([report.get(key, 0.0) for report in reports]) for key in kept}
        result.steps = Steps(np.array([report["time"] for report in reports]), u, history)
        return result

    def _saves(
        self, restart: dict[str, Floats] | None
    ) -> Iterator[tuple[Result, dict[str, Floats]]]:
        progress = StepProgress(self._clock.count, int(restart["index"]) if restart else 0)
        for index, state, before in self._states(restart):
            progress.update(index, state.time)
            if self._clock.is_saved(index):
                kept = {"index": np.array(index)}
                for when, fields in (("now", state.fields), ("before", before)):
                    kept |= {f"{when}_{name}": values for name, values in fields._asdict().items()}
                yield self._step(index, state).result(), kept

    def _states(self, restart: dict[str, Floats] | None) -> Iterator[tuple[int, State, Fields]]:
        if restart is None:
            start = initial_state(self._work, self._time.initial, self._clock.step)
            index, now, before = 0, start.fields, start.fields
            yield index, start, before
        else:
            index = int(restart["index"])
            now, before = (
                Fields(*(restart[f"{when}_{name}"] for name in Fields._fields))
                for when in ("now", "before")
            )
        yield from march(self._work, self._clock, index, now, before)

    def _step(self, index: int, state: State) -> Step:
        return Step(self._work, index, state, self._make_result)

    def _fingerprint(self) -> str:
        """Changes with anything that changes the answer."""
        work, space, time = self._work, self._work.space, self._time
        data = [work.source, work.known_local, work.bind.unknown(time.initial, "time.initial")]
        data += [datum for bound in work.bounds for datum in bound.data]
        facts = [datum and datum.field.fingerprint for datum in data]
        facts += [type(condition).__name__ for condition in work.conditions.values()]
        facts += [work.material.identity]
        numbers = [time.end, self._clock.count, time.save_every, work.tolerance, space.horizon]
        digest = hashlib.sha256(repr(facts).encode())
        for array in (
            np.array(numbers, float), space.kernel.share_within(np.linspace(0, 1, 64)).round(9),
            space.position, space.volume, work.regions.region, work.boundaries.label,
            work.boundaries.panels.corners.round(6),
        ):  # fmt: skip
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()
