"""A server's samples as rows, from one time on: over its past, and then as it goes."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from threading import Thread

import numpy as np
import orjson

from rocpca_connectors._errors import InputError
from rocpca_connectors._formats.batch import Samples, compact
from rocpca_connectors._formats.catalogue import Catalogue, Points
from rocpca_connectors._formats.prometheus import Prometheus, is_bucket
from rocpca_connectors._formats.samples import Series
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.notices import Notices
from rocpca_connectors._ingest.rows import InvalidError, Rows
from rocpca_connectors._prometheus.client import Client
from rocpca_connectors._prometheus.pieces import Piece, Pieces
from rocpca_connectors._prometheus.replies import samples_of
from rocpca_connectors._samples import state
from rocpca_connectors._samples.entities import Arrival, Entities
from rocpca_connectors._samples.inbox import Inbox
from rocpca_connectors._samples.output import as_batch
from rocpca_stream._online.envelope import Envelope

_DELAY_SECONDS = 15.0  # a sample appears when its scrape ends, by default within 10 s
_ENVELOPE = Envelope("state of a Prometheus source", b"ROCPCA-Q", version=1)
_NOTHING = Series(None, (), "")


def delay_of(formats: FormatSettings) -> float:
    """How far behind the present to stay, since no time is read twice."""
    return _DELAY_SECONDS if formats.grace is None else formats.grace


class PrometheusSource:
    """The rows depend on the stored samples and the start, and not on how they were asked for.

    A row's position is the time of its first sample in milliseconds, and its index a number for
    its entity. So they too are the same in every reading.
    """

    def __init__(
        self,
        client: Client,
        selectors: Sequence[str],
        formats: FormatSettings,
        columns: ColumnSettings,
        since: float,
        max_entities: float = math.inf,
    ) -> None:
        self.name = client.url
        self.read_until = (round(since * 1000) - 1) / 1000
        """All samples up to this time have been taken."""
        self.left_out: str | None = None
        """Why the first series that could not be used was left out."""
        self._pieces = Pieces(client, selectors)
        self._format = Prometheus(columns.entity)
        self._catalogue = Catalogue(self._describe, columns)
        # A piece is whole, so no row need wait for late samples.
        self._limits = replace(formats, grace=0.0), columns, max_entities
        self._entities = Entities(*self._limits)
        self._notify = Notices()

    def may_match(self, selector: str, until: float) -> bool:
        """Find a refused login, a bad selector or an empty match before a long read."""
        return self._pieces.may_match(selector, self.read_until, until)

    def read(self, until: float) -> Iterator[Rows]:
        """Give a batch, which may be empty, for each piece. After an error, call it again."""
        for piece in _one_ahead(self._pieces.between(self.read_until, round(until, 3))):
            self._entities.add([Arrival(self._tabulate(piece))], now=None)
            self.read_until = piece.end
            yield as_batch(self._entities.close(lambda _: self.read_until))

    def finish(self) -> Rows:
        """Give the rows that are still open. Nothing can be read after this."""
        return as_batch(list(self._entities.close_all()))

    def to_bytes(self) -> bytes:
        """Call it between batches. What `load` then reads is what this source would have."""
        header = {"read_until": self.read_until, "targets": list(self._pieces.targets.items())}
        return _ENVELOPE.seal(header, [state.save(Inbox(), self._entities)])

    def load(self, data: bytes) -> None:
        """Take a saved state in place of its own, or raise `StateError` and change nothing."""
        header, parts = _ENVELOPE.open(data)
        entities = Entities(*self._limits)
        try:
            state.load(bytes(parts[0]), entities)
            read_until = float(header["read_until"])
            targets = {(job, it): (first, last) for (job, it), (first, last) in header["targets"]}
        except (LookupError, TypeError, ValueError) as error:
            raise _ENVELOPE.damaged(f"its header cannot be read ({error!r})") from error
        self.read_until, self._pieces.targets, self._entities = read_until, targets, entities

    def _tabulate(self, piece: Piece) -> Samples:
        catalogue, self._format.types = self._catalogue, piece.types
        catalogue.tidy()
        series = [*piece.series, *(up for up, _ in piece.ups)]
        ids = np.array([catalogue[it.labels] for it in series], np.intp)
        starts = np.array([-math.inf] * len(piece.series) + [first for _, first in piece.ups])
        wanted = np.flatnonzero(catalogue.are_wanted(ids))
        try:
            owners, times, values = samples_of([series[place] for place in wanted.tolist()])
        except (ValueError, TypeError):
            raise InputError(f"{self.name} gave a sample that is not a number") from None
        is_due = (times > piece.start) & (times <= piece.end) & (times >= starts[wanted][owners])
        times = np.where(is_due, times, math.nan)
        zeros = np.zeros(len(times), np.intp)
        table = catalogue.tabulate(
            Points(ids[wanted][owners], zeros + 1, times, zeros, zeros, values)
        )
        table["offset"] = np.rint(table["time"] * 1000)
        table["place"] = catalogue.hashes(table) >> 1
        if catalogue.left_out and not self.left_out:
            self.left_out = f"--features and --ignore leave out {catalogue.left_out[0]}"
        return _in_order_of_birth(compact(Samples(table, catalogue.series_keys)))

    def _describe(self, identity: bytes) -> Series:
        labels = orjson.loads(identity)
        name = labels.get("__name__", "")
        if is_bucket(name, labels):
            self.left_out = self.left_out or "a histogram's buckets are left out"
            return _NOTHING
        try:
            series = self._format.series_of(name, labels)
        except InvalidError as error:
            if name != "up":  # it was likely not asked for
                self.left_out = f"{name} is left out: {error}"
                self._notify(f"{self.left_out}; so is any series like it", error.invalid.cause)
            return _NOTHING
        if series.entity is None:
            self._notify("series with no instance label share one model; see --entity")
        return series


def _in_order_of_birth(samples: Samples) -> Samples:
    """New series become columns in the order of the keys, which must not depend on the pieces."""
    table, keys = samples.table, samples.keys
    births = np.full(len(keys), math.inf)
    np.minimum.at(births, table["series"], np.ascontiguousarray(table["time"]))
    order = [
        place for *_, place in sorted(zip(births.tolist(), keys, range(len(keys)), strict=True))
    ]
    table["series"] = np.argsort(order).take(table["series"])
    return Samples(table, [keys[place] for place in order])


def _one_ahead(pieces: Iterator[Piece]) -> Iterator[Piece]:
    """The server works on the next piece while this one is scored. It never has two requests."""

    def fetch(future: Future[Piece | None]) -> None:
        try:
            future.set_result(next(pieces, None))
        except BaseException as error:
            future.set_exception(error)

    def begin() -> Future[Piece | None]:
        future: Future[Piece | None] = Future()
        # An executor's thread would hold up the exit until a slow query is answered.
        Thread(target=fetch, args=[future], daemon=True).start()
        return future

    coming = begin()
    while piece := coming.result():
        coming = begin()
        yield piece
