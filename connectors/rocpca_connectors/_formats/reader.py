"""From messages to a batch of samples, in any format of samples."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from rocpca_connectors._formats.advice import Adviser
from rocpca_connectors._formats.batch import Refusal, Samples
from rocpca_connectors._formats.catalogue import Catalogue, Points
from rocpca_connectors._formats.samples import MALFORMED, SampleFormat, Series
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import Message, time_of
from rocpca_connectors._ingest.rows import Cause, Invalid, InvalidError
from rocpca_connectors._wording import printable

_FAULTS = (InvalidError, *MALFORMED)
_LATEST = 253_402_214_400.0  # the last day of the year 9999
_NO_TIME = "the sample has no time that can be read, and its message has none; see --timestamp"


class SampleReader:
    """What a message decodes to depends on that message alone."""

    def __init__(self, format_: SampleFormat, columns: ColumnSettings, adviser: Adviser) -> None:
        self.format = format_
        self.catalogue = format_.ids = Catalogue(self._describe, columns)
        self._adviser = adviser

    def read(
        self,
        messages: Sequence[Message],
        records_of: Callable[[Message], Iterable[Any]] | None = None,
    ) -> Samples:
        self.catalogue.tidy()
        records_of, point_of = records_of or self.format.records, self.format.point
        # End to end: a tuple that is kept for each point would keep the garbage collector busy.
        fields: list[Any] = []
        sources: list[int] = []
        refusals: list[Refusal] = []
        for message in messages:
            place = -1
            try:
                for record in records_of(message):
                    place += 1
                    try:
                        point = point_of(record)
                        if point and not -_LATEST < point[1] < _LATEST:
                            point = point[0], _message_time(message), point[2]
                    except _FAULTS as error:
                        self._refuse(refusals, message, place, error)
                        continue
                    if point:
                        fields += point
                        sources += message.offset, place
            except _FAULTS as error:
                self._refuse(refusals, message, place + 1, error)
        ids, times, values = (fields[start::3] for start in range(3))
        cells = np.fromiter(chain.from_iterable(values), np.float64)
        points = Points(ids, list(map(len, values)), times, sources[::2], sources[1::2], cells)
        samples = self.tabulate(points, refusals)
        self._adviser.review_samples(messages, samples, self.catalogue)
        return samples

    def tabulate(self, points: Points, refusals: Sequence[Refusal]) -> Samples:
        table = self.catalogue.tabulate(points)
        self._adviser.review_selection(len(table), self.catalogue.left_out)
        return Samples(table, self.catalogue.series_keys, refusals)

    def _describe(self, identity: Any) -> Series:
        """A table's rows come with their names, and so each is its own identity."""
        return identity if type(identity) is Series else self.format.describe(identity)

    def _refuse(
        self, refusals: list[Refusal], message: Message, place: int, error: Exception
    ) -> None:
        """A message gets one invalid result, for its first fault."""
        if refusals and refusals[-1].offset == message.offset:
            return
        if isinstance(error, InvalidError):
            invalid = error.invalid
        else:
            invalid = Invalid(Cause.BAD_FORMAT, f"not {self.format.name}: {_describe(error)}")
        refusals.append(Refusal(time_of(message), message.offset, place, invalid))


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
