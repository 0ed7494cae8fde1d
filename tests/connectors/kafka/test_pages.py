"""Pages, peers and the board in a group of instances."""

import signal
from contextlib import ExitStack

import orjson
import pytest

from benchmarks.apache_kafka import vacant_port
from benchmarks.kafka_user import wait_for
from rocpca_connectors._board.posts import SeriesQuery
from rocpca_connectors._cli.main import main
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._pipeline.commands import Command
from rocpca_stream._online.settings import DetectorSettings
from tests.connectors.fleet.fleets import Rig, hosts, in_time_order, scale, storm
from tests.deploy.servers import Alertmanager, Prometheus, Webhook

HOSTS = ColumnSettings(entity="host", timestamp="time")
USUAL = {"columns": HOSTS, "detector": DetectorSettings(), "page_topic": "pages"}
N_HOSTS = 18


def feed(cluster, rows):
    cluster.feed("in", [(row["host"].encode(), row) for row in rows])


def story(records):
    """Without the ids, which name lines in a file and offsets in a topic."""
    distinct = {orjson.dumps(record): record for record in records}.values()
    return [{k: v for k, v in it.items() if k not in ("page", "incidents")} for it in distinct]


@pytest.mark.apache
def test_kills_in_a_storm_change_no_page_and_each_wakes_a_person_once(
    cluster, launch, exactly_once, tmp_path
):
    def instance(name):
        flags = ["--entity", "host", "--timestamp", "time", "--page-topic", "pages"]
        flags += ["--kafka", f"group_instance_id={name}", "--checkpoint-seconds", 2]
        return launch(*flags, *["--exactly-once"] * exactly_once, "--metrics-port", ports[name])

    def woken_for():
        firing = [message for _, message in webhook.received if message["status"] == "firing"]
        return [message["commonLabels"] for message in firing]

    rows, ports = storm(N_HOSTS, spread=6), {name: vacant_port() for name in "ab"}
    cluster.create("in", 6)
    cluster.create("pages")
    with ExitStack() as running:
        webhook = running.enter_context(Webhook())
        alertmanager = running.enter_context(Alertmanager(tmp_path, webhook))
        targets = [f"127.0.0.1:{port}" for port in ports.values()]
        running.enter_context(Prometheus(tmp_path, targets, alertmanager))
        services = {name: instance(name) for name in ports}
        for service in services.values():
            service.until(lambda it=service: it.metric("rocpca_partitions") == 3 and it.is_ready())
        for name, first, stop in (("a", 0, 504), ("b", 504, 508), ("a", 508, 512)):
            feed(cluster, rows[N_HOSTS * first : N_HOSTS * stop])
            services[name].until(lambda n=N_HOSTS * stop: cluster.committed() >= n - N_HOSTS)
            services[name].stop(signal.SIGKILL)
            services[name] = instance(name)
        feed(cluster, rows[N_HOSTS * 512 : N_HOSTS * 540])
        services["a"].until(lambda: len(woken_for()) == 2)
        feed(cluster, rows[N_HOSTS * 540 :])
        services["a"].until(
            lambda: [it["event"] for it in cluster.results("pages")].count("closed") >= 2
        )
        shared, other = sorted(woken_for(), key=lambda labels: labels["causes"])
    assert (shared["team"], shared["zone"], shared["causes"]) == ("shop", "b", "latency high")
    assert (other["host"], other["causes"]) == ("web-0", "memory high")
    assert story(pages := cluster.results("pages")) == story(Rig().feed(rows).finish().records)
    assert not exactly_once or len(pages) == len(story(pages))


def test_the_members_of_a_group_meet_in_one_partition(cluster, start):
    members = hosts(8, 120)
    scale(members[1], "latency", 2)
    cluster.create("in", 4)
    cluster.create("pages")
    feed(cluster, in_time_order(members))
    peers = ColumnSettings(entity="host", timestamp="time", peers=("role",))
    start(**USUAL | {"columns": peers}).until(lambda: cluster.results("pages"))
    page = cluster.results("pages")[0]
    assert (page["entities"], page["labels"]["team"]) == (["web-1"], "shop")


@pytest.mark.apache
def test_any_instance_shows_the_whole_group_and_reaches_any_entity(cluster, start, capsys):
    def muted(service):
        return {it.entity for it in service.desk.board.snapshot().entities if it.mute}

    def outcomes(service):
        pages = service.desk.board.snapshot().pages.values()
        return {it.post.record["outcome"] for it in pages}

    cluster.create("in", 4)
    feed(cluster, storm(9, 540))
    services = [start(**USUAL) for _ in range(2)]
    for service in services:
        service.until(lambda it=service: it.metric("rocpca_partitions") == 2)
        service.until(lambda it=service: len(it.desk.board.snapshot().entities) == 9)
        service.until(lambda it=service: len(it.desk.board.snapshot().pages) == 2)
    one, other = services
    for number in range(9):
        reply = one.desk.series(SeriesQuery(f"web-{number}", search="LAT"))
        assert (reply.n_series, [it.feature for it in reply.series]) == (4, ["latency"])
        assert (max(reply.series[0].values) > 200) == bool(number % 3)

    cluster_flags = ["--bootstrap-servers", cluster.address, "--input-topic", "in"]
    assert main(["tell", "mute", "--label", "zone=a", *cluster_flags]) == 0
    assert "matches 3 entities: web-0, web-3, web-6" in capsys.readouterr().err
    one.desk.send([Command.as_typed("normal", "web-*", {"zone": "b"})])
    other.until(lambda: muted(other) == {"web-0", "web-3", "web-6"})
    other.until(lambda: outcomes(other) == {"answered", "muted"})
    for service in services:
        service.stop()

    heir = start(**USUAL).ready()
    wait_for(lambda: heir.desk.board.snapshot().is_complete)
    board = heir.desk.board.snapshot()
    assert sorted(it.post.record["outcome"] for it in board.pages.values()) == ["answered", "muted"]
    assert len(board.incidents) >= 7
