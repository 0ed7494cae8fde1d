"""Connect's and Debezium's logical types, which come in JSON and in Avro alike."""

import base64
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
_TIMES_OF_DAY = (
    "org.apache.kafka.connect.data.Time",
    *(f"io.debezium.time.{unit}Time" for unit in ("", "Micro", "Nano")),
)
_SECONDS_PER_TICK = {
    "org.apache.kafka.connect.data.Date": 86_400,
    "org.apache.kafka.connect.data.Timestamp": 1e-3,
    "io.debezium.time.Date": 86_400,
    "io.debezium.time.Timestamp": 1e-3,
    "io.debezium.time.MicroTimestamp": 1e-6,
    "io.debezium.time.NanoTimestamp": 1e-9,
}


def logical_value(value: Any, name: str | None, parameters: Mapping[str, Any]) -> Any:
    """Give a decimal as a number, and a time as text, so that it is not taken for a feature."""
    if name == _VARIABLE_DECIMAL:
        return _decimal(value["value"], value["scale"])
    if name == _DECIMAL and isinstance(value, str | bytes):
        return _decimal(value, parameters["scale"])
    if name == "io.debezium.time.ZonedTimestamp" and value in ("infinity", "-infinity"):
        return None
    if name in _TIMES_OF_DAY:
        return None
    if name in _SECONDS_PER_TICK and type(value) is int:
        return time_text(value * _SECONDS_PER_TICK[name])
    return value


def _decimal(unscaled: str | bytes, scale: Any) -> float:
    data = base64.b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
    return int.from_bytes(data, signed=True) / 10.0 ** int(scale)


def time_text(seconds: float) -> str | None:
    """Give None for a time beyond the calendar, which is how databases write "infinity"."""
    try:
        return (_EPOCH + timedelta(seconds=seconds)).isoformat()
    except OverflowError:
        return None
