"""Members of a group judge each other."""

import numpy as np
import orjson
import pytest

from rocpca_connectors._cli.main import main
from tests.connectors.fleet.fleets import (
    START,
    STEP,
    Rig,
    deploys,
    hosts,
    in_time_order,
    load_of,
    member,
    scale,
    warming_up,
)

ROLE = ("role",)
STARTS = {
    "dying away": warming_up,
    "a plateau": lambda age: 1 + 1.5 * (age < 20),
    "a slow ramp": lambda age: np.minimum(0.3 + age / 80, 1),
}


def results_of(rig, name):
    return [result for result in map(orjson.loads, rig.results) if result["entity"] == name]


def slow_host(n_hosts=5, n_rows=200, factor=2):
    members = hosts(n_hosts, n_rows)
    scale(members[1], "latency", factor)
    return in_time_order(members)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(("n_pods", "pace"), [(3, 10), (10, 4), (10, 0)])
def test_a_bad_pod_pages_and_healthy_deploys_do_not(start, n_pods, pace):
    pods = deploys(n_pods, pace=pace, start=STARTS[start])
    scale(pods["api-3-1"], "latency", 2)
    rig = Rig(ROLE).feed(in_time_order(pods.values())).finish()
    [page] = rig.pages
    assert (page["entities"], page["event"]) == (["api-3-1"], "closed")
    assert page["summary"].startswith("api-3-1 is unlike its peers: latency ")
    assert rig.pipeline.n_entities == n_pods, "those that were replaced are gone"


def test_a_series_in_which_members_start_like_the_others_is_judged_at_once():
    pods = deploys(pace=10)
    scale(pods["api-3-1"], "memory", 2)
    rig = Rig(ROLE).feed(in_time_order(pods.values()))
    results = results_of(rig, "api-3-1")
    assert [it["status"] for it in results[:3]] == ["warming", "ok", "ok"]
    first = next(at for at, result in enumerate(results) if result["incident"])
    assert first <= 10
    assert (results[first]["status"], results[first]["severity"] >= 50) == ("anomaly", True)
    assert results[first]["contributions"][0]["feature"] == "memory"


@pytest.mark.parametrize(("n_hosts", "factor"), [(3, 2), (5, 1.5), (20, 1.3)])
def test_a_host_that_was_always_slow_gets_one_page_that_is_never_learned_away(n_hosts, factor):
    rig = Rig(ROLE).feed(slow_host(n_hosts, 600, factor)).finish()
    [page], [record] = rig.pages, rig.incidents
    assert (page["entities"], page["ended"], record["against"]) == (["web-1"], None, "peers")
    [cause] = record["causes"]
    assert cause["value"] / cause["expected"] == pytest.approx(factor, rel=0.15)
    assert not Rig().feed(slow_host(n_hosts, 600, factor)).finish().pages


def test_a_counter_is_compared_by_its_rate():
    members = hosts(5, 100)
    for row in members[1]:
        row["requests"] += 1e9
    scale(members[2], "requests", 0.2)
    [record] = Rig(ROLE).feed(in_time_order(members)).incidents
    [cause] = record["causes"]
    assert (record["entity"], cause["kind"], cause["rate"]) == ("web-2", "low", "second")
    assert cause["value"] / cause["expected"] == pytest.approx(0.2, rel=0.2)


def test_what_all_do_together_is_no_members_fault():
    members = hosts(8, 300)
    for rows in members:
        scale(rows, "cpu", 3, 150)
    assert not Rig(ROLE).feed(in_time_order(members)).incidents


def test_groups_are_apart_and_an_entity_without_the_label_has_none():
    load = load_of(100, 0)
    members = [member(f"web-{n}", load, range(100), 0, role="web") for n in range(9)]
    members += [member(f"db-{n}", 3 * load, range(100), 0, role="db") for n in range(3)]
    rig = Rig(ROLE).feed(in_time_order([*members, member("lone", 9 * load, range(100), 0)]))
    assert not rig.incidents
    assert [results_of(rig, name)[-1]["status"] for name in ("db-0", "lone")] == ["ok", "warming"]


def test_a_member_that_recovers_closes_its_incident():
    members = hosts(5, 200)
    scale(members[1], "latency", 2, 0, 120)
    rig = Rig(ROLE).feed(in_time_order(members)).finish()
    assert [it["outcome"] for it in (*rig.incidents, *rig.pages)] == [None, *["recovered"] * 2]


def test_a_difference_that_is_called_normal_stays_so_until_it_grows():
    rows = slow_host(n_rows=300)
    scale([row for row in rows if row["host"] == "web-1"], "latency", 3, 250)
    rig = Rig(ROLE).feed(rows[:500]).tell("normal", "web-1").feed(rows[500:1250], 500)
    assert [it["outcome"] for it in rig.incidents] == [None, "marked_normal"]
    assert rig.feed(rows[1250:], 1250).incidents[-1]["event"] == "opened"


def test_a_sudden_fault_of_a_mature_member_is_one_incident():
    members = hosts(5, 700)
    scale(members[1], "latency", 4, 500)
    [record] = Rig(ROLE).feed(in_time_order(members)).incidents
    assert "against" not in record


def test_a_lone_service_that_restarts_under_a_new_name_does_not_warm_up_again():
    load = load_of(800, 0)
    old = member("run-1", load, range(600), 0, role="api")
    new = [
        row | {"host": "run-2"} for row in member("run-1", load, range(800), 0, role="api")[602:]
    ]
    scale(new, "latency", 4, 700)
    rig = Rig(ROLE).feed(old + new).finish()
    assert sum(it["status"] == "warming" for it in results_of(rig, "run-2")) <= 4
    assert [page["entities"] for page in rig.pages] == [["run-2"]]
    assert rig.pipeline.find("run-1") is None


def test_a_member_that_was_only_cut_off_keeps_its_model():
    members, load = hosts(5, 520), load_of(520, 0)
    members[0] = [row for row in members[0] if not 480 < (row["time"] - START) / STEP < 500]
    members.append(member("web-new", load, range(470, 520), 0, role="web"))
    rig = Rig(ROLE).feed(in_time_order(members))
    assert results_of(rig, "web-0")[-1]["model"] > 0
    assert rig.pipeline.fleet.size == 6


def test_series_that_only_one_member_has_take_no_room():
    members = hosts(5, 20)
    for number, rows in enumerate(members):
        for row in rows:
            row[f"own-{number}"] = 1.0
    group, _ = Rig(ROLE).feed(in_time_order(members)).pipeline.find("web-0").peers
    assert not [name for name in group.series if name.startswith("own")]


def test_a_restart_in_mid_deploy_changes_nothing():
    pods = deploys(5, n_deploys=3)
    scale(pods["api-2-1"], "latency", 2)
    rows = in_time_order(pods.values())
    whole, rig = Rig(ROLE).feed(rows), Rig(ROLE)
    for at in range(0, len(rows), 173):
        rig.runner.load(rig.feed(rows[at : at + 173], at).runner.to_bytes())
    assert whole.incidents
    assert (rig.results, rig.incidents) == (whole.results, whole.incidents)


def test_inspect_proposes_the_label_that_makes_members_alike(tmp_path, capsys):
    load, kinds = load_of(30, 0), {"east": 1, "west": 6}
    members = [
        member(
            f"{site}-{n}", kinds[site] * load, range(30), 0, site=site, zone="ab"[n % 2], team="x"
        )
        for site in kinds
        for n in range(6)
    ]
    (tmp_path / "rows").write_bytes(b"\n".join(map(orjson.dumps, in_time_order(members))))
    assert main(["inspect", str(tmp_path / "rows")]) == 0
    assert "--peers 'site' would let 12 judge each other, in 2 groups" in capsys.readouterr().out
