"""All that a detector remembers of its stream."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online import kernel
from rocpca_stream._online.fitting import refit as fitting
from rocpca_stream._online.fitting.calendar import Calendar
from rocpca_stream._online.fitting.history import History
from rocpca_stream._online.fitting.warm_start import Inheritance
from rocpca_stream._online.incidents import Past
from rocpca_stream._online.inputs import Names, RowReader
from rocpca_stream._online.model import NO_MODEL, Model
from rocpca_stream._online.prepare.seasons import Shifts
from rocpca_stream._online.replay import replay_prepared
from rocpca_stream._online.score import ranges
from rocpca_stream._online.score.memory import Memory
from rocpca_stream._online.settings import SMALLEST_WINDOW, DetectorSettings
from rocpca_stream._online.stored import require
from rocpca_stream._online.tracks import CALM_LEVEL, ECHO, FALL, LEVEL, READING, new_tracks
from rocpca_stream._online.window import NUMBER, Window

WARM_UP_ROWS = 399


class Regime(NamedTuple):
    """A model that a lasting change has replaced, and how often the stream has been in it."""

    model: Model
    n_visits: int


# A regime that the stream has been in this often is one of its modes.
FAMILIAR_VISITS = 3


class Stream:
    def __init__(self, settings: DetectorSettings) -> None:
        self.states = kernel.new_state()
        self.state = self.states[0]
        self.window, self.incident = Window(self.state["window"]), self.state["incident"]
        self._reader, self.out = RowReader(()), np.empty((1, kernel.N_OUTPUTS))
        self.seasons = fitting.Seasons(Calendar(), Shifts())
        self.model, self.memory = NO_MODEL, Memory(0, capacity=0)
        self.tracks, self.work = new_tracks(0), kernel.new_work(0)
        self.regimes: list[Regime] = []
        self.n_visits = FAMILIAR_VISITS
        self.past: list[Past] = []
        self.n_failed_refits = self.n_regime_changes = 0
        self.adopt(settings)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """river's `clone` makes a deep copy, in which views of an array would be apart from it."""
        vars(self).update(attributes)
        self.state, self._reader = self.states[0], RowReader(())
        self.window.cursor, self.incident = self.state["window"], self.state["incident"]

    @property
    def n_rows(self) -> int:
        return int(self.state["n_rows"])

    @property
    def is_due(self) -> bool:
        return bool(self.state["n_rows"] >= self.state["next_refit"])

    def read(self, x: Mapping[Any, Any]) -> tuple[Names, Floats]:
        if self._reader.features is not self.window.features:
            self._reader = RowReader(self.window.features)
        return self._reader.read(x)

    def check(self) -> None:
        """That the parts of a loaded state fit together."""
        window, state = self.window, self.state
        numbers = window.table()[:, NUMBER]
        averages = state["smoothed"], state["unrest"], state["damping"]
        require(bool(np.isfinite(averages).all()) and min(averages[1:]) >= 0, "averages")
        require(state["regime_rows"] == min(self.settings.regime_rows, 2**53), "settings")
        require(window.cursor["capacity"] == min(self.settings.window_size, 2**53), "settings")
        require(0 <= self.n_rows < 2**53, "counts")
        for episode in (state["hold"], self.incident):
            rows = episode["opened_at"], episode["first_row"], episode["last_row"]
            require(rows[0] == -1 or all(0 <= row < self.n_rows for row in rows), "episode")
        require(len(set(window.features)) == len(window.features), "features")
        require(bool((np.diff(numbers, prepend=-1, append=self.n_rows) > 0).all()), "row numbers")
        require(0 <= len(window) - window.n_held <= window.cursor["capacity"], "counts")
        require(window.n_held >= 0 and not self.is_due, "counts")
        require(state["hold"]["opened_at"] >= 0 or not window.n_held, "held rows")

    def refit_in(self, n_rows: int) -> None:
        self.state["next_refit"] = self.n_rows + min(n_rows, 2**53)

    def adopt(self, settings: DetectorSettings) -> None:
        """Take other settings, keep the rows that still fit, and make a refit due."""
        self.settings, self._is_retuned = settings, bool(self.model.features)
        self.state["regime_rows"] = min(settings.regime_rows, 2**53)
        self.window.cursor["capacity"] = min(settings.window_size, 2**53)
        self.window.hold(self.window.n_held)
        n_wanted = min(WARM_UP_ROWS, settings.window_size) - len(self.window)
        self.refit_in(0 if self.model.features else max(n_wanted, 0))

    def refit(self) -> None:
        """If it fails, the last good model stays."""
        given = self.window, self.seasons, self.settings, self.model, self.n_rows
        is_retuned, self._is_retuned = self._is_retuned, False
        try:
            with np.errstate(all="ignore"):
                self.install(*fitting.refit(*given, is_retuned))
            self.state["n_refits"] += 1
        except (ArithmeticError, ValueError):
            self.n_failed_refits += 1
        # A young window is refitted each time it has doubled.
        n_free = max(len(self.window) - self.window.n_held, SMALLEST_WINDOW)
        self.refit_in(min(self.settings.refit_every, n_free))

    def install(self, model: Model, history: History) -> None:
        """Go on with another model, as if that had scored the newest rows."""
        past, n_features = (
            Inheritance.of(self.model, model.features, model.counters),
            len(model.features),
        )
        tracks = new_tracks(n_features)
        tracks[:, past.new] = self.tracks[:, past.old]
        # The last normal row may lie before these, and a return to its levels must leave no trail.
        calm = past.point(self.tracks[CALM_LEVEL], model.columns)
        replayed = replay_prepared(model, history.values[-fitting.TAIL_ROWS :], calm=calm)
        tracks[[LEVEL, CALM_LEVEL, ECHO]] = replayed.tracks[[LEVEL, CALM_LEVEL, ECHO]]
        fresh = model.counters
        fresh[past.new] = False
        tracks[READING : FALL + 1, fresh] = history.readings[
            READING : FALL + 1, fresh[model.counters]
        ]
        for name in ("smoothed", "has_jumped"):
            self.state[name] = replayed.states[0][name]
        is_new_season = bool(model.season.period) != bool(self.model.season.period)
        ranges.restart(tracks, model.columns, history.values, afresh=is_new_season)
        self.state["shift"] = self.seasons.shifts(model.season).now
        if model.is_dependent != self.model.is_dependent or not self.model.features:
            self.state["envelope_age"], self.state["unrest"] = -1, 1.0
        if not model.facts["unrest_rate"][0]:
            self.state["unrest"] = 1.0
        if self.model.features:
            self.memory.replace(past.exemplars(self.memory.exemplars, model))
        else:
            self.memory = Memory(n_features)
        self.regimes = [old for old in self.regimes if old.model.reads_like(model)]
        self.model, self.tracks, self.work = model, tracks, kernel.new_work(n_features)

    def rates(self, count: int | None = None) -> History:
        """The newest rows of the window, with the model's counters as rates."""
        model = self.model
        history = History.of(self.window.table(count), model.features)
        return history.with_rates(model.counters, model.pace)

    def prepared(self, count: int | None = None) -> History:
        season = self.model.season
        return self.rates(count).without(season, self.seasons.shifts(season))
