"""The command as a process of its own: pipes, signals and terminals."""

import json
import os
import pty
import signal
import subprocess
import sys
import termios
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE

import pytest

from benchmarks.kafka_user import wait_for
from tests.connectors.cli.samples import NAMES, csv_lines, readings, write_csv

ROCPCA = (sys.executable, "-m", "rocpca_connectors")
PATIENCE = 120


@contextmanager
def running(*arguments, program=ROCPCA, **streams):
    streams = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE} | streams
    # A suite that runs in the background hands down an ignored SIGINT, but not a handler.
    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    environment = os.environ | {"PYTHONUNBUFFERED": ""}
    with subprocess.Popen([*program, *arguments], text=True, env=environment, **streams) as process:
        signal.signal(signal.SIGINT, former)
        watchdog = threading.Timer(PATIENCE, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def exchange(process, text):
    process.stdin.write(text)
    process.stdin.flush()
    return json.loads(process.stdout.readline())


@pytest.mark.parametrize("form", ["csv", "json"])
def test_a_pipe_gives_each_result_as_its_row_comes(form):
    header, *lines = csv_lines(readings(5))
    if form == "json":
        header = "\n"
        lines = [json.dumps(dict(zip(NAMES, row, strict=True))) + "\n" for row in readings(5)]
    with running("score", "-") as process:
        process.stdin.write(header)
        assert [exchange(process, line)["source"]["line"] for line in lines] == [2, 3, 4, 5, 6]
        assert "5 rows: 5 warming" in process.communicate()[1]
        assert process.returncode == 0


def test_a_closed_pipe_ends_it_quietly():
    with running("score", write_csv(readings(3000))) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait() == 0
        assert process.stderr.read().splitlines()[-1].startswith("rocpca: columns used")


def test_a_closed_pipe_that_costs_the_state_is_an_error():
    with running("score", write_csv(readings(3000)), "--state", "state") as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait() == 1
        last = process.stderr.read().splitlines()[-1]
    assert "standard output has left before the end, so --state could not" in last
    assert not Path("state").exists()


def test_a_pipe_is_saved_as_it_goes(rocpca):
    with running("score", "-", "--state", "state", "-o", os.devnull) as process:
        process.stdin.writelines(csv_lines(readings(12_000)))
        process.stdin.flush()
        wait_for(Path("state").exists)
    records = rocpca("score", write_csv(readings(1, seed=1)), "--state", "state").records
    assert records[0]["model"] > 0


def test_a_pipe_of_samples_holds_no_more_entities_than_the_cap():
    lines = [f"cpu,host=pod-{n} busy=1 {1_700_000_000 + n}000000000\n" for n in range(3)]
    with running("score", "-", "--max-entities", "2") as process:
        assert exchange(process, "".join(lines))["entity"] == "pod-0"


def test_ctrl_c_ends_it_with_no_traceback():
    with running("score", "-") as process:
        exchange(process, "a,b\n1.5,2\n")
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert "Traceback" not in process.stderr.read()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_state_of_an_endless_pipe(number):
    with running("score", "-", "--state", "state") as process:
        exchange(process, "".join(csv_lines(readings(1))))
        process.send_signal(number)
        assert process.wait() == 0
    with running("score", "-", "--state", "expected") as process:
        process.communicate("".join(csv_lines(readings(1))))
    assert Path("state").read_bytes() == Path("expected").read_bytes()


def test_results_are_not_appended_to_the_input():
    path = Path(write_csv(readings(9)))
    before = path.read_bytes()
    with path.open("a") as file, running("score", path, stdout=file) as process:
        assert process.wait() == 2
        assert "standard output goes to the input" in process.stderr.read()
    assert path.read_bytes() == before


def test_a_progress_bar_is_shown_on_a_terminal_only():
    script = "from rocpca_connectors._files import progress; progress._DELAY_SECONDS = 0\n"
    at_once = (sys.executable, "-c", script + "import rocpca_connectors.__main__")
    file = write_csv(readings(50))
    with running("score", file, program=at_once, stdout=DEVNULL) as process:
        assert "%|" not in process.stderr.read()
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    shown = b""
    with running("score", file, program=at_once, stdout=DEVNULL, stderr=terminal):
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the other end has closed
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert b"%|" in shown
    assert b"50 rows" in shown
