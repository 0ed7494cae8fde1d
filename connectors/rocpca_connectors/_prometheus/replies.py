"""A range query's reply as columns, with no Python object that lasts for each sample."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import msgspec
import numpy as np
import orjson
from numpy.typing import NDArray

from rocpca_connectors._ingest.rows import Floats


class RawSeries(NamedTuple):
    labels: bytes
    """In JSON, as the server wrote them."""
    pairs: bytes
    """`[[time,"value"],...]`."""

    @property
    def n_samples(self) -> int:
        return self.pairs.count(b"[") - 1


class _Histogram(msgspec.Struct):
    count: str
    sum: str


class _Result(msgspec.Struct, gc=False):
    metric: msgspec.Raw
    values: msgspec.Raw = msgspec.Raw()
    histograms: list[tuple[float, _Histogram]] | None = None


class _Matrix(msgspec.Struct, rename="camel"):
    result_type: Literal["matrix"]
    result: list[_Result] | None = None


def series_of(data: msgspec.Raw) -> Iterator[RawSeries]:
    for result in msgspec.json.decode(data, type=_Matrix).result or ():
        if b'"' in (pairs := bytes(result.values)):
            yield RawSeries(bytes(result.metric), pairs)
        if result.histograms:  # a native one is read as the two series that a classic one has
            labels = orjson.loads(bytes(result.metric))
            for part in ("count", "sum"):
                named = labels | {"__name__": f"{labels.get('__name__', 'value')}_{part}"}
                values = [(time, getattr(it, part)) for time, it in result.histograms]
                yield RawSeries(msgspec.json.encode(named), msgspec.json.encode(values))


def first_time(series: RawSeries, after: float) -> float | None:
    start = series.pairs.find(b"[")
    while (start := series.pairs.find(b"[", start + 1)) > 0:
        if (time := float(series.pairs[start + 1 : series.pairs.index(b",", start)])) > after:
            return time
    return None


def samples_of(series: Sequence[RawSeries]) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Give each sample's place in `series`, its time, and its value or NaN."""
    # Without brackets and quotes, all are one flat array of numbers, which is far quicker to parse.
    text = b",".join([it.pairs for it in series]).translate(None, b'[]"')
    if b"N" in text or b"I" in text:
        for word in (b"NaN", b"+Inf", b"-Inf"):
            text = text.replace(word, b"null")
    numbers = np.array(orjson.loads(b"[%b]" % text), np.float64)
    owners = np.arange(len(series)).repeat([it.n_samples for it in series])
    times, values = numbers.reshape(len(owners), 2).T
    return owners, times, values
