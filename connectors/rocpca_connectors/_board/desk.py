"""What a running service offers to its views, whatever its source."""

from collections.abc import Sequence
from typing import Protocol

from rocpca_connectors._board.board import Board
from rocpca_connectors._board.posts import SeriesQuery, SeriesReply
from rocpca_connectors._pipeline.commands import Command


class UnavailableError(Exception):
    """The service cannot do it now. The text says why."""


class Desk(Protocol):
    """Any thread may call it. A call blocks for some seconds at most."""

    board: Board

    def send(self, commands: Sequence[Command]) -> None:
        """Return once they are stored. The board shows when they have taken effect."""

    def series(self, query: SeriesQuery) -> SeriesReply:
        """Ask whoever owns the entity."""
