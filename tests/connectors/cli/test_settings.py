"""One declaration gives a flag, a variable and a TOML key."""

import json
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

from rocpca_connectors import _extras as extras
from rocpca_connectors._cli import sources
from rocpca_connectors._cli.commands import load_commands
from rocpca_connectors._cli.parser import parse_flags
from rocpca_connectors._errors import SettingError
from rocpca_connectors._fit.settings import ModelSettings
from rocpca_connectors._score import scoring
from rocpca_stream import ROCPCA
from rocpca_stream._batch.options import Options
from tests.connectors.cli.samples import readings, write_csv

COMMANDS = load_commands()
SERVE = "serve --input-topic in --output-topic out"


def resolve(line, toml=None, **environment):
    """The value of each of the command's settings."""
    if toml is not None:
        Path("rocpca.toml").write_bytes(toml if isinstance(toml, bytes) else toml.encode())
        environment["ROCPCA_CONFIG"] = "rocpca.toml"
    command, flags = parse_flags(line.split(), COMMANDS)
    sections = sources.resolve(command, COMMANDS, flags, environment)
    return {name: value for section in sections.values() for name, value in vars(section).items()}


def another_value(option):
    """Something other than the default: as it is typed, and as TOML holds it."""
    if option.is_switch:
        return "true", "true"
    if option.is_table:
        return "a=7", '{a = "7"}'
    if option.types[0] in (int, float):
        return "77", "77"
    texts = {"encoding": "cp1251", "separator": "tab", "decimal": "comma"}
    text = option.choices[-1] if option.choices else texts.get(option.name, "localhost")
    return text, json.dumps([text] if option.is_list else text)


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_every_setting_is_a_flag_a_variable_and_a_key(command, monkeypatch):
    for section in command.sections.values():  # some settings need others; that is not at stake
        if hasattr(section, "__post_init__"):
            monkeypatch.setattr(section, "__post_init__", lambda _: None)
    assert len(command.options) == sum(len(fields(one)) for one in command.sections.values())
    options = command.options.values()
    words = (another_value(option)[0] for option in options if option.is_positional)
    line = " ".join([command.name, *words])
    for option in options:
        if option.is_positional or option.name == "config":
            continue
        typed, held = another_value(option)
        flag = option.flag if option.is_switch else f"{option.flag} {typed}"
        value = resolve(f"{line} {flag}")[option.name]
        assert value != option.default
        assert resolve(line, **{option.variable: typed})[option.name] == value
        assert resolve(line, f"{option.name} = {held}")[option.name] == value


def test_a_flag_beats_a_variable_which_beats_the_file():
    toml = "seed = 1\nwindow-size = 101\nrefit_every = 11\nanomalies_only = true"
    variables = {"ROCPCA_SEED": "2", "ROCPCA_WINDOW_SIZE": "102", "ROCPCA_REFIT_EVERY": ""}
    values = resolve("score f --seed 3 --no-anomalies-only", toml, **variables)
    assert (values["seed"], values["window_size"], values["refit_every"]) == (3, 102, 11)
    assert values["anomalies_only"] is False


def test_one_file_serves_every_command():
    toml = 'seed = 1\ngroup_id = "g"\n[score]\nseed = 2\nformat = "csv"\n[fit]\nformat = "text"'
    assert [resolve(line, toml)["seed"] for line in ("score f", "fit f", SERVE)] == [2, 1, 1]
    assert [resolve(line, toml)["format"] for line in ("score f", "fit f")] == ["csv", "text"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(encoding):
    assert resolve("score f", 'entity = "Gerät"\r\n'.encode(encoding))["entity"] == "Gerät"


def test_a_list_takes_repeats_and_commas():
    assert resolve("score f --ignore a,b --ignore c")["ignore"] == ("a", "b", "c")
    assert resolve("score f", ROCPCA_IGNORE='a, "b,c"')["ignore"] == ("a", "b,c")


def test_a_table_is_merged_key_by_key():
    toml = '[kafka]\nacks = "all"\nsasl.mechanism = "PLAIN"\nlinger_ms = 1'
    values = resolve(f"{SERVE} --kafka linger_ms=2", toml, ROCPCA_KAFKA_SASL_PLAIN_PASSWORD="a=b,c")
    assert values["kafka"] == {
        "acks": "all",
        "sasl.mechanism": "PLAIN",
        "linger_ms": "2",
        "sasl_plain_password": "a=b,c",
    }


def test_the_variables_that_kubernetes_adds_are_passed_over():
    links = {
        "ROCPCA_SERVICE_HOST": "localhost",
        "ROCPCA_METRICS_PORT": "tcp://localhost:9464",
        "ROCPCA_METRICS_PORT_9464_TCP_PROTO": "tcp",
    }
    assert resolve(SERVE, **links) == resolve(SERVE)


@pytest.mark.parametrize(
    ("line", "given", "message"),
    [
        ("scroe f", {}, "unknown command 'scroe'; did you mean score?"),
        ("--log-level debug score f", {}, "the command comes first"),
        ("fit", {}, "required: FILE"),
        ("score f g", {}, "too many arguments"),
        ("score f --window 9", {}, "unknown option --window; did you mean --window-size?"),
        ("score f", {"ROCPCA_WINDOWSIZE": "9"}, "did you mean ROCPCA_WINDOW_SIZE?"),
        ("score f", {"toml": "widow_size = 9"}, "in rocpca.toml; did you mean window_size?"),
        ("score f", {"toml": "[fit]\nstate = 'a'"}, "unknown setting 'state' in [fit] of"),
        ("score f", {"toml": "seed = "}, "rocpca.toml is not valid TOML"),
        ("score f", {"toml": "seed = [1]"}, "seed in rocpca.toml takes one value"),
        ("score f --config absent", {}, "cannot read the settings in absent"),
        ("score f --seed x", {}, "--seed must be a whole number, not 'x'"),
        ("score f --format xml", {}, "--format must be one of json, csv, not 'xml'"),
        ("score f", {"ROCPCA_ANOMALIES_ONLY": "2"}, "ROCPCA_ANOMALIES_ONLY must be true or false"),
        ("score f --false-alarm-rate nan", {}, "false_alarm_rate must be"),
        ("score f --encoding rot13", {}, "encoding must be a name such as"),
    ],
)
def test_a_bad_setting_is_named(line, given, message):
    with pytest.raises(SettingError) as refusal:
        resolve(line, **given)
    assert message in str(refusal.value)


@pytest.mark.parametrize("words", ["--kafka hunter2", "--kafak=a=hunter2", "--kafka a hunter2"])
def test_a_refusal_does_not_repeat_what_may_be_a_secret(rocpca, words):
    assert "hunter2" not in rocpca(*f"{SERVE} {words}".split()).refusal(2)


def test_fit_offers_the_estimators_own_choices_and_defaults():
    ours, theirs = get_type_hints(ModelSettings), get_type_hints(Options)
    for name in ours.keys() - {"scale"}:
        assert getattr(ModelSettings, name) == getattr(ROCPCA(), name)
        assert "Literal" not in str(theirs[name]) or get_args(ours[name]) == get_args(theirs[name])


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_the_help_has_every_flag_and_examples(rocpca, command):
    outcome = rocpca(command.name, "--help")
    assert outcome.code == 0
    assert all(one.flag in outcome.out for one in command.options.values() if not one.is_positional)
    assert f"rocpca {command.name}" in outcome.out.partition("examples:")[2]
    assert command.name in rocpca().out


def test_the_version(rocpca):
    assert rocpca("--version").out == f"rocpca {version('rocpca-stream')}\n"


def test_the_log_as_json(rocpca):
    err = rocpca("score", write_csv(readings(9)), "--log-format=json", "--log-level=warning").err
    (entry,) = map(json.loads, err.splitlines())
    assert entry.keys() == {"time", "level", "logger", "message"}
    assert (entry["level"], entry["message"][:17]) == ("warning", "no row was scored")


def test_a_fault_of_our_own_is_one_line_unless_the_level_is_debug(rocpca, monkeypatch):
    monkeypatch.setattr(scoring, "score_file", lambda *_: 1 / 0)
    assert "unexpected ZeroDivisionError" in rocpca("score", "f").refusal(1)
    assert "Traceback" in rocpca("score", "f", "--log-level", "debug").err


@pytest.mark.parametrize(
    ("line", "package"),
    [("demo", "noida-db"), ("report f", "fastapi"), ("fit f --plot a.png", "matplotlib")],
)
def test_a_missing_extra_gives_the_command_that_installs_it(rocpca, monkeypatch, line, package):
    monkeypatch.setattr(extras, "find_spec", lambda name: name == "pip" or None)
    command = rocpca(*line.split()).refusal(2).partition("install it with: ")[2]
    assert " -m pip install " in command
    assert package in command
    assert "matplotlib" in command
    assert "rocpca-stream" not in command.partition(" install ")[2]
