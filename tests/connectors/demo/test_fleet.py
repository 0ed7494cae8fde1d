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
    flags += ["--peers", fleet.PEERS, "--pages", "pages"]
    assert main(["score", "fleet", *flags]) == 0
    records = map(orjson.loads, (tmp_path / "incidents").read_bytes().splitlines())
    closed = [record for record in records if record["event"] == "closed"]
    nights = [moment(backup.start)[:10] for backup in fleet.BACKUPS]
    backups = [record for record in closed if record["entity"] == "db-1"]
    assert backups[0]["started"][:10] == nights[0]
    assert {it["started"][:10] for it in backups if it["severity"] >= 50} <= set(nights[:3])
    records = map(orjson.loads, (tmp_path / "pages").read_bytes().splitlines())
    pages = [sorted(it["entities"]) for it in records if it["event"] == "closed"]
    faults = [fleet.SHARED, fleet.HOG, fleet.BAD_POD]
    assert [it for it in pages if it != ["db-1"]] == [list(fault.hosts) for fault in faults]
    told = [
        (record["entity"], record["causes"][0]["feature"], record["causes"][0]["kind"])
        for record in closed
        if record["entity"] != "db-1" and "latency" not in record["causes"][0]["feature"]
    ]
    assert told == [
        ("web-1", "mem.used_percent", "high"),
        ("web-2", "cpu.usage_user", "high"),
        ("web-3", "sensors.temp_input", "stuck"),
        ("web-1", "net.bytes_sent", "low"),
    ]


def incident(name, event, **fields):
    times = {"started": event.start, "opened": event.start + 600, "ended": event.end}
    record = {"incident": name, "entity": event.hosts[0], "summary": name, "severity": 60}
    return record | times | fields


def page(name, event, **fields):
    record = incident(name, event, **fields)
    return record | {"page": name, "entities": [record.pop("entity")]}


def test_the_story_owns_up_to_a_missed_fault_and_a_false_page():
    incidents = [
        incident("cpu", fleet.RUNAWAY, ended=None, summary="too early to tell"),
        incident("cpu", fleet.RUNAWAY),
        incident("bytes", fleet.TRUNCATED, ended=None),
    ]
    pages = [page("backup", fleet.BACKUPS[1]), page("elsewhere", fleet.FROZEN, entity="web-1")]
    assert [line.strip() for line in tell_story(incidents, pages) if " UTC: " not in line] == [
        "2025-03-08 02:10:00  page, severity 60: backup",
        "It ran on 6 nights, and paged on none of the last 4.",
        *["It was missed."] * 2,
        "2025-03-10 01:10:00  incident, severity 60: web-2: cpu",
        *["It was missed."] * 2,
        "2025-03-12 11:10:00  incident, severity 60: web-1: bytes",
        "Pages for anything else, such as the healthy pods of each deploy: 1",
        "2025-03-11 07:10:00  page, severity 60: elsewhere",
    ]
