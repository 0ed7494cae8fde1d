"""`inspect`, `score` and `fit` on files that agents have written."""

import json
import shlex
from pathlib import Path

import pytest

from rocpca_connectors._files.source import PIECE_BYTES
from tests.connectors.formats import fleet, shapes
from tests.connectors.samples.rig import START

READINGS = fleet.readings()
every_shape = pytest.mark.parametrize("shape", shapes.OPTIONS, ids=lambda shape: shape.__name__)


def save(shape, readings=READINGS):
    values = [record.value for record in shapes.rendered(shape, readings)]
    if shape is shapes.otlp_protobuf:  # as the Collector's file exporter does
        Path("saved").write_bytes(b"".join(len(value).to_bytes(4) + value for value in values))
    else:
        Path("saved").write_bytes(b"\n".join(value.strip() for value in values))
    return "saved"


def inspect(rocpca, *arguments):
    """What it found, by title, and the command."""
    outcome = rocpca("inspect", *arguments)
    assert outcome.code == 0, outcome.err
    *lines, _, command = outcome.out.splitlines()
    return dict(map(str.strip, line.split(":", 1)) for line in lines), shlex.split(command)


def lines_of(name):
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


@every_shape
def test_the_command_that_inspect_prints_finds_the_fault(rocpca, shape):
    found, command = inspect(rocpca, save(shape))
    assert found["interval"] == "10 s"
    assert found["entities"] == "3: web-1, web-2, web-3"
    assert found["features"].startswith("6 for each entity")
    assert list(Path().iterdir()) == [Path("saved")]
    assert rocpca(*command[1:], "--incidents", "incidents.jsonl").code == 0
    assert len(lines_of("results.jsonl")) == len(READINGS)
    fleet.assert_finds_the_leak(lines_of("incidents.jsonl"))


@every_shape
def test_fit_reads_each_shape(rocpca, shape):
    readings = [reading for reading in READINGS if reading[0] == "web-1"][:80]
    flags = shapes.flags(shapes.OPTIONS[shape])
    outcome = rocpca("fit", save(shape, readings), *flags, "--n-components", 2)
    assert outcome.code == 0, outcome.err
    assert "80 rows" in outcome.out


def test_a_file_that_is_sorted_by_tag_gives_the_same_scores(rocpca):
    by_time = [(host, time, {tag: row[tag]}) for host, time, row in READINGS for tag in row]
    by_tag = sorted(by_time, key=lambda reading: fleet.METRICS.index(*reading[2]))
    flags = shapes.flags(shapes.OPTIONS[shapes.historian])
    first, second = (
        [result["score"] for result in rocpca("score", save(shapes.historian, it), *flags).records]
        for it in (by_time, by_tag)
    )
    assert first == second
    assert any(first)


@pytest.mark.parametrize("indent", [None, 2])
def test_a_saved_reply_of_prometheus(rocpca, indent):
    series = [
        {
            "metric": {"__name__": name, "instance": host},
            "values": [[round(time), str(row[name])] for it, time, row in READINGS if it == host],
        }
        for name in fleet.METRICS
        for host in fleet.HOSTS
    ]
    reply = {"status": "success", "data": {"resultType": "matrix", "result": series}}
    Path("reply.json").write_text(json.dumps(reply, indent=indent))
    _, command = inspect(rocpca, "reply.json")
    assert rocpca(*command[1:], "--incidents", "incidents.jsonl").code == 0
    fleet.assert_finds_the_leak(lines_of("incidents.jsonl"))


def test_inspect_finds_the_entity_of_a_table(rocpca):
    rows = [f"{START + 60 * n},{pump},{n},{n % 7}" for n in range(30) for pump in "ab"]
    Path("my pumps.csv").write_text("\n".join(["time,pump,flow,head", *rows]))
    found, command = inspect(rocpca, "my pumps.csv", "--ignore", "head")
    assert (found["format"], found["features"]) == ("a table", "1 for each entity: flow")
    assert command[:7] == [
        "rocpca",
        "score",
        "my pumps.csv",
        "--ignore",
        "head",
        "--entity",
        "pump",
    ]


@pytest.mark.parametrize(("time", "flags"), [(START, ["--timestamp", "time"]), (0.25, [])])
def test_inspect_names_the_field_that_holds_a_rows_time(rocpca, time, flags):
    Path("rows").write_text("\n".join(json.dumps({"time": time + n, "x": n}) for n in range(9)))
    assert inspect(rocpca, "rows")[1][3:-2] == flags


def test_inspect_counts_what_is_invalid_and_shows_names_as_text(rocpca):
    lines = [f"m,host=\x1b[2J x={n} {START + n}" for n in range(20)]
    Path("saved").write_text("\n".join([*lines, "nonsense"]))
    found, _ = inspect(rocpca, "saved")
    assert found["invalid"].startswith("1, such as: not line protocol")
    assert "\x1b" not in found["entities"]


def test_inspect_says_what_it_lacks(rocpca):
    assert "give a FILE" in rocpca("inspect").refusal(2)
    assert "missing.lp" in rocpca("inspect", "missing.lp").refusal(3)
    assert "'node' is missing" in rocpca(
        "inspect", save(shapes.influx), "--entity", "node"
    ).refusal(3)


@pytest.mark.parametrize("shape", [shapes.telegraf, shapes.prometheus, shapes.collectd])
def test_an_agent_s_json_needs_no_option(rocpca, shape):
    name = save(shape, READINGS[:60])
    told = rocpca("score", name, "--input-format", shape.__name__)
    assert rocpca("score", name).records == told.records


@pytest.mark.parametrize(
    ("shape", "line_end"),
    [
        (shapes.influx, b"\r"),
        (shapes.influx, b" \n"),
        (shapes.telegraf, b"\r\n"),
        (shapes.otlp_json, b"\n"),
    ],
)
@pytest.mark.parametrize("note", [b"# exported", b"// exported", b"```json"])
def test_a_note_on_top_and_other_line_ends_change_no_reading(rocpca, shape, line_end, note):
    path = Path(save(shape, READINGS[:60]))
    clean = rocpca("score", path).records
    path.write_bytes(note + b"\n" + path.read_bytes().replace(b"\n", line_end))
    found = rocpca("score", path).records
    assert [it | {"source": None} for it in found] == [it | {"source": None} for it in clean]
    assert {it["entity"] for it in found} == {"web-1", "web-2", "web-3"}


SPELLINGS = {
    "jq -cs": json.dumps,
    "jq -s": lambda messages: json.dumps(messages, indent=2) + "\n",
    "jq": lambda messages: "".join(json.dumps(it, indent=2) + "\n" for it in messages),
    "fenced": lambda messages: f"```json\n{json.dumps(messages, indent=2)}\n```\n",
}


@pytest.mark.parametrize(
    "shape", [shapes.otlp_json, shapes.telegraf, shapes.prometheus, shapes.collectd]
)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_messages_in_one_array_or_indented_give_the_same_results(rocpca, shape, spelling):
    path = Path(save(shape, READINGS[:900]))
    clean = rocpca("score", path).records
    path.write_text(SPELLINGS[spelling](lines_of(path)))
    assert path.stat().st_size > PIECE_BYTES, "its format must show in its head"
    found = rocpca("score", path).records
    assert [it | {"source": None} for it in found] == [it | {"source": None} for it in clean]
    assert {it["entity"] for it in found} == {"web-1", "web-2", "web-3"}


def test_machines_that_two_columns_name_are_told_apart(rocpca):
    rows = (f"{START + i // 4},h{i % 2},d{i // 2 % 2},{i * 7 % 5}.5\n" for i in range(80))
    Path("a.csv").write_text("ts,host,device,load\n" + "".join(rows))
    assert "--entity 'host,device'" in rocpca("score", "a.csv", "--entity", "host").refusal(3)
    assert "host,device" in inspect(rocpca, "a.csv")[1]
