"""Reads bytes as a file, and gives the rows in a form that is easy to compare."""

import math
import tempfile
from dataclasses import dataclass, field, fields
from itertools import islice
from pathlib import Path

from rocpca_connectors._files.reader import read_rows
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._files.source import open_source
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings

COLUMN_OPTIONS = {setting.name for setting in fields(ColumnSettings)}
FORMAT_OPTIONS = {setting.name for setting in fields(FormatSettings)}


@dataclass
class Reading:
    rows: list = field(default_factory=list)
    """A dict of the values present in each valid row."""
    lines: list = field(default_factory=list)
    times: list = field(default_factory=list)
    entities: list = field(default_factory=list)
    errors: dict = field(default_factory=dict)
    resets: list = field(default_factory=list)

    @property
    def values(self):
        return [list(row.values()) for row in self.rows]

    @property
    def names(self):
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def add(self, batch):
        cells = iter(batch.cells.tolist())
        for row, (names, line) in enumerate(zip(batch.features, batch.positions, strict=True)):
            pairs = list(zip(names, islice(cells, len(names)), strict=True))
            if row in batch.invalid:
                self.errors[line] = batch.invalid[row].error
                continue
            self.rows.append({name: value for name, value in pairs if not math.isnan(value)})
            self.lines.append(line)
            self.times.append(None if math.isnan(batch.times[row]) else batch.times[row])
            self.entities.append(batch.entities[row])
            self.resets += [line] * (row in batch.resets)


def read(content, row_order="file", **options):
    """In the order of the lines, unless the test is about order."""
    formats = FormatSettings(**{key: options.pop(key) for key in FORMAT_OPTIONS & set(options)})
    columns = ColumnSettings(**{key: options.pop(key) for key in COLUMN_OPTIONS & set(options)})
    reading = Reading()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_source(str(path)) as source:
            for batch in read_rows(
                source, FileSettings(row_order=row_order, **options), columns, formats
            ):
                reading.add(batch)
    return reading
