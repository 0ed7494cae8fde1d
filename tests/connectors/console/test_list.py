"""`rocpca list`, against a server of the test's own."""

import json
import time

import pytest

from rocpca_connectors._cli.main import main
from tests.connectors.console.rig import NOW, TOKEN, fleet, incident, serving, storm


@pytest.fixture(scope="module")
def server():
    desk = storm(fleet(n_past=600))
    desk.post_incidents(incident("odd", "a\x1b[2J\nb", NOW))
    desk.entities[1].mute = None, time.time() + 3600
    desk.post_roster(desk.entities)
    with serving(desk, listens_on_loopback=False) as server:
        yield server


@pytest.fixture
def run(server, monkeypatch, capsys):
    def run(*arguments, token=TOKEN, url=server.url):
        monkeypatch.setenv("ROCPCA_CONSOLE_TOKEN", token)
        code = main(["list", *arguments, "--url", url])
        output = capsys.readouterr()
        return code, output.out.splitlines(), output.err

    return run


def test_pages_and_mutes_are_tables(run):
    _, (heads, worst, _), _ = run("pages", "--open")
    assert heads.split() == ["PAGE", "STATE", "SEVERITY", "STARTED", "ENTITIES", "SUMMARY"]
    assert worst.split()[:3] == ["p/web", "open", "87"]
    assert "web-3, web-0 and 28 more  app.latency rose" in worst
    assert [line.split()[0] for line in run("mutes")[1]] == ["ENTITY", "web-1"]


def test_a_long_list_takes_several_requests_and_says_what_is_left(run):
    code, lines, log = run("incidents", "--json", "--limit", "600")
    assert (code, len({json.loads(line)["incident"] for line in lines})) == (0, 600)
    assert "600 of 632" in log


def test_a_name_cannot_steer_the_terminal(run):
    _, (_, line), _ = run("incidents", "--search", "odd")
    assert r"a\x1b[2J\nb" in line


def test_a_refusal_is_one_line_without_the_token(run, server):
    code, lines, log = run("pages", token="a-wrong-one")
    assert (code, lines, log.count("\n")) == (4, [], 1)
    assert ("401: this token is not" in log, "a-wrong-one" in log) == (True, False)
    assert run("pages", url=server.url.removeprefix("http://"))[0] == 2
