"""kafka-python's own log: kept from the user's screen, free of secrets, and read for causes."""

import logging
import math
import re
import time
from collections.abc import Mapping
from typing import Any, Self
from urllib.parse import unquote

from kafka.errors import KafkaError

from rocpca_connectors._kafka.failures import REFUSED_LOGIN

log = logging.getLogger(__name__)

RECENT_SECONDS = 30

_FAILED_CONNECTION = re.compile("Connection (?:failed|lost): (.*)")
_TOO_FEW_REPLICAS = re.compile(r"topic='(.+?)', partition=(\d+)\), retrying.*: NotEnoughReplicas")


class ClientLog(logging.Handler):
    """Passes the client's lines on at debug level, and remembers why it last had to retry.

    The client repeats a warning for each retry and then raises a bare time-out, so the real cause,
    such as a refused certificate, is only in its log. Its debug lines, which hold passwords, are
    never asked for.
    """

    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__(logging.INFO)
        self._secrets = _secrets_in(options)
        self._complaint = ""
        self._complained_at = -math.inf
        self.refused_login: KafkaError | None = None

    def __enter__(self) -> Self:
        source = logging.getLogger("kafka")
        source.setLevel(logging.INFO)
        source.propagate = False
        source.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("kafka").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        try:
            text = self.redact(record.getMessage())
        except (TypeError, ValueError):  # some of the client's lines do not fit their arguments
            return
        for argument in record.args or ():
            if isinstance(argument, REFUSED_LOGIN):
                self.refused_login = argument
        if found := _TOO_FEW_REPLICAS.search(text):
            place = f"{found[1]}:{found[2]}"
            self._complain(f"{place} has fewer replicas in step than its min.insync.replicas")
        # The last attempt is cut short by the deadline, and must not hide why the others failed.
        elif (found := _FAILED_CONNECTION.search(text)) and "KafkaTimeoutError" not in found[1]:
            self._complain(f"the last connection failed with {found[1]}")
        if " is out of range for " in text:
            # The client moves to the log's start by itself, and tells nobody else.
            log.warning("%s, so reading goes on from the oldest message that is left", text)
        else:
            log.debug("%s: %s", record.name, text)

    def redact(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "[secret]")
        return text

    @property
    def complaint(self) -> str | None:
        """Recent trouble, which may lie behind an error."""
        is_recent = time.monotonic() - self._complained_at < RECENT_SECONDS
        return self._complaint if is_recent else None

    def _complain(self, text: str) -> None:
        self._complaint, self._complained_at = text, time.monotonic()


def _secrets_in(options: Mapping[str, Any]) -> list[str]:
    secrets = {value for name, value in options.items() if name.endswith("password")}
    for name in ("proxy_url", "socks5_proxy"):
        credentials = options.get(name, "").rpartition("@")[0].rpartition("//")[2]
        password = credentials.partition(":")[2]
        secrets |= {password, unquote(password)}
    secrets |= {repr(secret)[1:-1] for secret in secrets}
    return sorted(filter(None, secrets), key=len, reverse=True)
