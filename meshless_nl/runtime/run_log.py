"""What a run records as it goes: seconds per stage, and notes for the user."""

from contextlib import AbstractContextManager

from ..errors import warn
from .communicator import Communicator
from .progress import stage


class RunLog:
    def __init__(self, team: Communicator) -> None:
        self.team = team
        self.seconds: dict[str, float] = {}
        self.notes: list[str] = []

    def stage(self, name: str) -> AbstractContextManager[None]:
        return stage(name, self.seconds)

    def note(self, message: str) -> None:
        """Warn once, and keep the message for the report."""
        if message not in self.notes:
            self.notes.append(message)
            if self.team.rank == 0:
                warn(message)
