import json
import os
from dataclasses import dataclass

import pytest

from rocpca_connectors._cli.main import main


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def records(self):
        assert self.code == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    def refusal(self, code):
        """The one line that explains a failure with this exit code."""
        *before, last = self.err.splitlines()
        assert (self.code, self.out) == (code, "")
        assert last.startswith("rocpca: error: ")
        assert all(line.startswith("rocpca: ") and "error:" not in line for line in before)
        return last


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in [name for name in os.environ if name.startswith("ROCPCA_")]:
        monkeypatch.delenv(variable)


@pytest.fixture
def rocpca(capfd):
    """Runs the command in this process."""

    def run(*arguments):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *capfd.readouterr())

    return run
