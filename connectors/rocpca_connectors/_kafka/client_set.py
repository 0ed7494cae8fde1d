"""Clients that are closed together, whichever thread made them."""

import logging
import threading
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from kafka.errors import Cancelled

log = logging.getLogger(__name__)

Client = TypeVar("Client", bound=AbstractContextManager[Any])


class ClientSet:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._clients: list[AbstractContextManager[Any]] = []
        self._is_closed = False

    def add(self, client: Client) -> Client:
        """A thread that was left behind gets no client with which to fence its successor."""
        with self._lock:
            if not self._is_closed:
                self._clients.append(client)
                return client
        _close(client)
        raise Cancelled("these clients have been closed")

    def discard(self, client: AbstractContextManager[Any]) -> None:
        with self._lock:
            self._clients = [other for other in self._clients if other is not client]
        _close(client)

    def close(self) -> None:
        with self._lock:
            clients, self._clients, self._is_closed = self._clients, [], True
        for client in clients:
            _close(client)


def _close(client: AbstractContextManager[Any]) -> None:
    try:
        client.__exit__(None, None, None)
    except Exception as error:  # it has failed once already, and the others must still be closed
        log.debug("closing a client failed with %r", error)
