"""What a detector tells of its incidents, and remembers of them for an operator's word."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from rocpca_stream._online.blame import Signals

Outcome = Literal["recovered", "accepted", "marked_normal"]

# An operator can mark this many of the latest incidents.
N_RECENT = 16


class IncidentEvent(NamedTuple):
    """An incident opened, if it has no `outcome`, or closed.

    A row at which it recovered is outside it. A row at which it was accepted is its last.
    """

    # The place in the batch; −1 for a mark.
    row: int
    incident: int
    outcome: Outcome | None
    # Its first and its latest abnormal row, counting the detector's rows from 0.
    first_row: int
    last_row: int
    first_time: float
    last_time: float
    explain_lead_up: Callable[[], Signals] | None = None

    @property
    def lead_up(self) -> Signals | None:
        """Of an opening: some rows before it. They are explained anew each time."""
        return self.explain_lead_up and self.explain_lead_up()


class Past(NamedTuple):
    """An incident that has closed."""

    incident: int
    first_row: int
    closed_at: int
    was_accepted: bool
