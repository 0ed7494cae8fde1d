"""Any bytes give rows or a named error, and any table gives its own numbers.

For a longer search: FUZZ_EXAMPLES=20000 pytest tests/connectors/files/test_fuzz.py
"""

import csv
import io
import os
from collections import Counter
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_connectors._errors import InputError, SettingError
from rocpca_connectors._files import body, source
from rocpca_connectors._files.numbers import Notation
from tests.connectors.files.reading import read
from tests.connectors.files.test_forms import WITH_NAMES, WITHOUT_NAMES

N_EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "150"))
fuzz = settings(max_examples=N_EXAMPLES)

TOKENS = [
    *',;\t| "\n\r#.-()%$\0{}[]:=\ufeff\x1a\u2028²٣',
    *("\n", "\n", "\n", ",", ",", "1", "0", "2.5", "1,234", "1e999", "1e18", "9" * 400, "nan"),
    *(
        "a",
        "b",
        "time",
        "date",
        "Total",
        "# ",
        "sep=",
        " kg",
        "true",
        '""',
        '{"a":',
        "rocpca_reset",
    ),
    *("2024-01-31", "01/02/2024", "31.01.2024", "10:00", "45000", "1700000000", "99/99/99"),
]
SEEDS = [
    form.encode() if isinstance(form, str) else form
    for form in (*WITH_NAMES.values(), *WITHOUT_NAMES.values())
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "separator": st.sampled_from(",; #"),
        "header_line": st.integers(0, 3),
        "decimal": st.sampled_from(".,"),
        "encoding": st.sampled_from(["utf-8", "utf-16", "utf-7", "cp932"]),
        "entity": st.just("a"),
        "timestamp": st.sampled_from(["date", "column1"]),
        "missing": st.just(("0", "b")),
    },
)
# No digits: where each line of a quoted cell is a whole row of numbers, the quotes count as stray.
NOTES = st.text(' ,;|"\n\t#a', max_size=8)
soups = st.lists(st.sampled_from(TOKENS), max_size=60).map(lambda parts: "".join(parts).encode())


@st.composite
def damaged_files(draw):
    data = draw(st.sampled_from(SEEDS))[: draw(st.sampled_from([60, 200, None]))]
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        patch_ = draw(st.binary(max_size=3) | st.sampled_from(TOKENS).map(str.encode))
        data = data[:start] + patch_ + data[start + draw(st.integers(0, 9)) :]
    return data


def outcome_of(data, **options):
    try:
        reading = read(data, **options)
    except (InputError, SettingError):
        return "refused"
    assert reading.lines == sorted(reading.lines)
    assert not set(reading.lines) & set(reading.errors)
    # Names and errors go into results, which are UTF-8.
    "".join([*reading.names, *reading.errors.values(), *map(str, reading.entities)]).encode()
    return "rows" if reading.rows else "no rows"


@pytest.mark.filterwarnings("error")
def test_any_bytes_give_rows_or_a_named_error():
    outcomes = Counter()

    @fuzz
    @given(soups | damaged_files() | st.binary(), st.just({}) | OPTIONS)
    def search(data, options):
        outcomes[outcome_of(data, **options)] += 1

    search()
    assert min(outcomes["rows"], outcomes["refused"]) >= N_EXAMPLES / 20, outcomes


@fuzz
@given(
    rows=st.lists(
        st.tuples(st.floats(allow_nan=False), NOTES, st.floats(0, 9)),
        min_size=1,
        max_size=12,
    ),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    piece_bytes=st.integers(1, 200),
)
def test_what_the_csv_module_writes_is_read_back(rows, separator, quoting, piece_bytes):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([("x", "note", "y"), *rows])
    with patch.object(source, "PIECE_BYTES", piece_bytes):
        reading = read(text.getvalue(), ignore=("note",))
    assert reading.rows == [{"x": x, "y": y} for x, _, y in rows]


@settings(max_examples=N_EXAMPLES // 3)
@given(
    odd_cells=st.lists(
        st.lists(st.sampled_from(TOKENS), max_size=2).map("".join), min_size=3, max_size=3
    ),
    separator=st.sampled_from(",;\t "),
    ignore=st.sampled_from([(), ("c",), ("d",)]),
    first=st.sampled_from(["1.5", "pump", '"pump"', '"1.5"']),
)
def test_the_fast_way_reads_what_the_careful_way_reads(odd_cells, separator, ignore, first):
    def line(*cells):
        return separator.join(cells) + "\n"

    usual = line(first, "-2.25e1", "0.5", "-999")
    text = line("a", "b", "c", "d") + usual * 700
    for place, cell in enumerate(odd_cells):
        text += line(*[first, "3", "4.5"][:place], cell, *["3", "4.5", "6"][place:]) + usual * 40
    with patch.object(source, "PIECE_BYTES", 400):
        with (
            patch.object(body, "split_columns", return_value=[]),
            patch.object(Notation, "_read_plain", return_value=None),
        ):
            careful = read(text, missing=("-999",), ignore=ignore)
        with patch.object(body, "split_columns", wraps=body.split_columns) as fast:
            assert read(text, missing=("-999",), ignore=ignore) == careful
    is_quoted_among_spaces = separator == " " and '"' in first
    assert is_quoted_among_spaces or any(body.split_columns(*it.args) for it in fast.call_args_list)
