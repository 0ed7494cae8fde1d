"""Inspecting topics: their newest messages, decoded as the service would."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from rocpca_connectors._errors import InputError
from rocpca_connectors._formats.decoders import RowDecoder
from rocpca_connectors._formats.recognition import looks_framed
from rocpca_connectors._formats.settings import SHORTEST_INTERVAL, FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.notices import quietly
from rocpca_connectors._ingest.rows import Rows
from rocpca_connectors._inspect.findings import Findings, flags_of
from rocpca_connectors._inspect.guessing import guess
from rocpca_connectors._inspect.survey import Survey
from rocpca_connectors._kafka.sampling import read_sample
from rocpca_connectors._kafka.settings import ClusterSettings
from rocpca_connectors._samples.files import FileAssembler
from rocpca_connectors._samples.pace import round_interval
from rocpca_connectors._wording import counted

_SAMPLE_MESSAGES = 60_000


def inspect_topic(
    cluster: ClusterSettings, formats: FormatSettings, columns: ColumnSettings
) -> Findings:
    messages = read_sample(cluster, _SAMPLE_MESSAGES)
    topics = ", ".join(cluster.input_topic)
    if not messages:
        raise InputError(f"{topics} has no message yet")
    if not formats.schema_registry and 2 * sum(map(looks_framed, messages)) > len(messages):
        raise InputError(
            f"the messages of {topics} are framed for a schema registry; give --schema-registry URL"
        )
    partitions = defaultdict(list)
    for message in messages:
        partitions[message.topic, message.partition].append(message)
    batches = list(partitions.values())
    with quietly():
        formats, columns = guess(messages, formats, columns)
        if not formats.reads_samples and _are_scattered(list(_rows(batches, formats, columns))):
            pace = Survey.of(
                _rows(batches, replace(formats, interval=SHORTEST_INTERVAL), columns)
            ).interval
            formats = replace(formats, interval=round_interval(pace or 1.0))
    survey = Survey.of(_rows(batches, formats, columns))
    servers = ["--bootstrap-servers", ",".join(cluster.bootstrap_servers)]
    flags = [
        *servers,
        *flags_of(cluster, but="bootstrap_servers"),
        *flags_of(formats),
        *flags_of(columns),
    ]
    command = ["rocpca", "serve", *flags, "--output-topic", f"{cluster.input_topic[0]}-results"]
    extent = f"the newest {counted(len(messages), 'message')} of {topics}"
    where = f"{extent}, in {counted(len(batches), 'partition')}"
    return Findings(where, "JSON", formats, survey, command)


def _rows(
    batches: Sequence[Sequence[Any]], formats: FormatSettings, columns: ColumnSettings
) -> Iterator[Rows]:
    """Give whole rows by partition, or the rows that the samples of all partitions make."""
    if not formats.reads_samples:
        return map(RowDecoder(formats, columns).decode_messages, batches)
    assembler = FileAssembler(formats, columns)
    for messages in batches:
        assembler.add_messages(messages)
    return assembler.finish()


def _are_scattered(partitions: Sequence[Rows]) -> bool:
    """Say whether most entities have rows in several partitions."""
    homes = Counter(
        entity
        for rows in partitions
        for entity in {it for row, it in enumerate(rows.entities) if row not in rows.invalid}
    )
    return 2 * sum(n_homes > 1 for n_homes in homes.values()) > len(homes)
