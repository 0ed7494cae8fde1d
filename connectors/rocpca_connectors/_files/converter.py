"""A program that writes the Parquet file or the workbook on its standard input as CSV.

Its arguments are its cap on memory, in MB, and the name of a sheet, which may be empty.
"""

import csv
import io
import os
import sys
from contextlib import suppress

from rocpca_connectors._errors import SettingError
from rocpca_connectors._wording import listed

PARQUET = b"PAR1\x15"
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_BLOCK_ROWS = 1000
_LONGEST_CELL = 1001  # one more than a name may have


def spell_cell(cell: object) -> str:
    if type(cell) is float:
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell)[:_LONGEST_CELL].split())


def _write_parquet() -> None:
    import pyarrow as pa
    from pyarrow import compute, parquet
    from pyarrow.csv import WriteOptions, write_csv

    def spell(column: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            return column.cast(pa.string())
        with suppress(pa.ArrowNotImplementedError, pa.ArrowInvalid):
            text = compute.utf8_slice_codeunits(column.cast(pa.string()), 0, _LONGEST_CELL)
            return compute.replace_substring_regex(text, "[\r\n]", " ")
        return pa.nulls(len(column))

    batches = parquet.ParquetFile(sys.stdin.buffer).iter_batches(_BLOCK_ROWS, use_threads=False)
    for index, batch in enumerate(batches):
        table = pa.Table.from_batches([batch])
        while any(map(pa.types.is_struct, table.schema.types)):
            table = table.flatten()
        table = pa.table(list(map(spell, table.columns)), table.column_names)
        if not index and (unread := [it.name for it in table.schema if it.type == pa.null()]):
            _tell("lists and binary data are not read: {}", unread)
        write_csv(table, sys.stdout.buffer, WriteOptions(include_header=not index))
    sys.stdout.flush()
    # Now and then Arrow's threads abort the process while Python shuts down (apache/arrow#34314).
    os._exit(0)


def _write_workbook(name: str) -> None:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    if name and name not in book.sheet_names:
        _tell("--sheet names no sheet; the sheets are {}", book.sheet_names)
        sys.exit(SettingError.exit_code)
    names = [name] if name else book.sheet_names
    sheet = max(map(book.get_sheet_by_name, names), key=lambda sheet: sheet.height)
    if len(names) > 1:
        _tell("of the sheets {}, only '{}' is read; see --sheet", names, [sheet.name])
    rows = sheet.iter_rows() if sheet.height else ()
    with io.TextIOWrapper(sys.stdout.buffer, "utf-8", newline="") as output:
        spelt = (map(spell_cell, row) if row.count("") < len(row) else () for row in rows)
        csv.writer(output).writerows(spelt)


def _tell(message: str, *names: list[str]) -> None:
    """Briefly, since nobody reads standard error until the output has ended."""
    print(message.format(*(spell_cell(listed(some)) for some in names)), file=sys.stderr)


def _main(megabytes: str, sheet: str) -> None:
    with suppress(ImportError, ValueError):  # Windows has no cap; or a lower one is in force
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (int(megabytes) * 2**20,) * 2)
    sys.stdin.buffer.seek(0)
    is_parquet = sys.stdin.buffer.read(len(PARQUET)) == PARQUET
    sys.stdin.buffer.seek(0)
    return _write_parquet() if is_parquet else _write_workbook(sheet)


if __name__ == "__main__":
    _main(*sys.argv[1:])
