"""From messages to a batch of samples, in any format of samples."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import compress
from typing import Any

from rocpca_connectors._formats.advice import Adviser
from rocpca_connectors._formats.batch import Refusal, Samples, some_of
from rocpca_connectors._formats.naming import CACHED_SERIES
from rocpca_connectors._formats.samples import MALFORMED, SampleFormat
from rocpca_connectors._pipeline.decoder import Message, time_of
from rocpca_connectors._pipeline.roles import Role, Roles
from rocpca_connectors._pipeline.rows import Cause, Invalid, InvalidError
from rocpca_connectors._pipeline.settings import ColumnSettings
from rocpca_connectors._wording import printable

_LATEST = 253_402_214_400.0  # the last day of the year 9999
_NO_TIME = "the sample has no time that can be read, and its message has none; see --timestamp"


class SampleReader:
    """What a message decodes to depends on that message alone."""

    def __init__(self, format_: SampleFormat, columns: ColumnSettings, adviser: Adviser) -> None:
        self.format = format_
        self._columns = columns
        self._adviser = adviser
        self._wanted = lru_cache(CACHED_SERIES)(self._find_wanted)

    def read(
        self,
        messages: Sequence[Message],
        records_of: Callable[[Message], Iterable[Any]] | None = None,
    ) -> Samples:
        samples = self.selected(self._read(messages, records_of or self.format.records))
        self._adviser.review_samples(messages, samples)
        return samples

    def _read(
        self, messages: Iterable[Message], records_of: Callable[[Message], Iterable[Any]]
    ) -> Samples:
        samples = Samples()
        readings, point_of, isfinite = samples.readings, self.format.point, math.isfinite
        for message in messages:
            place = -1
            try:
                for place, record in enumerate(records_of(message)):
                    try:
                        if (point := point_of(record)) is None:
                            continue
                        series, time, values = point
                        if not -_LATEST < time < _LATEST:
                            time = _message_time(message)
                    except (InvalidError, *MALFORMED) as error:
                        self._refuse(samples, message, place, error)
                        continue
                    if isfinite(sum(values)) and values:
                        readings[series].append((time, message.offset, place, values))
                    else:
                        samples.add(series, (time, message.offset, place, values))
            except (InvalidError, *MALFORMED) as error:
                self._refuse(samples, message, place + 1, error)
        return samples

    def selected(self, samples: Samples) -> Samples:
        """Keep the series that --features and --ignore leave."""
        if not (self._columns.features or self._columns.ignore):
            return samples
        kept = Samples(refusals=samples.refusals)
        for series, readings in samples.readings.items():
            wanted = self._wanted(series.names)
            if not all(wanted):
                readings = [(t, at, i, list(compress(x, wanted))) for t, at, i, x in readings]
            if any(wanted):
                kept.readings[some_of(series, wanted)] += readings
        self._adviser.review_selection(samples, kept)
        return kept

    def _find_wanted(self, names: Sequence[str]) -> tuple[bool, ...]:
        return tuple(map(self._is_wanted, names))

    def _is_wanted(self, feature: str) -> bool:
        """A name without labels stands for its series with any."""
        roles = Roles(self._columns)
        role = roles[feature]
        if role in (None, Role.NOT_CHOSEN):
            role = roles[feature.partition("{")[0]]
        return role not in (Role.IGNORED, Role.NOT_CHOSEN)

    def _refuse(self, samples: Samples, message: Message, place: int, error: Exception) -> None:
        """A message gets one invalid result, for its first fault."""
        if samples.refusals and samples.refusals[-1].offset == message.offset:
            return
        if isinstance(error, InvalidError):
            invalid = error.invalid
        else:
            invalid = Invalid(Cause.BAD_FORMAT, f"not {self.format.name}: {_describe(error)}")
        samples.refusals.append(Refusal(time_of(message), message.offset, place, invalid))


def _message_time(message: Message) -> float:
    time = time_of(message)
    if not time < _LATEST:
        raise InvalidError(Cause.NO_TIME, _NO_TIME)
    return time


def _describe(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"it has no field {error}"
    if isinstance(error, AttributeError | TypeError):
        return "a field has the wrong type"
    return printable(str(error)[:200])
