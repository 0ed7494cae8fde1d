import os
import re
import signal
import subprocess
import sys

import psutil
import pytest

from benchmarks.service_rig import PATIENCE, Process
from rocpca_connectors._cli.main import main
from rocpca_connectors._demo.fleet import FAULTS, HOSTS, PODS
from rocpca_connectors._demo.shuttle import ENTITIES
from tests.connectors.report.pages import Html


class Demo(Process):
    """`rocpca demo` as a terminal runs it, in a process group of its own, in an empty folder."""

    def __init__(self, folder, *flags):
        command = [sys.executable, "-m", "rocpca_connectors", "demo", *flags]
        # A shell hands its background jobs an ignored SIGINT, which they would pass on.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        self.folder = folder
        how = {"cwd": folder, "stdout": subprocess.PIPE, "start_new_session": True}
        super().__init__(command, os.environ | {"TMPDIR": str(folder)}, **how)
        signal.signal(signal.SIGINT, before)

    def find_children(self):
        self.until(lambda: "embedded broker" in self.log)
        self._children = psutil.Process(self.process.pid).children(recursive=True)
        assert any("noida" in child.name() for child in self._children)

    def signal_group(self, number):
        os.killpg(self.process.pid, number)

    def finish(self):
        """Wait for the end, see that no process and no folder is left, and return the output."""
        output, _ = self.process.communicate(timeout=5 * PATIENCE)
        assert not [child for child in self._children if child.is_running()]
        assert not [path for path in self.folder.iterdir() if path.is_dir()]
        assert not re.search("Traceback|warning|error", self.log)
        return output.decode()


def test_the_demo_finds_the_real_anomalies_and_the_planted_faults_and_reports_them(tmp_path):
    with Demo(tmp_path) as demo:
        demo.find_children()
        output = demo.finish()
    assert demo.process.returncode == 0
    assert "All 49,097 results" in output
    assert float(re.search(r"ROC-AUC +(\S+)", output)[1]) >= 0.95
    assert len(re.findall(r"row +[\d,]+ +score .* f\d \d+% \(is ", output)) >= 3
    assert sum(map(float, re.findall(r"rocpca_rows_total\S+ (\S+)", output))) == 49_097

    simulated = output.partition("SIMULATED")[2]
    assert re.search(r"nightly backup\n.* severity \d+: db-1: .* rose to ", simulated)
    assert int(re.search(r"paged on none of the last (\d+)", simulated)[1]) >= 3
    told = re.findall(
        r"^Planted on .*\n  \S+ \S+  (\w+), severity \d+: (.*)", simulated, re.MULTILINE
    )
    assert len(told) == len(FAULTS)
    pages = [sentence for kind, sentence in told if kind == "page"]
    assert " on 3 of 9 hosts" in pages[0]
    assert pages[2].startswith("api-7-2 is unlike its peers: app.latency_ms ")
    assert "healthy pods of each deploy: 0" in simulated

    (report,) = tmp_path.iterdir()
    assert output.endswith(f"{report.resolve().as_uri()}\n")
    page = Html(report.read_text())
    assert sorted(line.split()[0] for line in page.entities) == sorted([*HOSTS, *PODS])
    assert sorted(each["summary"] for each in page.items["pages"]) == sorted(pages)
    for host, _, sentence in (text.partition(": ") for kind, text in told if kind == "incident"):
        assert any(line.startswith(f"{host} {sentence}") for line in page.incidents)


def test_ctrl_c_leaves_nothing_behind(tmp_path):
    with Demo(tmp_path) as demo:
        demo.find_children()
        demo.until(lambda: "scoring from" in demo.log)
        demo.signal_group(signal.SIGINT)
        demo.finish()
    assert demo.process.returncode == 130
    assert not list(tmp_path.iterdir())


def test_it_can_keep_streaming_until_it_is_stopped(tmp_path):
    with Demo(tmp_path, "--keep-streaming", "--metrics-port", "0") as demo:
        demo.find_children()
        demo.until(lambda: all(demo.metric("rocpca_entity_rows_total", entity=e) for e in ENTITIES))
        n_rows = demo.metric("rocpca_rows_total")
        demo.until(lambda: demo.metric("rocpca_rows_total") > n_rows)
        demo.until(lambda: demo.metric("rocpca_open_pages") == 1)
        assert ENTITIES[0] in demo.get("/api/v1/pages")[1]
        demo.signal_group(signal.SIGTERM)
        assert re.match(r"Open the console in a browser: http://127.0.0.1:\d+/\n", demo.finish())
    assert demo.process.returncode == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "no-folder/report.html"], "cannot write the report to no-folder/report.html"),
        (["-o", "."], "cannot write the report to ."),
        (["--feed", "not an address"], "--feed must be HOST:PORT"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(flags, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
