import math

import orjson
import pytest

from rocpca_connectors._ingest.columns import (
    MAX_FEATURES,
    MAX_MESSAGE_BYTES,
    MAX_MESSAGE_ROWS,
    MAX_NAME_LENGTH,
    MAX_NESTING,
    ColumnSettings,
)
from rocpca_connectors._ingest.decoder import JsonDecoder
from rocpca_connectors._ingest.rows import Cause
from tests.connectors.pipeline.streams import START, Rig, message, numbered


def decode(*messages, **columns):
    return JsonDecoder(ColumnSettings(**columns)).decode_messages(messages)


def values_of(batch):
    cells = iter(batch.cells.tolist())
    rows = [[(name, next(cells)) for name in features] for features in batch.features]
    return [{name: value for name, value in row if not math.isnan(value)} for row in rows]


def nested(depth):
    return b'{"a":' * depth + b"1" + b"}" * depth


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ({"a": 1, "b": 2.5, "on": True, "off": False}, {"a": 1, "b": 2.5, "on": 1, "off": 0}),
        ({"m": {"rpm": 9, "amps": [1, 2]}}, {"m.rpm": 9, "m.amps.0": 1, "m.amps.1": 2}),
        (
            {"a": "1.5", "b": " -2e3 ", "c": "true", "d": "−4"},
            {"a": 1.5, "b": -2e3, "c": 1, "d": -4},
        ),
        ({"a": 1, "b": None, "c": "N/A", "d": "", "e": {}, "f": []}, {"a": 1}),
        ({"a": 1, "site": "Oslo", "batch": "2020_03", "when": "2020-03-09T10:24:01Z"}, {"a": 1}),
        ({"a": 1, "ts": START, "createdAt": 1000 * START, "time": str(START)}, {"a": 1}),
        ({"bytes": START, "t": 21.5}, {"bytes": START, "t": 21.5}),
        ({"response_time": START}, {"response_time": START}),
        ({" a ": 1}, {"a": 1}),
        (b'{"a": NaN, "b": Infinity, "c": -1e999}', {"b": math.inf, "c": -math.inf}),
        (b'\xef\xbb\xbf{"a": 1}', {"a": 1}),
        (b'{"a": 1' + b"0" * 5000 + b', "b": 1' + b"0" * 30 + b"}", {"a": math.inf, "b": 1e30}),
        (b'{"\\ud800": 1}', {"\\ud800": 1}),
        (nested(MAX_NESTING), {".".join("a" * MAX_NESTING): 1}),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_message_gives_named_numbers(value, expected):
    # The second time, the row's shape is known.
    assert values_of(decode(message(value), message(value))) == [expected, expected]


def test_a_field_may_change_its_type_from_row_to_row():
    rows = [{"a": value, "b": 0} for value in (1, None, "2", "broken", {"x": 3}, [4], 5, None)]
    found = values_of(decode(message(rows)))
    expected = [{"a": 1}, {}, {"a": 2}, {}, {"a.x": 3}, {"a.0": 4}, {"a": 5}, {}]
    assert found == [row | {"b": 0} for row in expected]


@pytest.mark.parametrize(
    "others",
    [
        [{"b": 4, "a": 3}],
        [{"a": 3, "b": 4, "c": 5}],
        [{"a": 3, "c": 5}],
        [{"a": 3, "b": 4, "c": 5}, {"a": 6}],
        ["ab", [1, 2], 7],
    ],
)
def test_the_rows_of_an_array_need_not_be_like_its_first(others):
    first = {"a": 1, "b": 2}
    found = values_of(decode(message(first), message([first, *others])))
    assert found[2:] == [row if isinstance(row, dict) else {} for row in others]


def test_text_is_logged_once(caplog):
    decode(*[message({"a": i, "note": f"note {i}"}) for i in range(5)])
    assert caplog.messages == ["the field 'note' holds text or a time, and is not scored"]


def test_an_array_of_text_is_logged_once(caplog):
    decode(message({"a": 1, "tags": ["old", "noisy", "east"]}))
    assert caplog.messages == ["the field 'tags.0' holds text or a time, and is not scored"]


def test_ever_new_text_fields_do_not_flood_the_log(caplog):
    decode(*[message({"a": 1, f"note {i}": "text"}) for i in range(500)])
    assert len(caplog.messages) == 100


def test_options_find_a_field_whatever_its_case_and_cover_what_is_nested_in_it():
    row = {"Label": 1, "meta": {"id": 4}, "metal": 2, "motor": {"rpm": 3}}
    assert values_of(decode(message(row), ignore=("label ", "META"))) == [
        {"metal": 2, "motor.rpm": 3}
    ]
    assert values_of(decode(message(row), features=("motor",))) == [{"motor.rpm": 3}]


def test_a_chosen_feature_is_kept_though_it_looks_like_a_time():
    assert values_of(decode(message({"t": START}), features=("t",))) == [{"t": START}]


def test_an_option_that_names_no_field_is_logged(caplog):
    decode(message({"flow": 1}), ignore=("flwo",))
    assert caplog.messages == ["the first row has no field 'flwo'"]


def test_a_label_of_0_and_1_is_left_out_of_messages(caplog):
    rows = [message({"x": 1, "label": label}) for label in (0, 1, 1)]
    assert values_of(decode(*rows)) == [{"x": 1}] * 3
    assert caplog.text.count("'label' is a label of 0 and 1") == 1


def test_what_stands_for_no_reading_is_missing_in_messages(caplog):
    rows = [message({"x": 1, "y": y}) for y in (-999, -999.0, "-999", "Offline", 2)]
    found = values_of(decode(*rows, missing=("-999", "offline")))
    assert found == [{"x": 1}] * 4 + [{"x": 1, "y": 2}]
    assert not caplog.messages


def test_the_key_names_the_entity_and_the_record_gives_the_time():
    keys = ["pump-7", None, b"", b"\xff\x01"]
    batch = decode(*[message({"a": 1}, key, second=1.5) for key in keys])
    assert list(batch.entities) == ["pump-7", None, None, "\\xff\x01"]
    assert batch.times.tolist() == [START + 1.5] * 4


def test_fields_can_name_the_entity_and_the_time_and_are_then_no_features():
    rows = [{"unit": {"id": unit}, "At": "2020-03-09 10:24:01", "a": 1} for unit in (7, 7.0, " 7")]
    batch = decode(message(rows, "key"), entity="unit.id", timestamp="at")
    assert list(batch.entities) == ["7"] * 3
    assert batch.times.tolist() == [1583749441] * 3
    assert values_of(batch) == [{"a": 1}] * 3


def test_the_field_that_is_spelt_like_the_option_wins():
    assert list(decode(message({"Unit": "a", "unit": "b", "x": 1}), entity="unit").entities) == [
        "b"
    ]


@pytest.mark.parametrize(
    "row", [{"a": 1}, *({"a": 1, "at": at} for at in ("soon", 1e300, "01/02/2024 06:00"))]
)
def test_the_time_of_the_record_stands_in_for_one_that_cannot_be_read(row, caplog):
    assert decode(message(row), timestamp="at").times.tolist() == [START]
    assert "no readable time in the field 'at'" in caplog.text


def test_a_line_takes_its_time_from_a_field_that_is_named_like_one():
    lines = [(1, b'{"t": 21.5, "time": "2020-03-09T10:24:01Z"}'), (2, b'{"t": 21.5}')]
    first, second = JsonDecoder(ColumnSettings()).decode_lines(lines).times
    assert first == 1583749441
    assert math.isnan(second)


BAD_MESSAGES = [
    (None, Cause.EMPTY, "empty"),
    (b"", Cause.EMPTY, "empty"),
    (b" \n", Cause.EMPTY, "empty"),
    (b"[]", Cause.EMPTY, "empty array"),
    (b'{"caf\xe9": 1}', Cause.NOT_UTF8, "not UTF-8"),
    ('{"a": 1}'.encode("utf-16"), Cause.NOT_UTF8, "not UTF-8"),
    (b'{"a": 1', Cause.NOT_JSON, "not JSON"),
    (b'{"a": 1}\n{"a": 2}', Cause.NOT_JSON, "not JSON"),
    (b"\0\0\0\0\x07\x02a", Cause.NOT_JSON, "Schema Registry"),
    (b"42", Cause.NOT_A_ROW, "bare number"),
    (b"null", Cause.NOT_A_ROW, "null"),
    (b"[1, 2, 3]", Cause.NOT_A_ROW, "no JSON object"),
    (b"{}", Cause.NO_NUMBER, "no number"),
    (b'{"a": "text", "b": null, "c": NaN}', Cause.NO_NUMBER, "no number"),
    (b'{"a.b": 1, "a": {"b": 2}}', Cause.BAD_NAME, "both named 'a.b'"),
    ({"a" * (MAX_NAME_LENGTH + 1): 1}, Cause.BAD_NAME, f"limit of {MAX_NAME_LENGTH}"),
    ({"a" * 600: {"b" * 600: 1}}, Cause.BAD_NAME, f"limit of {MAX_NAME_LENGTH}"),
    (b" " * MAX_MESSAGE_BYTES + b"{}", Cause.TOO_LARGE, f"limit of {MAX_MESSAGE_BYTES}"),
    (nested(MAX_NESTING + 1), Cause.TOO_DEEP, f"limit of {MAX_NESTING}"),
    (nested(200_000), Cause.TOO_DEEP, f"limit of {MAX_NESTING}"),
    (b"[" * 200_000, Cause.TOO_DEEP, f"limit of {MAX_NESTING}"),
    ([{"a": 1}] * (MAX_MESSAGE_ROWS + 1), Cause.TOO_MANY_ROWS, f"limit of {MAX_MESSAGE_ROWS}"),
    ({"a": [0] * (MAX_FEATURES + 1)}, Cause.TOO_MANY_FEATURES, f"limit of {MAX_FEATURES}"),
    ({"a": [0] * MAX_FEATURES, "b": 1}, Cause.TOO_MANY_FEATURES, f"limit of {MAX_FEATURES}"),
]


@pytest.mark.parametrize(
    ("value", "cause", "words"), BAD_MESSAGES, ids=[words for *_, words in BAD_MESSAGES]
)
def test_a_bad_message_gives_one_invalid_result_and_the_next_is_scored(value, cause, words):
    rig = Rig()
    bad, good = rig.results(numbered([message(value, "pump"), message({"a": 1}, "pump")]))
    assert (bad["status"], bad["entity"], good["status"]) == ("invalid", "pump", "warming")
    assert words in bad["error"]
    assert rig.heard.refusals == [(cause, 1)]


def test_one_bad_row_does_not_spoil_the_rest_of_its_array():
    rows = [{"a": 1}, "text", {"a": None}, [1], orjson.loads(nested(40)), {"a": 2}]
    results = Rig().results([message(rows)])
    assert [result["status"] for result in results] == ["warming", *["invalid"] * 4, "warming"]
    assert [result["source"]["row"] for result in results] == list(range(6))


@pytest.mark.parametrize("row", [{"a": 1}, {"a": 1, "unit": None}, {"a": 1, "unit": " "}])
def test_a_row_without_its_entity_field_is_invalid(row):
    [result] = Rig(columns=ColumnSettings(entity="unit")).results([message(row, "key")])
    assert result["error"] == "the entity field 'unit' is missing or empty"


def test_too_long_a_key_is_invalid():
    [result] = Rig().results([message({"a": 1}, "k" * (MAX_NAME_LENGTH + 1))])
    assert result["error"] == f"the key is longer than the limit of {MAX_NAME_LENGTH} bytes"


@pytest.mark.parametrize(
    "settings",
    [
        {"features": ("A",), "ignore": ("a",)},
        {"features": ("a",), "entity": "a"},
        {"entity": "a", "timestamp": "a "},
    ],
)
def test_a_field_cannot_have_two_roles(settings):
    with pytest.raises(ValueError, match="is given both as"):
        ColumnSettings(**settings)
