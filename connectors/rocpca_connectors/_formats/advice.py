"""Warnings of input that is likely to be misread, each with the option that mends it."""

import shlex
from collections.abc import Iterable, Sequence
from contextlib import suppress

import orjson

from rocpca_connectors._formats.batch import Samples
from rocpca_connectors._formats.catalogue import Catalogue, entity_hash
from rocpca_connectors._formats.recognition import (
    as_flags,
    looks_framed,
    recognise,
    suggest_options,
)
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import Line, Message
from rocpca_connectors._ingest.notices import Notices
from rocpca_connectors._ingest.rows import Cause, Invalid, Rows
from rocpca_connectors._wording import as_option, listed, printable

_SHAPES_JUDGED = 20
_ROWS_WITHOUT_ENTITY = 20
_NEW_ENTITIES_IN_A_ROW = 1000
_MOST_ENTITIES = 100_000


class Adviser:
    def __init__(self, formats: FormatSettings, columns: ColumnSettings) -> None:
        self._formats = formats
        self._columns = columns
        self._entity_option = as_option("--entity", columns.entity or "")
        self._notify = Notices()
        self._n_shapes_judged = 0
        self._n_without_entity = 0
        self._has_entities = self._has_samples = False
        self._n_new_in_a_row = 0
        self._homes: dict[str | None, str] = {}

    def review_rows(self, messages: Sequence[Message], rows: Rows) -> None:
        if not messages:
            return
        refusals = [(rows.positions[row], invalid) for row, invalid in rows.invalid.items()]
        self._review_messages(messages, refusals, n_read=len(rows) - len(refusals))
        if not isinstance(messages[0], Line):
            entities = set(rows.entities)
            if refusals:
                entities = {it for row, it in enumerate(rows.entities) if row not in rows.invalid}
            self._count_new_entities(entities, len(messages))
            self._follow_entities(entities, _partition_of(messages[0]))

    def review_samples(
        self, messages: Sequence[Message], samples: Samples, catalogue: Catalogue
    ) -> None:
        if not messages:
            return
        refusals = [(refusal.offset, refusal.invalid) for refusal in samples.refusals]
        self._review_messages(messages, refusals, n_read=len(samples.table))
        if not self._formats.has_tags:
            if not isinstance(messages[0], Line):
                entities = set(
                    map(catalogue.entities.__getitem__, samples.table["series"].tolist())
                )
                self._count_new_entities(entities, len(messages))
                self._follow_entities(entities, "")
        elif (catalogue.hashes(samples.table) == entity_hash(None)).any():
            self._notify(
                "some samples have no tag that names a host, and share one model;"
                " if they come from several machines, give --entity TAG"
            )

    def review_selection(self, n_kept: int, left_out: Sequence[str]) -> None:
        self._has_samples |= n_kept > 0
        if left_out and not self._has_samples:
            self._notify(
                "--features and --ignore leave none of the first series, such as "
                + printable(listed(left_out)),
                topic="selection",
            )

    def _review_messages(
        self, messages: Sequence[Message], refusals: list[tuple[int, Invalid]], n_read: int
    ) -> None:
        if self._n_shapes_judged < _SHAPES_JUDGED:
            self._n_shapes_judged += 1
            self._judge_shape(messages[0])
        self._has_entities |= n_read > 0
        for offset, invalid in refusals:
            self._n_without_entity += invalid.cause is Cause.NO_ENTITY
            if not isinstance(messages[0], Line):  # a file's summary tells of its lines
                self._notify(
                    f"{_partition_of(messages[0])}: the message at offset {offset} is invalid:"
                    f" {printable(invalid.error)} (only the first of the cause"
                    f" {invalid.cause} is logged)",
                    topic=invalid.cause,
                )
        if self._n_without_entity >= _ROWS_WITHOUT_ENTITY and not self._has_entities:
            self._notify(
                f"no row so far has the {self._entity_option};"
                " rocpca inspect lists the fields that there are"
            )

    def _judge_shape(self, message: Message) -> None:
        formats, value = self._formats, message.value or b""
        found = recognise(value)
        if not (formats.schema_registry or isinstance(message, Line)) and looks_framed(message):
            self._notify("the input looks framed for a schema registry; give --schema-registry URL")
        elif found and found != formats.input_format:
            self._notify(
                f"the input looks like {found}, and is read as {formats.input_format};"
                f" give --input-format {found}"
            )
        elif formats.input_format == "json" and not formats.reads_samples:
            with suppress(orjson.JSONDecodeError):
                if options := suggest_options(orjson.loads(value)):
                    what = "Metricbeat's partial rows" if "interval" in options else "long rows"
                    flags = printable(shlex.join(as_flags(options)))
                    self._notify(f"the input looks like {what}; give {flags}", topic=what)

    def _count_new_entities(self, entities: set[str | None], n_messages: int) -> None:
        n_new = len(entities.difference(self._homes))
        is_all_new = n_new >= 0.9 * n_messages
        self._n_new_in_a_row = self._n_new_in_a_row + n_new if is_all_new else 0
        if self._n_new_in_a_row >= _NEW_ENTITIES_IN_A_ROW:
            origin = self._entity_option if self._columns.entity else "the key"
            self._notify(
                f"each message so far has had a new entity, taken from {origin}. Unless the fleet"
                " is that large, no model will warm up: give --entity with the field that names"
                " the machine, and --interval SECONDS to regroup its rows"
            )

    def _follow_entities(self, entities: Iterable[str | None], partition: str) -> None:
        if len(self._homes) > _MOST_ENTITIES:
            self._homes.clear()
        for entity in entities:
            home = self._homes.setdefault(entity, partition)
            # The same name in another topic is another machine.
            if home != partition and _topic(home) == _topic(partition):
                who = "rows without a key are" if entity is None else f"the entity {entity!r} is"
                self._notify(
                    f"{who} in several partitions ({home}, {partition}), each with a model of its"
                    " own. Unless partitions were added, key the messages by entity, or give"
                    " --interval SECONDS to regroup them",
                    topic="scattered",
                )


def _partition_of(message: Message) -> str:
    return f"{getattr(message, 'topic', '')}:{getattr(message, 'partition', 0)}"


def _topic(partition: str) -> str:
    return partition.rpartition(":")[0]
