import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_connectors._errors import InputError
from tests.connectors.pipeline.fuzzing import edited
from tests.connectors.report.pages import (
    START,
    Page,
    page_of,
    page_record,
    record,
    result,
    with_incident,
)


def test_results_alone_give_an_incident_its_sentence_and_its_flagged_values():
    page = Page(with_incident(40, 61, blame=("heat", "flow")))
    assert page.incidents == [
        "pump heat rose to 95.5, where 70.2 was expected; flow rose to 95.5, where 70.2 was "
        "expected 07:00:40 to 07:01:00 closed"
    ]
    assert page.text.startswith("1 incident title")
    assert "100 rows scored, 21.0% flagged" in page.text
    assert page.charts["series"][0]["remark"] == "high, 70% of the blame"
    assert [chart["values"] for chart in page.charts["series"]] == [[95.5] * 21] * 2


def test_an_incident_in_results_lasts_from_its_first_abnormal_row_to_its_last():
    results = with_incident(40, 50)
    results[37:40] = [result(i, "anomaly") for i in range(37, 40)]
    results[50:90] = [result(i, incident="sensors:0:40:0") for i in range(50, 90)]
    assert Page(results).incidents[0].endswith("07:00:37 to 07:00:49 closed")


def test_the_anomalies_that_led_up_to_an_incident_are_not_lone_ones():
    results = with_incident(40, 60)
    results[37] = result(37, "anomaly")
    assert Page([*results, record(40, 60)]).lone_anomalies
    assert not Page([*results, record(37, 60, incident="sensors:0:40:0")]).lone_anomalies


def test_a_sentence_from_results_gives_the_value_that_was_farthest_off():
    results = with_incident(40, 50)
    results[44]["contributions"][0]["value"] = 12.0
    assert "heat fell to 12, where 70.2 was expected" in Page(results).incidents[0]


@pytest.mark.parametrize("order", [1, -1])
def test_the_closing_record_speaks_for_an_incident_in_any_order(order):
    opening = record(40, 43, event="opened", summary="too early to tell")
    page = Page([opening, *with_incident(40, 60), record(40, 60), record(40, 60)][::order])
    assert page.incidents == ["pump flow fell 07:00:40 to 07:00:59 recovered"]


def test_incidents_are_listed_by_severity():
    page = Page(
        [
            record(0, 500, "planned", outcome="marked_normal"),
            record(0, 5, "short"),
            record(0, 50, "faint", peak_score=0.5),
            record(0, 50, "strong"),
            record(0, 3, "open", event="opened"),
        ]
    )
    names = [line.split()[0] for line in page.incidents]
    assert names == ["open", "strong", "faint", "short", "planned"]
    assert page.text.startswith("5 incidents on 5 entities, 1 still open")


def test_a_counter_is_said_to_be_a_rate():
    incident = record(40, 60)
    incident["causes"][0]["rate"] = "second"
    assert Page([incident]).charts["series"][0]["rate"] == "second"


def test_the_same_records_give_the_same_page():
    records = [*with_incident(40, 60), record(40, 60)]
    assert page_of(records) == page_of(records)


def test_an_incident_at_the_end_is_open_even_behind_an_invalid_row():
    page = Page([*with_incident(90, 100), result(100, "invalid", error="not JSON")])
    assert page.text.startswith("1 incident, still open")
    assert "1 invalid row, most often: not JSON." in page.text


def test_anomalies_alone_do_not_show_whether_an_incident_has_closed():
    page = Page(with_incident(90, 100)[90:])
    assert "--anomalies-only" in page.text
    assert "open" not in page.incidents[0]


def test_repeated_and_shuffled_results_count_once():
    results = with_incident(40, 60)
    page = Page([*results[50:], *results[:55]])
    assert "Repeated results, counted once: 5." in page.text
    assert (page.incidents, page.charts) == (Page(results).incidents, Page(results).charts)


def test_an_entity_in_two_partitions_has_two_models():
    page = Page([result(0), result(0, partition=1), result(1, entity="fan")])
    names = [line.partition(" 1 row")[0] for line in page.entities]
    assert names == ["pump (sensors, partition 0)", "pump (sensors, partition 1)", "fan"]


def test_rows_of_samples_from_every_partition_are_one_entitys():
    results = with_incident(40, 60, blame=("heat", "flow"))
    results[44]["contributions"][0]["value"] = 12.0
    spread = [
        each | {"source": each["source"] | {"partition": i % 3}} for i, each in enumerate(results)
    ]
    page, whole = Page(spread), Page(results)
    assert (page.entities, page.incidents) == (whole.entities, whole.incidents)
    assert page.charts == whole.charts


def test_an_incident_that_keeps_to_one_partition_shows_two_models():
    results = with_incident(40, 60)[::2] + [result(i, partition=1) for i in range(1, 100, 2)]
    page = Page(results)
    assert (len(page.entities), len(page.incidents)) == (2, 1)


def test_a_broken_message_with_no_key_is_no_entity():
    assert Page([result(0), result(1, "invalid", None)]).text.startswith("No incident on 1 entity")


def test_of_many_entities_the_most_troubled_come_first_and_no_incident_is_lost():
    quiet = [result(0, entity=f"quiet-{i}") for i in range(1100)]
    faulty = [each for i in range(30) for each in with_incident(1, 3 + i, 40, entity=f"e{i}")]
    page = Page([*quiet, *faulty, *with_incident(1, 2, 2, entity="open")])
    assert [line.split()[0] for line in page.entities[:3]] == ["open", "e29", "e28"]
    assert (len(page.incidents), len(page.charts["outliers"])) == (31, 1000)
    assert "1,000 of 1,131 entities are listed" in page.text


def test_without_incidents_the_entity_with_flags_comes_first():
    calm = result(0, entity="calm", score=0.7, threshold=0.9)
    entities = Page([calm, result(1, "anomaly", entity="flagged", score=0.6)]).entities
    assert [line.split()[0] for line in entities] == ["flagged", "calm"]


def test_only_the_features_of_the_sentence_are_drawn():
    told = record(40, 50)
    told["causes"].append(told["causes"][0] | {"share": 0.2})
    assert len(Page([told]).charts["series"]) == 1


def test_of_very_many_incidents_the_most_severe_are_listed():
    results = [result(i, "anomaly", incident=f"i{i}", score=0.6) for i in range(1100)]
    results[7]["score"] = 0.99
    page = Page([*results, result(1100)])
    assert page.text.startswith("1,100 incidents")
    assert (len(page.incidents), "07:00:07" in page.incidents[0]) == (1000, True)


def test_only_chooses_entities_and_names_the_nearest():
    records = [result(0), record(40, 60), result(1, entity="fan")]
    assert b"pump" not in page_of([*records, page_record("p", records[1:2])], only=["fan"])
    with pytest.raises(InputError, match=r"no result has the entity 'pmup'.*pump"):
        Page(records, only=["pmup"])


def test_a_line_that_is_no_result_is_left_out_and_said_to_be():
    page = Page([result(0), b"", b'{"schema": 1, "ent', {"flow": 3}])
    assert "Lines left out: 2; line 3 is not JSON." in page.text


@pytest.mark.parametrize(
    ("results", "words"),
    [
        ([b"time,flow", b"1,2"], "no result found: line 1 is not JSON"),
        ([{"flow": 3}], "no result found: line 1 is not a result or an incident record"),
        ([result(0, schema=2)], "schema 2.*upgrade"),
    ],
)
def test_other_input_is_refused_by_name(results, words):
    with pytest.raises(InputError, match=words):
        Page(results)


@pytest.mark.parametrize(
    ("results", "words"),
    [
        ([], "There are no results"),
        ([result(0, "warming"), result(1, "warming")], "the most was 2"),
        ([result(0, "invalid", error="not JSON")], "most often: not JSON"),
    ],
)
def test_if_nothing_was_scored_the_page_says_that_first_and_why(results, words):
    text = Page(results).text
    assert text.startswith("Nothing was scored")
    assert words in text


def test_an_entity_that_is_still_warming_up_is_not_counted_as_quiet():
    text = Page([result(0), result(1, "warming", "fan")]).text
    assert text.startswith("No incident on 1 entity")
    assert "Still warming up, and so not watched: 1 entity (fan)." in text


@pytest.mark.parametrize(
    ("results", "n_lone", "last"),
    [
        ([result(0)], 0, START),
        ([result(0, "anomaly", orthogonal_distance=1e308)], 1, START),
        ([result(0), result(1, timestamp="9999-12-30T00:00:00Z")], 0, 253_402_128_000),
    ],
)
def test_odd_streams_get_a_page(results, n_lone, last):
    page = Page(results)
    assert page.text.startswith("No incident")
    assert (len(page.lone_anomalies), page.overview["period"]) == (n_lone, [START, last])
    assert len(page.charts["scores"]) == 1


@settings(max_examples=200, deadline=None)
@given(st.data(), st.sampled_from([1, 4, 5]))
def test_a_record_with_any_value_changed_gives_a_page_or_a_named_error(data, place):
    records = [*with_incident(1, 3, 4), record(1, 3), page_record("p", [record(1, 3)])]
    try:
        records[place] = orjson.dumps(data.draw(edited(records[place])))
    except orjson.JSONEncodeError:
        return
    try:
        text = page_of(records).decode()
    except InputError as error:
        text = str(error)
    assert "sensors:0:1:0" in text or "upgrade" in text


def test_a_burst_of_lone_anomalies_is_listed_once_by_its_peak():
    scores = {10: 0.7, 11: 0.91, 13: 0.9, 50: 0.6}
    flagged = {i: result(i, "anomaly", score=score) for i, score in scores.items()}
    for results in ([flagged.get(i, result(i)) for i in range(100)], list(flagged.values())):
        assert [each["peak_score"] for each in Page(results).lone_anomalies] == [0.91, 0.6]


@pytest.mark.parametrize(("n_flagged", "is_told"), [(3, False), (40, True)])
def test_many_flags_without_an_incident_are_not_passed_off_as_calm(n_flagged, is_told):
    page = Page([result(i, "anomaly" if i < n_flagged else "ok") for i in range(200)])
    assert ("Many rows were flagged" in page.text) == is_told


@pytest.mark.parametrize(("rate", "highest"), [(None, 95.5), ("second", 32)])
def test_results_continue_an_open_incidents_line_unless_it_is_a_rate(rate, highest):
    opened = record(40, 45, feature="heat", event="opened")
    opened["causes"][0]["rate"] = rate
    [chart] = Page([*with_incident(40, 100), opened]).charts["series"]
    assert max(chart["values"]) == highest


@pytest.mark.parametrize(("stop", "is_told"), [(100, False), (456, True)])
def test_a_model_that_flags_very_many_rows_is_said_to_fit_badly(stop, is_told):
    text = Page(with_incident(10, stop, 1000)).text
    assert ("pump (44.6%)" in text and "fits badly" in text) == is_told


@pytest.mark.parametrize("order", [1, -1])
def test_it_opens_on_its_pages_each_by_its_latest_record_and_with_its_origins_chart(order):
    first, second, other = record(40, 60, "b", "heat"), record(41, 90, "a"), record(70, 80, "c")
    pages = [
        page_record("storm", [first], severity=55),
        page_record("storm", [first, second], "updated", summary="heat fell on 2 hosts"),
        page_record("past", [other], "closed", severity=99),
        page_record("past", [other], severity=99),
    ]
    page = Page([first, second, other, *pages][::order])
    assert page.text.startswith("2 pages, 1 still open title 3 incidents on 3 entities")
    assert page.pages == ["b a heat fell on 2 hosts", "c flow fell"]
    assert [card["charts"][0]["feature"] for card in page.overview["cards"]] == ["heat", "flow"]
    assert [each["entity"] for each in page.items["pages"][0]["members"]] == ["b", "a"]
    assert {it["entity"]: it["page"] for it in page.items["incidents"]}["a"] == "storm"


def test_a_page_without_its_incidents_still_names_its_entities():
    page = Page([page_record("storm", [record(40, 60, "b"), record(41, 60, "a")])])
    assert page.text == "1 page, still open title"
    assert [each["entity"] for each in page.items["pages"][0]["members"]] == ["b", "a"]


def test_incidents_that_share_an_id_have_addresses_of_their_own():
    incidents = Page([record(40, 60, "a"), record(40, 60, "b")]).items["incidents"]
    assert len({each.get("key", each["incident"]) for each in incidents}) == 2
