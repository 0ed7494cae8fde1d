"""The simulated fleet through `rocpca score`. test_demo.py sends it through a broker."""

import orjson
import pytest

from rocpca_connectors._cli.main import main
from rocpca_connectors._demo import fleet
from rocpca_connectors._demo.fleet_run import tell_story
from rocpca_connectors._wording import moment


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_each_fault_is_told_truly_and_the_backup_stops_paging(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fleet").write_bytes(b"\n".join(fleet.messages(seed)))
    flags = ["--input-format", "influx", "--incidents", "incidents", "-o", "results"]
    assert main(["score", "fleet", *flags]) == 0
    records = map(orjson.loads, (tmp_path / "incidents").read_bytes().splitlines())
    closed = [record for record in records if record["event"] == "closed"]
    nights = [moment(backup.start)[:10] for backup in fleet.BACKUPS]
    paged = {record["started"][:10] for record in closed if record["entity"] == "db-1"}
    assert nights[0] in paged
    assert paged <= set(nights[:3])
    told = [
        (record["entity"], record["causes"][0]["feature"], record["causes"][0]["kind"])
        for record in closed
        if record["entity"] != "db-1"
    ]
    assert told == [
        ("web-2", "cpu.usage_user", "high"),
        ("web-3", "sensors.temp_input", "stuck"),
        ("web-1", "net.bytes_sent", "low"),
    ]


def incident(name, event, **fields):
    times = {"started": event.start, "opened": event.start + 600, "ended": event.end}
    return {"incident": name, "entity": event.host, "summary": name, **times, **fields}


def test_the_story_owns_up_to_a_missed_fault_and_a_false_page():
    story = tell_story(
        [
            incident("backup", fleet.BACKUPS[1]),
            incident("cpu", fleet.RUNAWAY, ended=None, summary="too early to tell"),
            incident("cpu", fleet.RUNAWAY),
            incident("elsewhere", fleet.FROZEN, entity="web-1"),
            incident("bytes", fleet.TRUNCATED, ended=None),
        ]
    )
    assert [line.strip() for line in story if " UTC: " not in line] == [
        "2025-03-08 02:10:00  db-1: backup",
        "It ran on 6 nights, and paged on none of the last 4.",
        "2025-03-10 01:10:00  web-2: cpu",
        "It was missed.",
        "2025-03-12 11:10:00  web-1: bytes",
        "Pages for anything else: 1",
        "2025-03-11 07:10:00  web-1: elsewhere",
    ]
