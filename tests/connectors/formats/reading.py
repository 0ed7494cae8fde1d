"""Messages decoded to plain values."""

from typing import NamedTuple

import orjson

from rocpca_connectors._formats.batch import read_key
from rocpca_connectors._formats.decoders import RowDecoder, sample_reader
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from tests.connectors.samples.rig import START, Record, listed

COLUMN_OPTIONS = ("entity", "timestamp", "features", "ignore", "timezone")


class Read(NamedTuple):
    samples: list
    """The entity, feature, seconds since START and value of each."""
    kinds: dict
    errors: list

    @property
    def values(self):
        assert not self.errors
        return {name: value for _, name, _, value in self.samples}


def settings(**options):
    columns = {name: options.pop(name) for name in COLUMN_OPTIONS if name in options}
    return FormatSettings(**options), ColumnSettings(**columns)


def records(*values):
    """A value that is not a record, bytes or None goes as JSON."""
    values = [it if isinstance(it, Record | bytes | None) else orjson.dumps(it) for it in values]
    found = [it if isinstance(it, Record) else Record(it) for it in values]
    return [record._replace(offset=offset) for offset, record in enumerate(found)]


def read_samples(*values, **options):
    table, keys, refusals = sample_reader(*settings(**options)).read(records(*values))
    series = [read_key(keys[number]) for number in table["series"]]
    samples = [
        (entity, name, round(time - START, 3), value)
        for (entity, name, *_), time, value in zip(
            series, table["time"], table["value"], strict=True
        )
    ]
    return Read(samples, {key.name: key.kind for key in series}, [it.invalid for it in refusals])


def read_rows(*values, **options):
    return listed(RowDecoder(*settings(**options)).decode_messages(records(*values)))
