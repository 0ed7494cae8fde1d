"""InfluxDB's line protocol, Telegraf's default: `net,host=a rx=3284i 1797811200000000000`."""

import math
import re
from collections.abc import Iterator

from rocpca_connectors._formats.labels import PROCESS_FIELDS
from rocpca_connectors._formats.samples import Point, Series, cached_time
from rocpca_connectors._formats.tagged import TaggedFormat
from rocpca_connectors._ingest.rows import Cause, InvalidError

# In a name or a tag, a backslash escapes only what would end it, and never another backslash.
_NAME = r"(?:[^\\=, \n]++|\\[=, ]?)++"
_VALUE = r'"(?:[^\\"]++|\\[\s\S])*+"|[^,"\s]++'
_FIELD = re.compile(f"({_NAME})=({_VALUE})")
_FIELDS = f"{_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+"
# A quoted value may hold a line break, so lines are found by their grammar, not by splitting.
# Every line matches: as a comment, as a record, or as the rest.
_LINE = re.compile(
    rf"\s*+(?:#.*|((?:[^\\ \n]++|\\ ?)++) ++({_FIELDS})(?: ++(-?\d{{1,20}}))?[ \r]*+$|(.*))",
    re.MULTILINE,
)
_PART = re.compile(r"(?:[^\\,]++|\\,?)++")
_TAG = re.compile(f"({_NAME})=(.*)")
_ESCAPE = re.compile(r"\\([ ,=])")
_BOOLEANS = {"t": 1.0, "true": 1.0, "f": 0.0, "false": 0.0}

_Record = tuple[str, str, str, str]


class Influx(TaggedFormat):
    name = "line protocol"
    host_tags = ("host",)

    def parse(self, data: bytes) -> str:
        return data.decode(errors="replace").removeprefix("\ufeff")

    def split(self, document: str) -> Iterator[_Record]:
        return filter(any, _LINE.findall(document))

    def point(self, record: _Record) -> Point:
        key, fields, stamp, rest = record
        if rest:
            error = f"not line protocol (MEASUREMENT,TAG=A FIELD=1 TIME): {rest[:60]!r}"
            raise InvalidError(Cause.BAD_FORMAT, error)
        pairs = _FIELD.findall(fields)
        if "pid=" in fields and (pid := dict(pairs).get("pid")):
            key += ",pid=" + pid.strip('"iu')
            pairs = [(name, '""' if name in PROCESS_FIELDS else text) for name, text in pairs]
        names, texts = zip(*pairs, strict=True)
        time = cached_time(int(stamp)) if stamp else math.nan
        return self.ids[key, ",".join(names)], time, list(map(_read_value, texts))

    def describe(self, identity: tuple[str, str]) -> Series:
        key, fields = identity[0], _PART.findall(identity[1])
        measurement, *pairs = _PART.findall(key)
        tags = {}
        for pair in pairs:
            if not (match := _TAG.fullmatch(pair)):
                raise ValueError(f"the tag {pair[:60]!r} has no value")
            tags[_unescaped(match[1])] = _unescaped(match[2])
        return self.series(tags, [_unescaped(f"{measurement}.{name}") for name in fields])


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text)


def _read_value(text: str) -> float:
    if text[0] == '"':
        return math.nan
    try:
        return float(text[:-1] if text[-1] in "iu" else text)
    except ValueError:
        if text.lower() in _BOOLEANS:
            return _BOOLEANS[text.lower()]
        raise ValueError(f"{text[:60]!r} is no number, boolean or quoted text") from None
