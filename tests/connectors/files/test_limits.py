"""A small file that unpacks to far more is read, or refused by its limit, under caps."""

import gzip
import resource
import subprocess
import sys
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pytest

from tests.connectors.files.test_workbooks import as_parquet, as_workbook

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")

MB = 2**20
CAPS = {resource.RLIMIT_DATA: 600 * MB, resource.RLIMIT_CPU: 20}
PROGRAM = """
import sys
from rocpca_connectors._errors import InputError
from tests.connectors.files.reading import read
try:
    print(len(read(sys.stdin.buffer.read()).rows), "rows")
except InputError as error:
    print(error)
"""
SHEET = [["a", "b"], *[[1.5, 2.5]] * 50]


def packed(start, filler, megabytes):
    return gzip.compress(start) + gzip.compress(filler * (MB // len(filler))) * megabytes


def with_labels(header):
    rows = (f"{1_750_000_000 + i},{i}{'x' * 30_000},{i % 7}.5\n" for i in range(10_000))
    return b"".join(gzip.compress(line.encode(), 1) for line in chain([f"{header}\n"], rows))


def with_stray_cell(column):
    return as_workbook(data=[*SHEET, *[[]] * 1_000_000, [None] * column + ["x"]])


def with_note(length):
    note = pa.DictionaryArray.from_arrays([0] * 3000, ["x" * length])
    return as_parquet({"a": [0.5] * 3000, "note": note})


CASES = {
    "a stray cell far down": (lambda: with_stray_cell(3), "50 rows"),
    "a stray cell far down and out": (lambda: with_stray_cell(60), "limit of 400 MB of memory"),
    "a stray cell in the corner": (lambda: with_stray_cell(16_383), "limit of 400 MB of memory"),
    "a long note in each row": (lambda: with_note(50_000), "3000 rows"),
    "a huge note in each row": (lambda: with_note(5_000_000), "MB of memory"),
    "Parquet's magic and gigabytes": (lambda: packed(b"PAR1\x15", b"\0", 4000), "limit of 256 MB"),
    "a line of line protocol": (
        lambda: packed(b"m x=1 1750000000\nm x=", b"1", 1000),
        "line 2 of the input is too long",
    ),
    "millions of names": (lambda: packed(b"", b"a,", 15), "limit is 10,000 features"),
    "millions of names among spaces": (lambda: packed(b"", b"a ", 15), "limit is 10,000 features"),
    "a JSON document": (lambda: packed(b"[\n", b"{},\n", 1000), "limit of 16,777,216 characters"),
    "a reply of Prometheus": (
        lambda: packed(b'{"status":"success","data":{"resultType":"matrix",', b" ", 1000),
        "limit is 134,217,728 bytes",
    ),
    "long labels": (lambda: with_labels("ts,host,load"), "10000 rows"),
    "long names of readings": (lambda: with_labels("ts,tag,value"), "up to 1,000 characters"),
    "an open quote and long lines": (
        lambda: packed(b"a,b\n" + b"1.5,2.5\n" * 600 + b'"', b"x" * (MB - 1) + b"\n", 200),
        "600 rows",
    ),
}


def set_caps():
    for kind, cap in CAPS.items():
        resource.setrlimit(kind, (cap, cap))


@pytest.mark.parametrize("case", CASES)
def test_a_limit_holds_before_the_memory_is_spent(case, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    make, outcome = CASES[case]
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        input=make(),
        capture_output=True,
        cwd=Path(__file__).parents[3],
        preexec_fn=set_caps,
    )
    assert outcome in run.stdout.decode(), run.stderr.decode()
