"""The options that a sample of messages needs, beyond those that were given."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rocpca_connectors._formats.decoders import row_format
from rocpca_connectors._formats.framed import FramedRows
from rocpca_connectors._formats.recognition import recognise, recognise_document, suggest_options
from rocpca_connectors._formats.settings import FormatSettings, InputFormat
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import Message
from rocpca_connectors._ingest.names import is_among, is_plainly_time, suggests_entity
from rocpca_connectors._ingest.parsing import dotted_names, unfold
from rocpca_connectors._ingest.rows import InvalidError
from rocpca_connectors._ingest.times import looks_like_epoch, read_certain_time

Settings = tuple[FormatSettings, ColumnSettings]

_MESSAGES_JUDGED = 2000


def guess(
    messages: Sequence[Message], formats: FormatSettings, columns: ColumnSettings
) -> Settings:
    messages = messages[:: max(len(messages) // _MESSAGES_JUDGED, 1)]
    if formats.input_format == "json" and not formats.name_column:
        formats = replace(formats, input_format=_usual_format(messages, formats, columns))
    if formats.has_tags:
        return formats, columns
    keyed_rows = list(_keyed_rows(messages, formats, columns))
    if keyed_rows and not formats.reads_samples:
        options = suggest_options(keyed_rows[0][1])
        if "interval" in options:
            formats = replace(formats, interval=float(options["interval"]))
            columns = replace(columns, entity=columns.entity or options["entity"])
        elif options:
            name, value = options["name_column"], options["value_column"]
            formats = replace(formats, name_column=name, value_column=value)
    if keyed_rows and not formats.reads_samples and not columns.timestamp:
        columns = replace(columns, timestamp=_time_field(keyed_rows, columns))
    if not columns.entity:
        taken = (*formats.name_columns, *columns.features, columns.timestamp)
        columns = replace(columns, entity=_entity_field(keyed_rows, taken))
    return formats, columns


def _usual_format(
    messages: Sequence[Message], formats: FormatSettings, columns: ColumnSettings
) -> InputFormat:
    found: Counter[InputFormat | None] = Counter()
    unframer = row_format(formats, columns)
    for message in messages:
        if isinstance(unframer, FramedRows):
            with suppress(InvalidError):
                found[recognise_document(unframer.document(message))] += 1
        elif message.value:
            found[recognise(message.value)] += 1
    return max(found, key=found.__getitem__, default=None) or "json"


def _keyed_rows(
    messages: Iterable[Message], formats: FormatSettings, columns: ColumnSettings
) -> Iterator[tuple[str | None, Any]]:
    format_ = row_format(formats, columns)
    for message in messages:
        with suppress(InvalidError):
            key, (rows, _) = format_.key_name(message), format_.timed_rows(message)
            yield from ((key, row) for row in rows[:10] if type(row) is dict)


def _time_field(
    keyed_rows: Sequence[tuple[str | None, Any]], columns: ColumnSettings
) -> str | None:
    """A row's own time is better than its message's, which may be that of a batch or a retry."""
    found = Counter(
        name
        for _, row in keyed_rows
        for name, value in row.items()
        if is_plainly_time(name)
        and not is_among(name, filter(None, (*columns.features, columns.entity)))
        and looks_like_epoch(read_certain_time(value))
    )
    return next((name for name, n_rows in found.items() if n_rows >= 0.9 * len(keyed_rows)), None)


def _entity_field(
    keyed_rows: Sequence[tuple[str | None, Any]], taken: Sequence[str | None]
) -> str | None:
    """Give the field that tells machines apart, unless the key already does."""
    labels: dict[str, list[tuple[str | None, Any]]] = {}
    for key, row in keyed_rows:
        values: list[Any] = []
        with suppress(InvalidError):
            for name, value in zip(dotted_names(unfold(row, values)), values, strict=True):
                if type(value) in (str, int) and name not in taken:
                    labels.setdefault(name, []).append((key, value))
    n_values = {
        name: n_distinct
        for name, pairs in labels.items()
        if len(pairs) >= 0.9 * len(keyed_rows)
        and suggests_entity(name, holds_numbers=type(pairs[0][1]) is int)
        and (n_distinct := len({value for _, value in pairs})) < len(pairs)
    }
    if not n_values:
        return None
    name = max(n_values, key=n_values.__getitem__)
    keys = {key for key, _ in labels[name]}
    has_good_key = len(set(labels[name])) == len(keys) == n_values[name] and None not in keys
    return None if has_good_key or (n_values[name] == 1 and keys == {None}) else name
