"""Incident records and the operator's words, through crashes and restarts."""

import threading
from itertools import groupby

import pytest

from benchmarks.service_rig import differences, readings
from rocpca_connectors._cli.main import main
from rocpca_connectors._errors import BrokerError, SettingError
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._kafka import scored
from rocpca_connectors._kafka.output import Commit
from tests.connectors.kafka.harness import CHECKPOINTS, FIRST, TIMED, Crash, crash_at_checkpoints

PAGES = {"incident_topic": "pages", "columns": TIMED}
FAULT = range(500, 560)
STREAM = [
    (b"pump", row | {"time": 1.7e9 + at, "sensor_2": row["sensor_2"] + 20 * (at in FAULT)})
    for at, row in enumerate(readings(700, spike_every=1000))
]


@pytest.fixture(autouse=True)
def _input_topic(cluster):
    cluster.create("in")


@pytest.fixture
def tell(cluster):
    where = "--bootstrap-servers", cluster.address, "--input-topic", "in"
    return lambda *words: main(["tell", *words[:2], *where, *words[2:]])


def crash(service, doomed):
    doomed.set()
    with pytest.raises(Crash):
        service.stop()


def outcomes(cluster):
    return [record.get("outcome") or record["event"] for record in cluster.results("pages")]


def test_a_crash_in_an_incident_gives_the_same_two_records(cluster, start, exactly_once):
    cluster.feed("in", STREAM[:510])
    start(exactly_once=exactly_once, **PAGES).answered(510).stop()
    doomed = threading.Event()
    cluster.feed("in", STREAM[510:530])
    service = start(exactly_once=exactly_once, interfere=crash_at_checkpoints(doomed), **PAGES)
    crash(service.answered(530), doomed)
    cluster.feed("in", STREAM[530:])
    start(exactly_once=exactly_once, **PAGES).answered(700)

    apart = {"group_id": "calm", "output_topic": "calm", "incident_topic": "calm-pages"}
    start(**PAGES | apart).answered(700)
    assert outcomes(cluster) == ["opened", "recovered"]
    assert cluster.results("pages") == cluster.results("calm-pages")
    assert cluster.results("pages")[1]["causes"][0]["feature"] == "sensor_2"
    assert {record.key for record in cluster.records("pages")} == {b"pump"}


def test_with_no_incident_topic_the_records_go_to_the_groups_own(cluster, start):
    cluster.feed("in", STREAM)
    start(columns=TIMED).answered(700)
    assert [it["event"] for it in cluster.results("rocpca-rocpca-incidents")] == [
        "opened",
        "closed",
    ]


@pytest.mark.parametrize("crashes", [False, True], ids=["checkpointed", "only-committed"])
def test_a_mark_closes_the_incident_once_and_survives(cluster, start, tell, exactly_once, crashes):
    doomed = threading.Event()
    cluster.feed("in", STREAM[:530])
    settings = {"exactly_once": exactly_once, **PAGES}
    service = start(interfere=crash_at_checkpoints(doomed), **settings).answered(530)
    assert tell("normal", "pump") == 0
    if crashes:
        crash(service, doomed)
    else:
        service.stop()

    cluster.feed("in", STREAM[530:560])
    start(**settings).answered(560).stop()
    assert outcomes(cluster) == ["opened", "marked_normal"]
    assert {result["incident"] for result in cluster.results()[530:]} == {None}
    assert len(cluster.records("in")) == 560, "the input topic has no foreign message"


def test_words_cost_no_checkpoint_and_are_replayed_where_they_were_obeyed(
    cluster, start, tell, exactly_once
):
    doomed, settings = threading.Event(), {"exactly_once": exactly_once, **PAGES}
    calm = start(**PAGES | {"group_id": "calm", "output_topic": "calm", "incident_topic": "paged"})
    service = start(interfere=crash_at_checkpoints(doomed), **settings).ready()
    before, fed = len(cluster.records(CHECKPOINTS)), 0
    script = [(20, "reset"), (430, "mute"), (450, "mute", "--until", "0s"), (530, "normal")]
    for offset, kind, *options in script:
        cluster.feed("in", STREAM[fed:offset])
        fed = offset
        if options:
            options = ["--since", "2023-11-14T22:00Z", *options]
        for each in (service, calm):
            each.answered(offset)
            assert tell(kind, "pump", *options, "--group-id", each.settings.group_id) == 0
    cluster.feed("in", STREAM[530:540])
    assert len(cluster.records(CHECKPOINTS)) == before + len(script)
    crash(service.answered(540), doomed)

    cluster.feed("in", STREAM[540:])
    start(**settings).answered(700)
    calm.answered(700)
    assert differences(cluster.results(), cluster.results("calm")) == []
    assert cluster.results("pages") == cluster.results("paged") != []


def test_a_checkpoint_comes_before_a_commit_has_no_room_for_more_words(
    cluster, start, tell, monkeypatch
):
    monkeypatch.setattr(scored, "MOST_LISTED", 4)
    service = start().ready()
    for offset in range(5):
        cluster.feed("in", STREAM[offset : offset + 1])
        service.answered(offset + 1)
        assert tell("mute", "pump") == 0
    saved = cluster.admin.list_group_offsets("rocpca")["rocpca"][FIRST]
    assert [each.offset for each in Commit(saved.offset, saved.metadata).applied] == [5]


@pytest.mark.parametrize("interval", [None, 1], ids=["rows", "samples"])
def test_a_name_that_matches_nothing_is_reported(cluster, start, tell, capsys, interval):
    cluster.admin.create_partitions({"in": 2})
    cluster.feed("in", STREAM[:100])
    service = start(formats=FormatSettings(interval=interval), columns=TIMED).ready()
    service.until(lambda: service.metric("rocpca_entities") == 1)
    for words, code, said in [
        (("normal", "pump"), 0, "logs what it did"),
        (("normal", "pmup"), 3, "group rocpca has no entity 'pmup'"),
        (("fault", "fa*"), 3, "group rocpca has no entity 'fa*'"),
        (("mute", "pu*", "--until", "0s"), 0, "logs what it did"),
        (("mute", "spare"), 0, "it has no such entity yet"),
    ]:
        assert (tell(*words), said in capsys.readouterr().err) == (code, True)
    service.stop()
    assert (tell("reset", "pmup"), "no instance runs" in capsys.readouterr().err) == (0, True)


def test_a_mute_sent_while_it_is_down_holds_through_a_replay(cluster, start, tell):
    cluster.feed("in", STREAM[:490])
    start(**PAGES).answered(490).stop()
    assert tell("mute", "pump", "--since", "2023-11-14T22:21:35Z", "--until", "100s") == 0

    doomed = threading.Event()
    cluster.feed("in", STREAM[490:520])
    crash(start(interfere=crash_at_checkpoints(doomed), **PAGES).answered(520), doomed)
    cluster.feed("in", STREAM[520:])
    start(**PAGES).answered(700)
    runs = groupby(cluster.results(), lambda result: result.get("muted", False))
    assert [len(list(run)) for _, run in runs] == [495, 100, 105]
    assert outcomes(cluster) == []


def test_a_reset_reaches_only_its_entity_and_topic(cluster, start, tell, caplog):
    def feed(messages):
        for topic in ("in", "other"):
            cluster.feed(topic, [(key, row) for key in (b"pump", b"fan") for _, row in messages])

    cluster.create("other")
    feed(STREAM[:450])
    service = start(input_topic=("in", "other")).answered(1800)
    assert tell("reset", "pump") == 0
    service.until(lambda: service.metric("rocpca_entities") == 3)
    feed(STREAM[450:451])
    service.answered(1804)
    last = {(r["source"]["topic"], r["entity"]): r["status"] for r in cluster.results()}
    assert [place for place, status in last.items() if status == "warming"] == [("in", "pump")]


def test_what_is_no_word_is_passed_over(cluster, start, caplog):
    service = start().ready()
    cluster.feed(CHECKPOINTS, [(b"word:in:1", b'{"schema": 99, "kind": "x", "entity": "y"}')], 0)
    service.until(lambda: "this command has schema 99" in caplog.text)
    cluster.feed("in", STREAM[:1])
    service.answered(1)


@pytest.mark.parametrize(
    ("words", "error", "cause"),
    [
        (("normal", "pump"), BrokerError, "no service has run as group rocpca"),
        (("quiet", "pump"), SettingError, "normal, fault, reset, mute"),
        (("mute", "pump", "--until", "2027-01-09 22:00"), SettingError, "a time with its zone"),
        (("normal", "pump", "--until", "2h"), SettingError, "only a mute"),
        (("reset", "pump", "--incident", "in:0:1:0"), SettingError, "not of an incident"),
    ],
)
def test_a_word_that_cannot_be_told_is_refused(tell, capsys, words, error, cause):
    assert tell(*words) == error.exit_code
    assert cause in capsys.readouterr().err
