"""Warnings about the state of a load step. Each is given once in a run, at the first such step."""

from ..assembly.bending import report_bent_walls
from ..assembly.case import AssembledCase
from ..runtime.run_log import RunLog
from ..solvers.state import State

_POOR_BALANCE = 0.05
_UNBALANCED = "the reactions miss the loads by"
_BENT = "it bends, and is too stiff"


def report_doubtful_step(case: AssembledCase, state: State, balance_error: float) -> None:
    domain = case.domain
    if domain.can_bend and not _has_noted(domain.log, _BENT):
        report_bent_walls(domain, case.grid.cells, state.fields.nodal)
    if domain.has_inertia:  # its stepper watches the balance, which is one of energy
        return
    if balance_error > _POOR_BALANCE and not _has_noted(domain.log, _UNBALANCED):
        domain.log.note(
            f"at t = {state.time:g} {_UNBALANCED} {balance_error:.0%}, and the forces may be as "
            "far off: a crack, a ligament or a held part is too small for this horizon; use a "
            "smaller model.horizon, and see balance_error for the other steps"
        )


def _has_noted(log: RunLog, phrase: str) -> bool:
    return any(phrase in note for note in log.notes)
