"""Times, and what the user knows of the features, reach the detector from both commands."""

import numpy as np
import orjson
import pytest

from benchmarks.kafka_user import Cluster
from benchmarks.service_rig import ServiceProcess
from rocpca_connectors._cli.main import main
from tests.connectors.pipeline.streams import START

N_ROWS, FAULT = 560, range(500, 540)
SHIFTS = {"errors_in": -15, "free_disk": 15, "lag_ms": 15, "errors_out": 15, "bytes": 15}
COLUMNS = ["--entity", "host", "--timestamp", "time"]
KNOWN = ["--only-rises", "errors*", "--only-falls", "free_????", "--tolerance", "lag*=25"]


def rows_of(faulty):
    """A host that is named after its faulty feature. `bytes` counts up, and the pace is uneven."""
    random = np.random.default_rng(0)
    columns = {name: random.normal(50, 1, N_ROWS) for name in SHIFTS}
    columns[faulty][FAULT] += SHIFTS[faulty]
    steps = random.choice([10, 20], N_ROWS)
    columns |= {"bytes": (columns["bytes"] * steps).cumsum(), "time": START + steps.cumsum()}
    return [
        {"host": faulty} | {name: values.item(row) for name, values in columns.items()}
        for row in range(N_ROWS)
    ]


ROWS = [row for turn in zip(*map(rows_of, SHIFTS), strict=True) for row in turn]


def scored(folder, *options):
    source, records = folder / "in.jsonl", folder / "incidents.jsonl"
    source.write_bytes(b"\n".join(map(orjson.dumps, ROWS)))
    outputs = ["-o", str(folder / "out.jsonl"), "--incidents", str(records)]
    assert main(["score", str(source), *COLUMNS, *outputs, *options]) == 0
    return list(map(orjson.loads, records.read_bytes().splitlines()))


def leading_causes(records):
    return {each["entity"]: each["causes"][0] for each in records if each["event"] == "opened"}


def test_without_the_options_every_fault_pages(tmp_path):
    causes = leading_causes(scored(tmp_path))
    assert {host: cause["feature"] for host, cause in causes.items()} == {f: f for f in SHIFTS}


def test_score_and_serve_page_only_for_what_matters_and_read_counters_by_time(broker, tmp_path):
    flags = [*COLUMNS, *KNOWN, "--incident-topic", "pages"]
    with Cluster(broker.address) as cluster:
        cluster.create("in")
        cluster.feed("in", [(None, row) for row in ROWS])
        with ServiceProcess(broker.address, *flags) as service:
            service.until(lambda: service.metric("rocpca_messages_total") == len(ROWS))
        causes = leading_causes(cluster.results("pages"))
    assert causes.keys() == {"errors_out", "bytes"}
    rate = causes["bytes"]
    assert (rate["rate"], rate["expected"]) == ("second", pytest.approx(50, abs=2))
    assert causes == leading_causes(scored(tmp_path, *KNOWN))
