"""The decoder that the settings ask for."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rocpca_connectors._extras import require_extra
from rocpca_connectors._formats.advice import Adviser
from rocpca_connectors._formats.collectd import Collectd
from rocpca_connectors._formats.connect import Connect
from rocpca_connectors._formats.debezium import Debezium
from rocpca_connectors._formats.framed import FramedRows
from rocpca_connectors._formats.influx import Influx
from rocpca_connectors._formats.long import LongRows
from rocpca_connectors._formats.prometheus import Prometheus
from rocpca_connectors._formats.reader import SampleReader
from rocpca_connectors._formats.samples import SampleFormat
from rocpca_connectors._formats.settings import FormatSettings, split_names
from rocpca_connectors._formats.tagged import TaggedFormat
from rocpca_connectors._formats.telegraf import Telegraf
from rocpca_connectors._formats.wide import WideRows
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import JsonDecoder, Message, RowFormat, TimeReader
from rocpca_connectors._ingest.rows import Rows

if TYPE_CHECKING:
    from rocpca_connectors._formats.registry.schemas import Schemas


class RowDecoder(JsonDecoder):
    """Decodes whole rows, and warns of those that are likely to be misread."""

    def __init__(
        self, formats: FormatSettings, columns: ColumnSettings, read_time: TimeReader | None = None
    ) -> None:
        super().__init__(columns, read_time, row_format(formats, columns))
        self._adviser = Adviser(formats, columns)

    def decode_messages(self, messages: Iterable[Message]) -> Rows:
        messages = list(messages)
        rows = super().decode_messages(messages)
        self._adviser.review_rows(messages, rows)
        return rows


def sample_reader(
    formats: FormatSettings, columns: ColumnSettings, read_time: TimeReader | None = None
) -> SampleReader:
    format_: SampleFormat
    if formats.has_tags:
        schemas = _schemas(formats)
        unframe = schemas.value if schemas else None
        format_ = _tagged_format(formats.input_format)(columns.entity, unframe)
    elif formats.name_columns:
        format_ = LongRows(row_format(formats, columns), formats, columns, read_time)
    else:
        format_ = WideRows(row_format(formats, columns), columns, read_time)
    return SampleReader(format_, columns, Adviser(formats, columns))


def _tagged_format(name: str) -> type[TaggedFormat]:
    if name == "otlp":
        require_extra("otlp")
        from rocpca_connectors._formats.otlp import Otlp

        return Otlp
    known: dict[str, type[TaggedFormat]] = {
        "influx": Influx,
        "telegraf": Telegraf,
        "prometheus": Prometheus,
        "collectd": Collectd,
    }
    return known[name]


def row_format(formats: FormatSettings, columns: ColumnSettings) -> RowFormat:
    schemas = _schemas(formats)
    if formats.input_format == "debezium":
        options = (columns.entity, columns.timestamp, formats.name_column)
        named = [name for option in options for name in split_names(option)]
        return Debezium(schemas, columns, [*named, *columns.features])
    if formats.input_format == "connect":
        return Connect(schemas)
    return FramedRows(schemas) if schemas else RowFormat()


def _schemas(formats: FormatSettings) -> "Schemas | None":
    if formats.schema_registry is None:
        return None
    require_extra("registry")
    from rocpca_connectors._formats.registry.client import RegistryClient
    from rocpca_connectors._formats.registry.schemas import Schemas

    return Schemas(RegistryClient(formats.schema_registry, formats.registry or {}))
