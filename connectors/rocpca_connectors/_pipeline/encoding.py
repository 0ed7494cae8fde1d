"""Records as lines of strict JSON."""

from typing import Any

import orjson

Record = dict[str, Any]

_RECORD_START = b'{"schema":'


def encode(records: list[Record]) -> list[bytes]:
    """Encode the records in one call, and cut the text apart. NaN and infinity become null.

    A call for each record is slower, and its result keeps a buffer of 4 kB.
    """
    options = orjson.OPT_NAIVE_UTC | orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY
    text = orjson.dumps(records, option=options)[1:-1]
    # Quotes inside a string are escaped, so only the start of a record looks like this.
    return text.replace(b"," + _RECORD_START, b"\n" + _RECORD_START).split(b"\n") if text else []
