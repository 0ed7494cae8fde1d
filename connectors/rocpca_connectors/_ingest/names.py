"""How the name of a column or field is matched, and what it says of its content."""

import re
import unicodedata

from rocpca_stream._names import fold as fold
from rocpca_stream._names import is_among as is_among
from rocpca_stream._names import is_named as is_named

RESET_FIELD = "rocpca_reset"

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_PLAIN_TIME_WORDS = frozenset({
    "date", "datetime", "datum", "epoch", "eventtime", "stamp", "time", "timestamp", "timestamps",
    "ts", "unix", "unixtime", "utc", "when", "zeit", "zeitstempel",
})  # fmt: skip
_TIME_WORDS = _PLAIN_TIME_WORDS | {"at", "created", "t", "updated"}
_MOMENT_WORDS = frozenset({"at", "date", "datetime", "stamp", "timestamp", "ts"})
# A second in nanoseconds looks like an epoch, and so do two gigabytes. Neither must be lost.
_MEASURE_WORDS = frozenset({
    "avg", "busy", "bytes", "count", "cpu", "delay", "duration", "elapsed", "exec", "execution",
    "gc", "idle", "io", "latency", "max", "mean", "octets", "packets", "query", "read", "response",
    "rows", "run", "seek", "size", "sum", "total", "up", "user", "wait", "weighted", "write",
})  # fmt: skip
_MACHINE_WORDS = frozenset({
    "asset", "container", "device", "engine", "entity", "equipment", "host", "hostname",
    "instance", "inverter", "location", "machine", "meter", "node", "plant", "pod", "pump",
    "sensor", "server", "site", "station", "turbine", "vehicle",
})  # fmt: skip
# Other text may be anything, and must not get into an alert.
_GROUPING_WORDS = frozenset({
    "app", "application", "area", "az", "building", "cluster", "datacenter", "dc", "deployment",
    "env", "environment", "factory", "fleet", "group", "job", "line", "location", "namespace",
    "node", "owner", "plant", "pool", "rack", "region", "role", "service", "site", "team", "tier",
    "zone",
})  # fmt: skip
_LABEL_WORDS = frozenset({"id", "key", "name", "no", "nr", "number", "serial"})
_NUMBERING_WORDS = _MACHINE_WORDS | _LABEL_WORDS | {"core", "cpu", "gpu", "index", "line", "unit"}
_SERIES_WORDS = frozenset({
    "attribute", "channel", "counter", "datapoint", "field", "item", "key", "measure",
    "measurement", "metric", "name", "param", "parameter", "point", "sensor", "series", "signal",
    "tag", "tagid", "tagname", "tagpath", "topic", "var", "variable", "itemid",
})  # fmt: skip
_ANSWER_WORDS = frozenset({"anomaly", "attack", "changepoint", "label", "labels", "outlier"})
_VALUE_WORDS = {"messwert", "reading", "val", "valeur", "valor", "value", "values", "wert"}
_QUALITY_WORDS = frozenset({
    "annotated", "dataintegrity", "flag", "flags", "id", "ns", "quality", "questionable", "status",
    "substituted", "validity",
})  # fmt: skip


def tidy(name: str) -> str:
    """Give a name from a file without its padding, and with its accents composed."""
    return " ".join(unicodedata.normalize("NFC", name).replace("\0", "").split())


def outline(name: str) -> str:
    """Give what two spellings of one name would share."""
    return fold(unicodedata.normalize("NFKC", name)).strip(".,;")


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(name)]


def suggests_time(name: str) -> bool:
    """Say whether a name is one that people give to a time, such as `ts` or `createdAt`."""
    return not _TIME_WORDS.isdisjoint(words_of(name)) and not suggests_measure(name)


def suggests_measure(name: str) -> bool:
    return not _MEASURE_WORDS.isdisjoint(words_of(name)) and not ends_like_a_moment(name)


def ends_like_a_moment(name: str) -> bool:
    return not _MOMENT_WORDS.isdisjoint(words_of(name)[-1:])


def is_plainly_time(name: str) -> bool:
    """Say whether a name means the row's own time, as `_time` does and `boot_time` does not."""
    words = set(words_of(re.split(r"[(\[]", name)[0]))
    return bool(words) and words <= _PLAIN_TIME_WORDS


def suggests_entity(name: str, holds_numbers: bool = False) -> bool:
    """Say whether a name is one for what tells machines apart, such as `host` or `pumpId`."""
    words = words_of(name)
    if len(words) > 1 and words[-1] in _LABEL_WORDS:
        return words[-2] in _MACHINE_WORDS or words[-2] == "unit"
    return not holds_numbers and bool(words) and words[-1] in _MACHINE_WORDS


def suggests_group(name: str) -> bool:
    """Say whether a name is one for where a machine is or whose it is, such as `zone`."""
    words = words_of(name)
    if len(words) > 1 and words[-1] in _LABEL_WORDS:
        words.pop()
    return not _GROUPING_WORDS.isdisjoint(words[-1:])


def may_number_entities(name: str) -> bool:
    """Say whether a column of whole numbers, such as `unit` or `CPU`, may number machines."""
    return not _NUMBERING_WORDS.isdisjoint(words_of(name)[-1:]) or suggests_series(name, True)


def suggests_series(name: str, holds_numbers: bool = False) -> bool:
    """Say whether a name is one for what tells readings apart, such as `TagName` or `metric`."""
    words = words_of(name)
    is_id = "".join(words).endswith("id")
    if len(words) > 1 and words[-1] in _LABEL_WORDS:
        words.pop()
    return len(words) == 1 and words[0] in _SERIES_WORDS and (is_id or not holds_numbers)


def suggests_answer(name: str) -> bool:
    """Say whether a name is one that a data set gives to its labels, such as `is_anomaly`."""
    return "".join(words_of(name)).removeprefix("is") in _ANSWER_WORDS


def suggests_value(name: str) -> bool:
    return " ".join(words_of(name)) in _VALUE_WORDS


def describes_reading(name: str) -> bool:
    """Say whether a name is one for a note on a reading, such as its `Quality`."""
    return not _QUALITY_WORDS.isdisjoint(words_of(name))
