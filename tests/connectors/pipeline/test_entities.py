"""Which entities keep a model: the cap, expiry by record time, a reset, the limit on features."""

import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rocpca_connectors._ingest.columns import MAX_FEATURES
from rocpca_connectors._pipeline import quota
from rocpca_connectors._pipeline.settings import PipelineSettings
from tests.connectors.pipeline.streams import Rig, machine, message, messages_of, numbered

YEAR = 365 * 86_400


def removals(arrivals, **settings):
    """What is dropped when each (entity, second) sends a row."""
    rig = Rig(**settings)
    rig.process(numbered([message({"a": 1}, name, second) for name, second in arrivals]))
    return rig.heard.removals


def steadily(names, start, stop):
    return [(name, second) for second in range(start, stop, 10) for name in names]


def test_at_the_cap_the_longest_silent_entity_makes_room():
    arrivals = [(name, 0) for name in "abcadeb"]
    assert removals(arrivals, max_entities=3) == [(name, "evicted") for name in "bca"]


def test_an_evicted_entity_gets_its_results_first_and_then_warms_up_again():
    rows = machine(101)
    messages = [*messages_of(rows[:100], "a"), *messages_of(rows, "b"), message(rows[100], "a")]
    results = Rig(max_entities=1).results(numbered(messages))
    assert [results[row]["model"] > 0 for row in (99, 100, -2, -1)] == [True, False, True, False]


@pytest.mark.parametrize("cap", [2, 3, 50])
def test_names_of_one_row_each_give_way_to_trained_models(cap):
    trained = [message(row, name, at) for at, row in enumerate(machine(150)) for name in "ab"]
    flood = [message({"x": 1}, f"request-{i}", 150 + i) for i in range(500)]
    faults = [message(machine(1, fault=[0])[0], name, 700) for name in "ab"]
    rig = Rig(max_entities=cap)
    results = rig.results(numbered([*trained, *flood, *faults]))
    assert [each["status"] for each in results[-2:]] == ["anomaly", "anomaly"]
    assert rig.pipeline.n_entities == max(cap, 3)
    saved = rig.pipeline.to_bytes()
    rig.pipeline.load(saved)
    assert rig.pipeline.to_bytes() == saved


def test_a_budget_of_series_counts_the_numbers_in_each_entitys_widest_row():
    def row(name, n_series):
        return message({"gap": None, "x": [1] * n_series}, name)

    trained = [row(name, 4) for _ in range(60) for name in "ab"]
    rig = Rig(max_series=12)
    rig.process(numbered([*trained, row("c", 2), row("d", 2), row("c", 1)]))
    assert rig.heard.removals == []
    rig.process(numbered([row("wide", 100)]))
    assert list(rig.pipeline.names) == ["a", "b", "wide"]
    rig.pipeline.load(rig.pipeline.to_bytes())
    assert list(rig.pipeline.names) == ["a", "b", "wide"]
    rig.process(numbered([row("a", 9)]))
    assert [name for name, _ in rig.heard.removals] == ["d", "c", "wide", "b"]


def test_models_that_have_been_silent_for_a_day_give_way_to_newcomers():
    hours = [(name, 3600 * hour) for hour in range(100) for name in ("ab" if hour < 60 else "cd")]
    dropped = [name for name, _ in removals(hours, max_entities=2)]
    assert dropped[-2:] == ["a", "b"]
    assert set(dropped[:-2]) == {"c", "d"}


def test_a_flood_of_keys_stays_under_the_cap_and_out_of_the_log(caplog):
    rig = Rig(max_entities=5)
    rig.process(numbered([message({"a": 1}, f"request-{i}") for i in range(200)]))
    assert rig.pipeline.n_entities == 5
    assert len(caplog.messages) == 3
    assert "(100 so far)" in caplog.messages[-1]
    assert "--max-entities 5" in caplog.messages[-1]


def test_an_invalid_message_takes_no_place():
    rig = Rig(max_entities=1)
    rig.process(numbered([message({"a": 1}, "a"), message(b"{", "b"), message({}, "c")]))
    assert (rig.pipeline.n_entities, rig.heard.removals) == (1, [])


def test_a_silent_entity_expires_by_record_time():
    assert removals([("a", 0), *steadily("b", 0, 101)], idle_seconds=100) == []
    assert removals([("a", 0), *steadily("b", 0, 111)], idle_seconds=100) == [("a", "expired")]


def test_nothing_expires_without_times_or_with_no_idle_time():
    assert removals([("a", None), *[("b", None)] * 50], idle_seconds=1) == []
    assert removals([("a", 0), *steadily("bc", 0, 1000)], idle_seconds=0) == []


@pytest.mark.parametrize("error", [50 * YEAR, -50 * YEAR])
@pytest.mark.parametrize("when", [0, 30])
def test_one_wrong_clock_neither_expires_the_others_nor_stops_expiry(error, when):
    wrong = steadily("x", error, error + 50)
    arrivals = [*steadily("ab", 0, when), *wrong, *steadily("ab", when, 300)]
    assert removals(arrivals, idle_seconds=100) == [("x", "expired")]


def test_an_entity_that_sends_its_history_expires_nobody():
    arrivals = [*steadily("ab", 0, 50), *steadily("x", -2000, 0), *steadily("ab", 50, 100)]
    assert removals(arrivals, idle_seconds=100) == []


@pytest.mark.parametrize("error", [31 * 86_400, 10 * YEAR, -10 * YEAR])
@pytest.mark.parametrize("goes_on", [False, True])
def test_two_wrong_clocks_expire_nobody_and_do_not_stop_expiry(error, goes_on):
    def days(names, start, stop):
        shifts = {"x": error * goes_on, "y": error * goes_on}
        return [
            (it, 86_400 * day + shifts.get(it, 0)) for day in range(start, stop) for it in names
        ]

    arrivals = [*days("abxy", 0, 5), ("x", 5 * 86_400 + error), ("y", 5 * 86_400 + error)]
    assert removals([*arrivals, *days("xyab", 6, 60)]) == []
    assert removals([*arrivals, *days("xya", 6, 60)]) == [("b", "expired")]


def test_a_pause_of_all_entities_expires_nobody():
    assert (
        removals([*steadily("abc", 0, 50), *steadily("cba", YEAR, YEAR + 500)], idle_seconds=100)
        == []
    )


def test_names_of_one_row_each_expire_too():
    arrivals = [(str(second), second) for second in range(0, 130, 10)]
    assert removals(arrivals, idle_seconds=100) == [("0", "expired"), ("10", "expired")]


def test_a_leap_counts_once_its_entity_has_gone_on_alone_for_the_idle_time():
    arrivals = [*steadily("ab", 0, 50), *steadily("b", YEAR, YEAR + 111)]
    assert removals(arrivals[:-1], idle_seconds=100) == []
    assert removals(arrivals, idle_seconds=100) == [("a", "expired")]


@given(st.lists(st.integers(-YEAR, YEAR) | st.integers(0, 300), max_size=30))
def test_a_lone_entity_never_expires(seconds):
    assert removals([("a", second) for second in seconds], idle_seconds=100) == []


@pytest.mark.parametrize("numbers", [{}, machine(1)[0]])
def test_a_reset_drops_the_model_of_that_entity_alone(numbers, caplog):
    caplog.set_level(logging.INFO)
    both = [message(row, name) for row in machine(100) for name in ("pump", "fan")]
    reset = message({"rocpca_reset": True, **numbers}, "pump")
    rig = Rig()
    *_, before, _, answer, pump, fan = rig.results(numbered([*both, reset, *both[:2]]))
    assert [each["status"] == "warming" for each in (before, answer, pump, fan)] == [
        False, True, True, False,
    ]  # fmt: skip
    assert answer["threshold"] == pump["threshold"]
    assert rig.heard.removals == [("pump", "reset")]
    assert "sensors:3: entity 'pump' was reset, and warms up again" in caplog.messages


@pytest.mark.parametrize("flag", [False, None, 0, "no"])
def test_a_reset_field_that_is_off_does_nothing_and_is_no_feature(flag):
    rows = machine(100)
    flagged = Rig().results(messages_of([row | {"rocpca_reset": flag} for row in rows]))
    assert flagged == Rig().results(messages_of(rows))


def test_a_reset_of_an_unknown_entity_is_answered_and_makes_none():
    rig = Rig()
    [result] = rig.results([message({"rocpca_reset": True}, "nobody")])
    assert (result["status"], rig.pipeline.n_entities) == ("warming", 0)


def test_a_row_that_takes_its_entity_over_the_limit_on_features_is_invalid():
    half = [0] * (MAX_FEATURES // 2)
    rows = [("a", {"x": half}), ("a", {"y": half}), ("a", {"z": 1}), ("b", {"z": 1})]
    results = Rig().results(numbered([message(row, key) for key, row in [*rows, rows[0]]]))
    assert [result["status"] == "invalid" for result in results] == [0, 0, 1, 0, 0]
    assert f"limit of {MAX_FEATURES} features" in results[2]["error"]


@pytest.mark.parametrize("cuts", [(), range(100), (7, 33, 34)])
def test_features_that_have_gone_free_their_places(cuts, monkeypatch):
    monkeypatch.setattr(quota, "MAX_FEATURES", 4)
    monkeypatch.setattr(quota, "PERIOD", 20)
    renamed = [{name.upper(): value for name, value in row.items()} for row in machine(70)]
    results = Rig().results(messages_of(machine(30) + renamed), cuts)
    assert [i for i, each in enumerate(results) if each["status"] == "invalid"] == [*range(30, 60)]


@pytest.mark.parametrize(
    "settings",
    [{"max_entities": 0}, {"max_series": 0}, {"idle_seconds": -1}, {"idle_seconds": float("nan")}],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        PipelineSettings(**settings)


def test_a_field_that_was_empty_takes_a_place_once_it_has_a_value(monkeypatch):
    monkeypatch.setattr(quota, "MAX_FEATURES", 1)
    rig, values = Rig(), (None, None, 2, None)
    results = [rig.results([message({"a": 1, "b": value}, "pump")])[0] for value in values]
    assert [each["status"] for each in results] == ["warming", "warming", "invalid", "warming"]
