"""A file is scored in the order of its times."""

import gzip
import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_connectors._errors import InputError
from rocpca_connectors._files import source
from rocpca_connectors._files.reader import read_rows
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._ingest import order
from rocpca_connectors._ingest.columns import ColumnSettings
from tests.connectors.files.reading import read

START = 1_750_000_000


def table(seconds):
    return "ts,a\n" + "".join(f"{START + second},{second}.5\n" for second in seconds)


@pytest.fixture
def _little_room(monkeypatch):
    monkeypatch.setattr(order, "HELD_VALUES", 1000)
    monkeypatch.setattr(source, "PIECE_BYTES", 1000)


@pytest.mark.parametrize(
    "seconds",
    [
        range(5999, -1, -1),
        [*range(3000, 6000), *range(3000)],
        random.Random(0).sample(range(6000), 6000),
    ],
    ids=["newest first", "joined in the wrong order", "shuffled"],
)
def test_a_file_is_sorted_and_its_rows_keep_their_lines(seconds):
    reading = read(table(seconds), row_order=None)
    assert reading.values == [[second + 0.5] for second in range(6000)]
    assert [seconds[line - 2] for line in reading.lines] == list(range(6000))


def test_rows_of_one_time_are_turned_round_with_the_rest():
    text = "ts,a\n" + "".join(f"{START + i // 3},{i}.5\n" for i in range(59, -1, -1))
    assert read(text, row_order=None).values == [[i + 0.5] for i in range(60)]


@pytest.mark.parametrize("name", ["id", "time"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_file_that_runs_backwards_with_no_dates_is_pointed_out(name, direction, caplog):
    read(f"{name},a\n" + "".join(f"{i},0.5\n" for i in range(50)[::direction]), row_order=None)
    assert ("the newest row may be first" in caplog.text) == (direction < 0)


def test_one_entity_after_another_is_in_order(caplog):
    text = "ts,site,a\n" + "".join(f"{START + i},{s},0.5\n" for s in "AB" for i in range(30))
    assert read(text, row_order=None, entity="site").lines == list(range(2, 62))
    assert not caplog.text


@pytest.mark.usefixtures("_little_room")
def test_a_large_file_that_is_newest_first_is_still_sorted():
    assert read(table(range(2999, -1, -1)), row_order=None).lines == list(range(3001, 1, -1))


@pytest.mark.usefixtures("_little_room")
def test_disorder_beyond_what_is_held_names_the_option_that_mends_it(caplog):
    text = table([*range(1000, 3000), *range(1000)])
    assert len(read(text, row_order=None).rows) == 3000
    assert caplog.text.count("--row-order time") == 1
    assert read(text, row_order="time").times == [START + second for second in range(3000)]


def test_rows_that_are_held_are_not_lost_to_damage_further_on(tmp_path):
    path = tmp_path / "cut.csv.gz"
    path.write_bytes(gzip.compress(table(range(2000)).encode())[:-9])
    batches = []
    with source.open_source(str(path)) as opened, pytest.raises(InputError, match="damaged"):
        batches += read_rows(opened, FileSettings(), ColumnSettings())
    assert sum(map(len, batches)) >= 1999


@settings(max_examples=40)
@given(
    st.lists(
        st.fixed_dictionaries(
            {"a": st.sampled_from([0.5, 7.5])},
            optional={
                "ts": st.integers(START, START + 9),
                "b": st.just(2.5),
                "rocpca_reset": st.just(True),
            },
        )
        | st.just("broken"),
        max_size=20,
    )
)
def test_sorting_moves_whole_rows_and_loses_none(rows):
    text = "\n".join(map(json.dumps, [{"a": 1.5}] * 21 + rows))
    before, after = read(text), read(text, row_order=None)

    def by_line(reading):
        return dict(zip(reading.lines, zip(reading.rows, reading.times, strict=True), strict=True))

    assert (by_line(after), after.errors) == (by_line(before), before.errors)
    assert sorted(after.resets) == before.resets
    assert list(filter(None, after.times)) == sorted(filter(None, before.times))
