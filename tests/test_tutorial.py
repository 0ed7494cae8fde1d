"""The tutorial's commands, typed in order into one shell, give the output that it shows.

Only the ports are changed. A command that is followed by its output is repeated until it gives it,
as a reader would repeat it. The first block installs, which `.ci/package` tests.
"""

import doctest
import os
import re
import shutil
import subprocess
import sysconfig
import time
from itertools import pairwise

import pytest

from benchmarks.apache_kafka import vacant_port
from tests.programs import find_program
from tests.test_docs import EXAMPLE_FOLDERS, LOOSELY, ROOT, blocks_of

PORTS = ("5001", "9090", "9092", "9093", "9464")
PATIENCE_SECONDS = 240
# With job control, as in a terminal, each job is a process group, and all end with the shell.
PRELUDE = "set -m -o pipefail; trap 'for job in $(jobs -p); do kill -9 -- -$job; done' EXIT"
END = "end of the block, with status"


class Shell(subprocess.Popen):
    def __init__(self, folder):
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        environment = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
        super().__init__(["bash"], cwd=folder, env=environment, text=True, **pipes)
        self.run(PRELUDE)

    def run(self, commands):
        print("{", commands, "} < /dev/null", f"echo {END} $?", sep="\n", file=self.stdin)
        self.stdin.flush()
        output = ""
        while END not in output and (line := self.stdout.readline()):
            output += line
        output, _, status = output.partition(END)
        return int(status), output.strip()


@pytest.fixture
def page(tmp_path):
    """The tutorial's text. It and a copy of its files have free ports for the usual ones."""
    ports = {usual: str(vacant_port()) for usual in PORTS}

    def moved(text):
        return re.sub(rf"\b({'|'.join(PORTS)})\b", lambda match: ports[match[0]], text)

    for folder in EXAMPLE_FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for file in (*tmp_path.rglob("*.yml"), *tmp_path.rglob("*.py")):
        file.write_text(moved(file.read_text(encoding="utf-8")), encoding="utf-8")
    return moved((ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"))


def test_every_step_gives_what_the_tutorial_shows(page, tmp_path):
    for program in ("prometheus", "prometheus-alertmanager"):
        find_program(program)
    _install, *blocks = blocks_of(page)
    steps = [pair for pair in pairwise([*blocks, None]) if pair[0].language == "sh"]
    with Shell(tmp_path) as shell:
        for block, after in steps:
            shown = after.text.strip() if after and after.language == "text" else None
            deadline = time.monotonic() + PATIENCE_SECONDS
            status, output = shell.run(block.text)
            while shown and not doctest.OutputChecker().check_output(shown, output, LOOSELY):
                assert time.monotonic() < deadline, story(block, output, tmp_path)
                time.sleep(1)
                status, output = shell.run(block.text)
            assert status == 0, story(block, output, tmp_path)
    assert "pressure" in (tmp_path / "pump.html").read_text(encoding="utf-8")


def story(block, output, folder):
    logs = (f"{log.name}:\n{log.read_text()[-1500:]}" for log in folder.glob("*.log"))
    return "\n".join([f"line {block.line}: {block.text}", output, *logs])
