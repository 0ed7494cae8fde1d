"""Parquet files and spreadsheets, spelt as lines of CSV so that one reader judges all tables."""

import csv
import io
import logging
from collections.abc import Iterator
from itertools import islice

from rocpca_connectors._errors import InputError, SettingError
from rocpca_connectors._extras import require_extra
from rocpca_connectors._files.source import Source
from rocpca_connectors._wording import listed

PARQUET = b"PAR1\x15"
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_BLOCK_ROWS = 5000

log = logging.getLogger(__name__)


def read_parquet(source: Source) -> Iterator[list[str]]:
    require_extra("tables")
    import pyarrow as pa
    from pyarrow import compute, parquet
    from pyarrow import csv as arrow_csv

    try:
        batches = parquet.ParquetFile(source.whole_file()).iter_batches(_BLOCK_ROWS)
        for index, batch in enumerate(batches):
            table = pa.Table.from_batches([batch])
            while any(map(pa.types.is_struct, table.schema.types)):
                table = table.flatten()
            columns = []
            for name, column in zip(table.column_names, table.columns, strict=True):
                try:
                    text = column.cast(pa.string())
                except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
                    text = pa.nulls(len(column), pa.string())
                    if not index:
                        log.warning("column %r is of type %s, which is not read", name, column.type)
                is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
                columns.append(text if is_number else compute.replace_substring(text, "\n", " "))
            output = io.BytesIO()
            options = arrow_csv.WriteOptions(include_header=not index)
            arrow_csv.write_csv(pa.table(columns, table.column_names), output, options)
            yield output.getvalue().decode().replace("\r", " ").split("\n")[:-1]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source.name} is a damaged Parquet file: {error}") from error


def read_workbook(source: Source, sheet: str | None) -> Iterator[list[str]]:
    require_extra("tables")
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(source.whole_file())
        names = book.sheet_names
        if sheet is not None and sheet not in names:
            raise SettingError(f"--sheet names {sheet!r}, but the sheets are {listed(names)}")
        sheets = map(book.get_sheet_by_name, [sheet] if sheet else names)
        chosen = max(sheets, key=lambda one: one.height)
        rows = iter(chosen.to_python(skip_empty_area=False))
    except CalamineError as error:
        raise InputError(
            f"{source.name} is not an Excel workbook that can be read ({error}); "
            "if it is a zip archive, unpack it"
        ) from error
    if sheet is None and len(names) > 1:
        log.warning("of the sheets %s, only %r is read; see --sheet", listed(names), chosen.name)
    while block := list(islice(rows, _BLOCK_ROWS)):
        output = io.StringIO()
        csv.writer(output, lineterminator="\n").writerows(map(_spell, row) for row in block)
        yield output.getvalue().split("\n")[:-1]


def _spell(cell: object) -> str:
    return repr(cell).removesuffix(".0") if type(cell) is float else " ".join(str(cell).split())
