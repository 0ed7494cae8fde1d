"""From rows to pages: one for each cause, and closed only when that is over or answered."""

import random
from datetime import datetime
from functools import cache
from pathlib import Path

import orjson
import pytest

from rocpca_connectors._cli.main import main
from tests.connectors.fleet.fleets import START, STEP, Rig, hosts, in_time_order, scale, storm


def interval_of(moment):
    return (datetime.fromisoformat(moment).timestamp() - START) / STEP


@cache
def small_storm():
    return storm(n_hosts=9)


def lasting_fault(n_rows=700, stop=None):
    members = hosts(3, n_rows)
    scale(members[1], "latency", 4, 500, stop)
    return in_time_order(members)


def test_one_cause_on_forty_hosts_is_one_page_and_another_cause_has_its_own():
    rig = Rig().feed(storm()).finish()
    shared, other = rig.pages
    assert (shared["n_entities"], shared["entities"][0]) == (40, "web-4")
    assert shared["labels"] == {"role": "web", "team": "shop", "zone": "b"}
    assert " on 40 of 60 hosts, all in zone b, where " in shared["summary"]
    assert [cause["feature"] for cause in shared["causes"]] == ["latency"]
    assert (other["entities"], other["causes"][0]["feature"]) == (["web-0"], "memory")
    severe = {it["incident"] for it in rig.incidents if it["severity"] >= 50}
    assert {*shared["incidents"], *other["incidents"]} == severe
    assert [(it["event"], it["outcome"]) for it in rig.pages] == [("closed", "recovered")] * 2
    assert (interval_of(shared["started"]), interval_of(other["started"])) == (500, 510)


def test_a_cause_that_spreads_updates_its_page_at_a_bounded_rate():
    rig = Rig().feed(storm(n_hosts=30, spread=20)).finish()
    told = [it for it in rig.records if it["page"] == rig.pages[0]["page"]]
    assert len(rig.pages) == 2
    assert [it["event"] for it in told] == ["opened", *["updated"] * (len(told) - 2), "closed"]
    assert told[0]["n_entities"] < 5 < told[-1]["n_entities"] == 20
    assert len(told) <= 8
    for name in ("n_entities", "severity"):
        assert [it[name] for it in told] == sorted(it[name] for it in told)


def test_one_cause_on_two_hosts_at_different_times_is_two_pages():
    members = hosts(3, 640)
    scale(members[0], "latency", 4, 500, 560)
    scale(members[1], "latency", 4, 520, 560)
    assert [it["entities"] for it in Rig().feed(in_time_order(members)).finish().pages] == [
        ["web-0"],
        ["web-1"],
    ]


def test_a_page_is_held_back_by_two_intervals_at_most():
    rig, rows = Rig(is_live=True), lasting_fault(520)
    for at, row in enumerate(rows):
        if rig.feed([row], at).records:
            break
    results = map(orjson.loads, rig.results)
    first_severe = next(it["timestamp"] for it in results if it["severity"] >= 50)
    assert (row["time"] - START) / STEP <= interval_of(first_severe) + 2


@pytest.mark.parametrize("peers", [(), ("role",)])
def test_batches_and_a_restart_change_no_record(peers):
    rows = small_storm()
    whole = Rig(peers).feed(rows).finish()
    assert len(whole.pages) == 2
    cuts = sorted(random.Random(0).sample(range(4480, 4700), 2))
    first = Rig(peers, is_live=True).feed(rows[: cuts[0]], batch=97)
    second = Rig(peers, is_live=True)
    second.runner.load(first.runner.to_bytes())
    second.feed(rows[cuts[0] : cuts[1]], cuts[0], batch=1).feed(rows[cuts[1] :], cuts[1]).finish()
    assert first.records + second.records == whole.records
    assert first.results + second.results == whole.results


def test_a_page_outlasts_the_learning_of_its_fault_and_ends_with_its_cause():
    rig = Rig(is_live=True).feed((rows := lasting_fault(1800, stop=1650))[: 3 * 1640])
    assert "accepted" in [it["outcome"] for it in rig.incidents]
    assert [it["event"] != "closed" for it in rig.pages] == [True]
    [page] = rig.feed(rows[3 * 1640 :], 3 * 1640).pages
    assert (page["event"], page["outcome"]) == ("closed", "recovered")


@pytest.mark.parametrize(
    ("command", "outcome"), [("normal", "answered"), ("fault", "answered"), ("reset", "reset")]
)
def test_a_persons_answer_closes_a_page_for_good(command, outcome):
    rig = Rig(is_live=True).feed((rows := lasting_fault())[:1600]).tell(command, "web-1")
    [page] = rig.feed(rows[1600:], 1600).finish().pages
    assert (page["event"], page["outcome"]) == ("closed", outcome)


def test_a_fault_that_outlasts_its_mute_pages_again():
    until = datetime.fromtimestamp(START + 600 * STEP).astimezone().isoformat()
    rig = (
        Rig(is_live=True).feed((rows := lasting_fault())[:1600]).tell("mute", "web-1", until=until)
    )
    assert [page["outcome"] for page in rig.pages] == ["muted"]
    muted, again = rig.feed(rows[1600:], 1600).pages
    assert again["page"] != muted["page"]
    assert (again["incidents"], interval_of(again["opened"])) == (muted["incidents"], 601)


def test_a_mute_by_label_holds_for_entities_that_are_yet_to_come():
    rig = Rig().feed((rows := in_time_order(hosts(6, 2)))[:2])
    rig.tell("mute", "web-?", {"zone": "b"}).feed(rows[2:], 2)
    muted = {it["entity"] for it in map(orjson.loads, rig.results) if it.get("muted")}
    assert muted == {"web-1", "web-2", "web-4", "web-5"}


def test_a_pattern_marks_only_what_is_wrong_now():
    members = hosts(2, 700)
    scale(members[0], "latency", 4, 450, 480)
    scale(members[1], "latency", 4, 650)
    rig = Rig().feed(in_time_order(members)).tell("fault", "web-*")
    assert [len(it.answered) for it in map(rig.pipeline.find, ("web-0", "web-1"))] == [0, 1]


@pytest.mark.parametrize("order", ["time", "host"])
def test_a_table_in_any_order_gives_its_pages_and_a_second_run_closes_them(
    order, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    flags = ["--entity", "host", "--pages", "pages", "--state", "state", "-o", "results"]
    for part in (small_storm()[: 9 * 540], small_storm()[9 * 540 :]):
        rows = [part[0].keys(), *(row.values() for row in sorted(part, key=lambda it: it[order]))]
        Path("fleet.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        assert main(["score", "fleet.csv", *flags]) == 0
    assert "on 6 of 9 hosts, all in zone b" in capsys.readouterr().err
    records = map(orjson.loads, Path("pages").read_bytes().splitlines())
    ends = [(it["event"], it["n_entities"]) for it in records if it["event"] != "updated"]
    assert ends == [("opened", 6), ("opened", 1), ("closed", 6), ("closed", 1)]


def test_free_text_is_no_label():
    rows = [row | {"message": "card 4111", "owner": "ann"} for row in lasting_fault(520)]
    [page] = Rig().feed(rows).finish().pages
    assert page["labels"].keys() == {"host", "owner", "role", "team", "zone"}
