"""Threads for one kind of request, so that a flood of one kind holds up no other."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from typing import TypeVar

from starlette.exceptions import HTTPException

MOST_IN_HAND = 48

T = TypeVar("T")


class Workers:
    """Only the server's event loop may call it."""

    def __init__(self, name: str, n_threads: int) -> None:
        self._pool = ThreadPoolExecutor(n_threads, name)
        self._n_in_hand = 0

    async def run(self, work: Callable[[], T]) -> T:
        if self._n_in_hand >= MOST_IN_HAND:
            why = "too many requests are waiting; try again in a moment"
            raise HTTPException(HTTPStatus.TOO_MANY_REQUESTS, why, {"Retry-After": "1"})
        self._n_in_hand += 1
        try:
            return await asyncio.wrap_future(self._pool.submit(work))
        finally:
            self._n_in_hand -= 1
