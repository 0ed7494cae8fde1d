"""Advice works when it is pasted into a shell, and does nothing else there."""

import logging
import re
import subprocess

import pytest

from tests.connectors.files.reading import read

START = 1_750_000_000
HOSTILE = [
    "it's $(touch ran)",
    "`touch ran` \\",
    'a"; touch ran; "',
    "-x ' ; touch ran #",
    "$HOME !!",
]


def pasted(option, folder):
    """The flag and the value that a program gets from the shell."""
    command = ["sh", "-c", f"printf '%s\\n' {option}"]
    words = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    assert not list(folder.iterdir())
    return re.split("[=\n]", words.removesuffix("\n"), maxsplit=1)


@pytest.mark.parametrize("name", HOSTILE)
def test_the_advised_entity_is_the_column_and_runs_nothing(name, tmp_path, caplog):
    rows = "".join(f"{START + i // 2}\t{'AB'[i % 2]}\t{i * 7 % 5}.5\n" for i in range(1000))
    text = f"ts\t{name}\tload\n{rows}"
    read(text)
    flag, value = pasted(re.search("give (--entity.*); if it names", caplog.text)[1], tmp_path)
    assert (flag, value) == ("--entity", name)
    assert set(read(text, entity=value).entities) == {"A", "B"}


@pytest.mark.parametrize("name", HOSTILE)
def test_the_options_of_a_long_table_are_quoted(name, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    read(f"ts\ttag\t{name}\n{START}\tflow\t1.5\n{START}\thead\t2.5\n")
    option = re.search("--value-column.*", caplog.text)[0]
    assert pasted(option, tmp_path) == ["--value-column", name]


@pytest.mark.parametrize(("n_threads", "is_advised"), [(2, True), (40, False)])
def test_an_entity_is_advised_only_if_its_models_would_warm_up(n_threads, is_advised, caplog):
    rows = (f"{START + i // n_threads},Group-{i % n_threads},{i * 7 % 5}.5\n" for i in range(2000))
    read("ts,thread,elapsed\n" + "".join(rows))
    assert ("--entity 'thread'" in caplog.text) == is_advised


def test_an_entity_is_not_advised_if_each_row_would_be_one(caplog):
    read("ts,pod,load\n" + "".join(f"{START + i},job-{i},{i * 7 % 5}.5\n" for i in range(500)))
    assert "--entity" not in caplog.text


def test_rows_that_speak_of_errors_are_no_reply_of_prometheus():
    assert read('{"status": "error", "errorType": "timeout", "wait": 3}\n' * 2).values == [[3]] * 2
