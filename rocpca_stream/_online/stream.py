"""All that a detector remembers of its stream."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online import kernel
from rocpca_stream._online.compiled import Record
from rocpca_stream._online.evidence.extremes import new_book
from rocpca_stream._online.incidents.course import Course
from rocpca_stream._online.incidents.past import Past, Watch
from rocpca_stream._online.inputs import Names, RowReader
from rocpca_stream._online.model import NO_MODEL, Model
from rocpca_stream._online.series.calendar import Calendar
from rocpca_stream._online.series.counters import to_rates
from rocpca_stream._online.series.history import History, Shift
from rocpca_stream._online.series.roster import Roster
from rocpca_stream._online.series.window import NUMBER, RING_ROWS, TIME, Window
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.tracks import (
    BULK,
    ID,
    IS_COUNTER,
    LEAST_STEP,
    N_WORK,
    SHIFT,
    TRUST_TO_OPEN,
    TRUST_TO_PAGE,
    new_parameters,
    new_tracks,
)

LARGEST_COUNT = 2**53


class Recent(NamedTuple):
    rows: np.ndarray
    times: Floats
    # The values or rates of some series, and then what was expected of them.
    cells: Floats


class Stream:
    def __init__(self, settings: DetectorSettings) -> None:
        self.settings, self.states = settings, kernel.new_state()
        self.roster, self.n_series = Roster({}), 0
        """`n_series` counts all that have ever joined."""
        self.tracks, self.book, self.window = new_tracks(1), new_book(1), Window(1)
        self.calendar = Calendar()
        self.shifts: list[Shift] = []
        self.course: Course | None = None
        self.past: list[Past] = []
        self.watches: list[Watch] = []
        self.n_failed_refits = self.n_regime_changes = 0
        self.lay_out(NO_MODEL)
        self.adopt(settings)
        self._reader, self.verdict = RowReader(()), np.empty(1, kernel.VERDICT)

    def __getstate__(self) -> dict[str, Any]:
        """river's `clone` makes a deep copy, in which views of an array would come apart."""
        return vars(self) | {"_reader": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes, _reader=RowReader(()))

    @property
    def state(self) -> Record:
        return self.states[0]

    @property
    def n_rows(self) -> int:
        return int(self.states["n_rows"][0])

    @property
    def is_due(self) -> bool:
        return bool(self.n_rows >= self.states["next_refit"][0])

    @property
    def ids(self) -> Floats:
        """By slot, with 0 for a free one."""
        return self.tracks[ID, :-1]

    @property
    def members(self) -> np.ndarray:
        """The slot of each of the model's series, or −1 if it has gone since the fit."""
        return self.slots_of(np.abs(self.model.keys))

    def slots_of(self, ids: Floats) -> np.ndarray:
        known = {series: slot for slot, series in enumerate(self.ids.tolist())}
        return np.array([known.get(series, -1) for series in ids.tolist()], np.intp)

    def names_of(self, slots: np.ndarray) -> Names:
        names = {slot: name for name, slot in self.roster.slots.items()}
        return tuple(names[slot] for slot in slots.tolist())

    def read(self, x: Mapping[Any, Any]) -> tuple[Names, Floats]:
        if self._reader.features is not self.roster.features:
            self._reader = RowReader(self.roster.features)
        return self._reader.read(x)

    def adopt(self, settings: DetectorSettings) -> None:
        """Take other settings, and make a refit due as soon as there are rows enough."""
        self.settings, self.is_retuned = settings, bool(len(self.model.keys))
        self.states["regime_rows"] = min(settings.regime_rows, LARGEST_COUNT)
        n_wanted = 0 if len(self.model.keys) else settings.warm_up_rows - self.window.n_learned
        self.refit_in(max(n_wanted, 0))

    def refit_in(self, n_rows: int) -> None:
        self.states["next_refit"] = self.n_rows + min(n_rows, LARGEST_COUNT)

    def set_tick(self) -> None:
        """How often the kernel stops: to review watches, to trace an incident, or to seal rows."""
        self.states["tick"] = RING_ROWS // (8 if self.watches else 2 if self.course else 1)

    def make_spare(self) -> Floats:
        self.spare = kernel.new_spare(self.tracks, self.book)
        return self.spare

    def lay_out(self, model: Model) -> None:
        """Put the model into the slots. Call it too whenever series have left theirs."""
        self.model, width = model, self.tracks.shape[1]
        slots = self.members
        here, slots = slots >= 0, slots[slots >= 0]
        axes = model.axes[:width]
        self.parameters, self.axes = new_parameters(width), np.zeros((len(axes), width))
        self.parameters[:, slots], self.axes[:, slots] = model.parameters[:, here], axes[:, here]
        if len(slots):
            trust = slice(TRUST_TO_OPEN, TRUST_TO_PAGE + 1)
            self.parameters[trust, -1] = model.parameters[trust].max(axis=1)
            self.parameters[BULK, -1] = np.inf
        # The joint distance of a stream in which nothing moves has no range.
        self.tracks[LEAST_STEP, -1] = 0.05
        self.states["fit"], self.states["n_members"] = model.fit, len(slots)
        self.work, self.spare = np.zeros((N_WORK, width)), np.empty(0)

    def history(self, slots: np.ndarray, first_row: int = 0) -> History:
        """The window's rows, as the model reads these series."""
        ids, counters = self.ids[slots], self.parameters[IS_COUNTER, slots] > 0
        log, values = self.window.read(self.ids, first_row)
        history = History(ids, counters, log, values.take(slots, axis=1))
        history.count_rates(self.state["fit"]["pace"])
        history.take_off_shifts(self.tracks[SHIFT, slots], self.shifts)
        history.take_off_season(self.model.season)
        return history

    def recent(self, slots: np.ndarray, end: int) -> Recent:
        """The rows before row `end` that the ring holds."""
        log, is_rate = self.window.log, self.parameters[IS_COUNTER, slots] > 0
        places = self.window.newest(0)
        places = places[log[places, NUMBER] < end]
        numbers, times = log[places, NUMBER], log[places, TIME]
        cells = self.window.ring.take(slots, axis=2).take(places, axis=1)
        if is_rate.any():
            pace = self.state["fit"]["pace"]
            cells[0][:, is_rate] = to_rates(cells[0][:, is_rate], numbers, times, pace)
        return Recent(numbers.astype(np.int64), times, cells)

    def note_shifts(self, first_row: int, slots: np.ndarray, amounts: Floats) -> None:
        """What has been added to the shifts of these series."""
        moves = zip(self.tracks[ID, slots].tolist(), amounts.tolist(), strict=True)
        self.shifts += [Shift(first_row, series, amount) for series, amount in moves if amount]

    def fork(self) -> Self:
        """A copy that can judge rows, without learning them, and leave this one as it is."""
        twin = copy.copy(self)
        for name in ("states", "tracks", "book", "work", "shifts", "past", "watches"):
            setattr(twin, name, getattr(self, name).copy())
        twin.window = self.window.copy()
        return twin
