"""Bounds on open connections, so that slow clients cannot shut out a probe.

uvicorn waits for a request without end, and its own limit turns newcomers away.
"""

import asyncio

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 256
BACKLOG = 128
"""So many may be accepted before any is read. They are too few to displace each other."""
PATIENCE_SECONDS = 30.0

_TOO_SLOW = b"HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"


def bounded_connections() -> type[H11Protocol]:
    """Each exchange has a deadline, and a newcomer displaces the one that has waited longest."""

    class Connection(H11Protocol):
        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            if len(deadlines) >= MOST_CONNECTIONS:
                next(iter(deadlines)).hang_up()
            self._start_waiting()

        def on_response_complete(self) -> None:
            if self in deadlines:
                self._start_waiting()
            super().on_response_complete()

        def connection_lost(self, exc: Exception | None) -> None:
            self._stop_waiting()
            super().connection_lost(exc)

        def hang_up(self) -> None:
            self._stop_waiting()
            is_unanswered = self.conn.our_state in (h11.IDLE, h11.SEND_RESPONSE)
            if is_unanswered and not self.transport.is_closing():
                self.transport.write(_TOO_SLOW)
            self.transport.abort()

        def _start_waiting(self) -> None:
            self._stop_waiting()
            deadlines[self] = self.loop.call_later(PATIENCE_SECONDS, self.hang_up)

        def _stop_waiting(self) -> None:
            if deadline := deadlines.pop(self, None):
                deadline.cancel()

    deadlines: dict[Connection, asyncio.TimerHandle] = {}
    return Connection
