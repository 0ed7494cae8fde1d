"""One group: its members, their rounds, and who has replaced whom."""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from rocpca_connectors._ingest.labelling import without_labels
from rocpca_connectors._ingest.rows import Features, Floats, Labels
from rocpca_connectors._peers import comparison
from rocpca_connectors._peers.comparison import COLUMN, SEAT, Slots

KEPT_ROUNDS = 128
LOW, MIDDLE, HIGH = range(3)

# A member has gone when it has missed so many of its rows, and a newcomer replaces it if that
# came at most so many rounds before.
_MISSED_ROWS, _LONGEST_OVERLAP = 2.5, 64
# A row this much of its member's step after a round's first one belongs to the next.
_NEXT_MOMENT = 0.95


@dataclass(slots=True, eq=False)
class Member:
    name: str | None
    slot: int
    born: int
    heard: int = -1
    """The rounds of its first and its latest row."""
    time: float = math.nan
    step: float = math.nan
    """Its latest row's time, and how long after the row before."""
    is_successor: bool = False
    features: Features = ()
    taken: Slots | slice = field(init=False)
    places: Slots | slice = field(init=False)
    """Those of `features` that the group compares, and its column for each."""


class Departure(NamedTuple):
    name: str | None
    successor: Member | None
    """None if it has been silent for long, and nobody came."""


class Group:
    def __init__(self, name: str) -> None:
        self.name = name
        self.members: dict[str | None, Member] = {}
        self.series: dict[str, int] = {}
        """The column of each, by the name that it has on any member."""
        self.sightings: dict[str, int] = {}
        """The seat on which each series was first seen."""
        self.n_rounds, self.began_at = 0, math.nan
        self.round: list[Member] = []
        self.cells, self.seats = comparison.new_cells(0, 0), np.zeros(0, SEAT)
        self.columns = comparison.new_columns(0)
        self.bands: deque[tuple[float, Floats]] = deque(maxlen=KEPT_ROUNDS)
        """Of the latest rounds: the time, and the low, middle and high of each series."""
        self.lay_out()

    def lay_out(self) -> None:
        """Call it whenever the tables have been replaced."""
        self._incoming = self.cells["incoming"]
        self.evidence, self.streaks = self.seats["evidence"], self.seats["streak"]
        taken = {member.slot for member in self.members.values()}
        self._free = [slot for slot in range(len(self.seats)) if slot not in taken][::-1]

    def admit(self, name: str | None) -> Member:
        if not self._free:
            n_more = max(len(self.seats) // 2, comparison.FEWEST_PEERS)
            more = comparison.new_cells(n_more, len(self.columns))
            self.cells = np.concatenate([self.cells, more]).view(comparison.CELL)
            self.seats = np.concatenate([self.seats, np.zeros(n_more, SEAT)]).view(SEAT)
            self.lay_out()
        member = self.members[name] = Member(name, self._free.pop(), self.n_rounds)
        self.cells[member.slot] = comparison.new_cells(len(self.columns))
        self.seats[member.slot] = math.nan, 0, math.nan, 0.0
        return member

    def leave(self, name: str | None) -> None:
        member = self.members.pop(name)
        if member.heard == self.n_rounds:
            self.round.remove(member)
        self.cells["reading"][member.slot] = np.nan
        self._free.append(member.slot)
        self._free.sort(reverse=True)

    def take(
        self, member: Member, time: float, features: Features, labels: Labels, values: Floats
    ) -> list[Departure]:
        """Take a row. If it begins a round, the last one is judged first."""
        departures: list[Departure] = []
        if member.heard == self.n_rounds or time - self.began_at >= _NEXT_MOMENT * member.step:
            has_all = len(self.round) == len(self.members)
            self._end_round()
            departures = [] if has_all else self._find_departures(member, time)
        if not self.round:
            self.began_at = time
        if features is not member.features:
            self._find_places(member, features, labels)
        if math.isnan(time):
            time = self.n_rounds
        member.step = time - member.time if time > member.time else member.step
        member.time, member.heard = time, self.n_rounds
        self._incoming[member.slot, member.places] = values[member.taken]
        self.round.append(member)
        return departures

    def tolerate(self, member: Member) -> None:
        """The way in which it now differs from the others is normal for it."""
        cells = self.cells[member.slot]
        cells["tolerated"] = np.where(cells["evidence"] > 0, cells["fast"], cells["tolerated"])
        cells["evidence"] = cells["streak"] = self.streaks[member.slot] = 0.0

    def tolerate_again(self, member: Member, series: str, departure: float) -> None:
        if series in self.series:
            self.cells["tolerated"][member.slot, self.series[series]] = departure

    def band_of(self, column: int) -> tuple[Floats, Floats]:
        """The times of the latest rounds, and rounds × (low, middle, high)."""
        lacking = np.full(3, np.nan)
        rows = [band[:, column] if column < band.shape[1] else lacking for _, band in self.bands]
        return np.array([time for time, _ in self.bands]), np.array(rows).reshape(-1, 3)

    def _end_round(self) -> None:
        if len(self.round) and len(self.columns):
            slots = np.array([member.slot for member in self.round], np.intp)
            self.seats["step"][slots] = [member.step for member in self.round]
            comparison.compare(slots, self.cells, self.seats, self.columns)
        if len(self.round) >= comparison.FEWEST_PEERS:
            band = [self.columns[name] for name in ("low", "middle", "high")]
            self.bands.append((self.began_at, np.array(band)))
        self.round, self.n_rounds = [], self.n_rounds + 1
        if self.n_rounds % KEPT_ROUNDS == 0:
            self._forget_series()

    def _find_departures(self, present: Member, time: float) -> list[Departure]:
        now, departures = self.n_rounds if math.isnan(time) else time, []
        for member in self.members.values():
            n_missed = self.n_rounds - member.heard
            if n_missed <= _MISSED_ROWS or now - member.time <= _MISSED_ROWS * member.step:
                continue
            successor = None if member is present else self._successor_of(member)
            if successor:
                successor.is_successor = True
            if successor or (n_missed > KEPT_ROUNDS and member is not present):
                departures.append(Departure(member.name, successor))
        return departures

    def _successor_of(self, gone: Member) -> Member | None:
        first = max(gone.heard - _LONGEST_OVERLAP, gone.born + 2)
        for member in self.members.values():
            is_here = member.heard > gone.heard
            if member.born >= first and is_here and not member.is_successor:
                return member
        return None

    def _find_places(self, member: Member, features: Features, labels: Labels) -> None:
        """A series gets a column once two members have had it. Many are one member's own."""
        if features != member.features:
            names = [without_labels(name, labels) for name in features]
            n_before = len(self.series)
            for name in filterfalse(self.series.__contains__, names):
                if self.sightings.setdefault(name, member.slot) != member.slot:
                    self.series[name] = len(self.series)
            if n_new := len(self.series) - n_before:
                self._add_columns(n_new)
            places = np.array([self.series.get(name, -1) for name in names], np.intp)
            member.taken = member.places = slice(len(places))
            if not np.array_equal(places, np.arange(len(places))):
                member.taken, member.places = np.flatnonzero(places >= 0), places[places >= 0]
        member.features = features

    def _add_columns(self, n_new: int) -> None:
        more = comparison.new_cells(len(self.seats), n_new)
        self.cells = np.concatenate([self.cells, more], axis=1).view(comparison.CELL)
        self.columns = np.concatenate([self.columns, comparison.new_columns(n_new)]).view(COLUMN)
        self.lay_out()
        self._look_up_anew()

    def _forget_series(self) -> None:
        """Those that no member has, once they are the majority."""
        self.sightings.clear()
        self._look_up_anew()
        is_kept = ~np.isnan(self.cells["reading"]).all(axis=0)
        if not 0 < 2 * is_kept.sum() < len(is_kept):
            return
        names = (name for name, column in self.series.items() if is_kept[column])
        self.series = {name: column for column, name in enumerate(names)}
        self.cells, self.columns = self.cells.compress(is_kept, 1), self.columns[is_kept]
        self.bands.clear()
        self.lay_out()

    def _look_up_anew(self) -> None:
        for member in self.members.values():
            member.features = ()
