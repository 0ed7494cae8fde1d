"""An embedded broker for the demo, the tests and the benchmarks.

It is noida-db, a small native server that speaks Kafka's protocol. It is not Apache Kafka.
"""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Self

from rocpca_connectors._errors import BrokerError

HOST = "127.0.0.1"
START_SECONDS = 30
SAVE_SECONDS = 20
START_ATTEMPTS = 3

# The server runs under a guard that kills it when the guard's standard input closes. That happens
# however this process dies, SIGKILL included, so no server is ever left behind. A byte on that
# input asks the server to save its data and stop.
GUARD = """
import os, subprocess, sys, threading
server = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)
def obey():
    while os.read(0, 1):
        server.terminate()
    server.kill()
threading.Thread(target=obey, daemon=True).start()
sys.exit(server.wait())
"""


def _free_port() -> int:
    """A loopback port on which nothing listens at this moment."""
    with socket.create_server((HOST, 0)) as listener:
        return int(listener.getsockname()[1])


class EmbeddedBroker:
    """A broker on a free loopback port, with a data folder that lasts as long as the context."""

    def __init__(self) -> None:
        self._port = _free_port()
        self._guard: subprocess.Popen[bytes] | None = None

    @property
    def address(self) -> str:
        return f"{HOST}:{self._port}"

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="rocpca-broker-")
        try:
            self._start_on_any_port()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._kill()
        self._folder.cleanup()

    def start(self) -> None:
        """Start the server. After `stop`, it comes back on the same port with the same data."""
        log = Path(self._folder.name, "server.log")
        command = [_server_program(), "start", "--only", "kafka", "--host", HOST]
        command += ["--kafka-port", str(self._port), "--data-dir", self._folder.name]
        with log.open("wb") as output:
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", GUARD, *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C is for the clients, which still have to commit
            )
        deadline = time.monotonic() + START_SECONDS
        while self.address not in (said := log.read_text(errors="replace")) or not self._answers():
            if self._guard.poll() is not None or time.monotonic() > deadline:
                self._kill()
                last_words = said.strip().rpartition("\n")[2]
                raise BrokerError(f"the embedded broker did not start: {last_words}")
            time.sleep(0.02)

    def stop(self) -> None:
        """Stop the server, and let it save its data."""
        if self._guard is not None and self._guard.stdin is not None:
            with suppress(BrokenPipeError, subprocess.TimeoutExpired):
                os.write(self._guard.stdin.fileno(), b".")
                self._guard.wait(SAVE_SECONDS)
        self._kill()

    def _start_on_any_port(self) -> None:
        # Another program can take the port between our look and the server's start.
        for _ in range(START_ATTEMPTS - 1):
            with suppress(BrokerError):
                return self.start()
            self._port = _free_port()
        return self.start()

    def _answers(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self._port)) == 0

    def _kill(self) -> None:
        guard, self._guard = self._guard, None
        if guard is not None:
            guard.communicate()


def _server_program() -> str:
    # The package's own command would run this file as a child, and pass no signal on to it.
    program = Path(str(files("noida_db") / "noida-db"))
    if not os.access(program, os.X_OK):
        program.chmod(0o755)
    return str(program)
