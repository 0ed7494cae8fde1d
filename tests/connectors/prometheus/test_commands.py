"""`score` and `inspect` on a real Prometheus."""

import json
import shlex
from pathlib import Path

import pytest

from benchmarks.apache_kafka import vacant_port
from benchmarks.prometheus_rig import INTERVAL, START
from rocpca_connectors._prometheus import history, pieces
from tests.connectors.prometheus.rig import END, FAULT, N_ROWS, NODE, flags, iso


def test_a_backtest_names_the_fault(rocpca, server, monkeypatch):
    monkeypatch.setattr(history, "_SECONDS_BETWEEN_REPORTS", 0)
    done = rocpca("score", *flags(server.url), "--incidents", "found.jsonl", "--report", "a.html")
    assert sum(it["entity"] == "host-1" for it in done.records) == N_ROWS
    incidents = list(map(json.loads, Path("found.jsonl").read_text().splitlines()))
    during = iso(START + FAULT.start * INTERVAL)[:16]
    fault = next(it for it in incidents if it["started"][:16] == during)
    assert (fault["entity"], fault["causes"][0]["feature"]) == ("host-1", "level_4{job=node}")
    assert "host-1" in Path("a.html").read_text()
    assert "UTC (100%)" in done.err


def test_the_results_do_not_depend_on_the_pieces(rocpca, server, monkeypatch):
    def verdicts():
        records = rocpca("score", *flags(server.url)).records
        return {(it["entity"], it["timestamp"]): (it["status"], it["incident"]) for it in records}

    expected = verdicts()
    monkeypatch.setattr(pieces, "MOST_SAMPLES", 700)
    assert verdicts() == expected


def test_a_second_run_on_a_state_scores_only_what_is_new(rocpca, server):
    command = "score", *flags(server.url, "{job='node',instance='host-1'}"), "--state", "state"
    assert len(rocpca(*command, "--until", iso(START + 600 * INTERVAL)).records) == 600
    later = rocpca(*command).records
    assert len(later) == N_ROWS - 600
    assert "warming" not in {it["status"] for it in later}


def test_inspect_prints_a_command_that_works(rocpca, server):
    url = server.url.replace("//", "//me:hunter2@")
    options = "--gauges", "work_1_total", "--ignore", "level_*"
    done = rocpca("inspect", *flags(url, '{job="node",instance=~"host-[12]"}'), *options)
    assert "interval: 15 s\nentities: 2: host-1, host-2\nfeatures: 5 for each" in done.out
    assert "hunter2" not in done.out + done.err
    assert rocpca(*shlex.split(done.out.splitlines()[-1])[1:]).code == 0
    assert len(Path("results.jsonl").read_text().splitlines()) == 2 * N_ROWS


def test_a_range_may_reach_far_beyond_the_series(rocpca, server):
    wide = "--since", iso(START - 86_400), "--until", iso(END + 86_400)
    done = rocpca("inspect", *flags(server.url), *wide)
    assert "entities: 3" in done.out
    assert "only from 2023-11-1" in done.err


def test_variables_and_a_file_keep_the_commas_of_a_selector(rocpca, server, monkeypatch):
    selectors = ['{job="node",instance="host-1"}', '{job="node",instance="host-2"}']
    Path("a.toml").write_text(f"prometheus = '{server.url}'\nmatch = {selectors}")
    command = "inspect", "--config", "a.toml", "--until", iso(END)
    assert "entities: 2: host-1, host-2" in rocpca(*command).out
    monkeypatch.setenv("ROCPCA_MATCH", f'{selectors[0]}\n{{job="web",a=""}}')
    assert "entities: 2: host-1, web" in rocpca(*command).out


@pytest.mark.parametrize(
    ("more", "code", "words"),
    [
        (["--match", "{job=node}"], 4, "parse error"),
        (["--match", '{job=~".*"}'], 4, "at least one non-empty matcher"),
        (["--match", "rate(up[5m])"], 2, "with no function"),
        (["--match", 'up{a="}"} or up{b="c"}'], 2, "with no function"),
        (["--match", '{job="nod"}'], 3, 'matches {job="nod"} between 2023-11-15 00:00:00 and'),
        (["--since", "1h", "--until", "now"], 3, f"matches {NODE}"),
        (["--since", "yesterday"], 2, "since must be a time such as"),
        (["--since", "1h30m"], 2, "--since must be before 2023-11-15 03:45:00"),
        (["--entity", "pod"], 3, "the entity tag 'pod' is missing"),
        (["--features", "none"], 3, "--features and --ignore leave out"),
        (["--input-format", "influx"], 2, "no other --input-format"),
        (["--prometheus", "localhost:9090"], 2, "must be a URL"),
        (["--prometheus-access", "tokn=a"], 2, "token"),
        (["a.csv"], 2, "FILE"),
    ],
)
@pytest.mark.parametrize("command", ["score", "inspect"])
def test_a_mistake_is_named(rocpca, server, command, more, code, words):
    assert words in rocpca(command, *flags(server.url), *more).refusal(code)


def test_a_wrong_address_is_named_at_once(rocpca, server):
    for url, words in [
        (f"http://127.0.0.1:{vacant_port()}", "Connection refused"),
        (f"{server.url}/graph", "check the URL"),
        (server.url.replace("http", "https"), "TLS with"),
    ]:
        done = rocpca("score", *flags(url))
        assert words in done.refusal(4)
        assert "again" not in done.err


def test_the_server_and_the_selector_need_each_other(rocpca, server):
    assert "--match" in rocpca("score", "--prometheus", server.url).refusal(2)
    assert "since needs --prometheus" in rocpca("score", "a.csv", "--since", "1d").refusal(2)
    assert "either a FILE or --prometheus" in rocpca("score").refusal(2)
