"""The streaming detector."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
from river import base

from rocpca_stream._frames import Frame
from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online import membership
from rocpca_stream._online.compiled import Records
from rocpca_stream._online.evidence.weighing import severity_of
from rocpca_stream._online.excerpts import Excerpt, excerpt, surprises
from rocpca_stream._online.incidents import learning
from rocpca_stream._online.incidents.course import Course
from rocpca_stream._online.incidents.tracing import trace
from rocpca_stream._online.inputs import Names, read_table, read_time, read_times, without_time
from rocpca_stream._online.kernel import FREEZE, LEARN, MUTE, PEEK, SHARES, VERDICT
from rocpca_stream._online.model import ModelView
from rocpca_stream._online.processor import process
from rocpca_stream._online.refit import refit
from rocpca_stream._online.report import Report
from rocpca_stream._online.series.tolerance import naming
from rocpca_stream._online.settings import SMALLEST_WINDOW, DetectorSettings
from rocpca_stream._online.state import loading, migration, saving
from rocpca_stream._online.stream import Stream
from rocpca_stream._online.verdicts import Verdict, Verdicts
from rocpca_stream._settings import OutlierType, Solver

Row = Mapping[Any, Any]
Features = Sequence[Hashable] | None

_SETTINGS = tuple(field.name for field in fields(DetectorSettings))


class ROCPCADetector(base.AnomalyDetector):
    """Anomaly detection with robust orthogonal complement PCA on a sliding window.

    The detector takes raw features, scales them and learns its own threshold. It warms up on 399
    rows, and then scores each row by its distances in the complement V⊥ and in the principal
    subspace. An incident opens when features pass the extremes that they have shown, and from a
    severity of 50 it is worth a page. Rows that look like a fault are kept from the model.

    Numbers and booleans are values. NaN, `None` and an absent feature are missing. An infinity
    is flagged. Anything else raises a `TypeError`, and leaves the detector as it was.

    `t` is the row's time, or the rows' times: epoch seconds, `datetime` or `datetime64`. With it,
    counters become rates per second, and the day and the week are learned. A frame's index or
    column of times serves too, and so does a `datetime` among a row's values.

    Parameters
    ----------
    n_components
        The rank of the principal subspace. `None` chooses it at each refit.
    window_size
        The most rows that the model is fitted on.
    refit_every
        The rows between two refits. A young window is also refitted each time it has doubled.
    false_alarm_rate
        The share of normal rows that get flagged.
    regime_rows
        The rows after which a lasting incident is accepted as the new normal.
    outlier_type
        What ROC-PCA sets aside: whole rows, or single elements of the complement.
    solver
        The algorithm that a refit uses; see `ROCPCA`.
    seed
        Seeds the random starts of the first fit. With `None` they differ from run to run.
    only_rises, only_falls
        Features for which the other direction is harmless. Shell patterns such as `errors*` work
        here and in `tolerance`; an exact name wins.
    tolerance
        For some features, a departure from the expected value that is too small to matter.
    angles
        Features in degrees, for which 359 is next to 0.
    frozen
        Whether to hold the model still: rows are judged, and incidents open and close, but nothing
        is learned or accepted.

    Examples
    --------
    >>> import random
    >>> from rocpca_stream import ROCPCADetector
    >>> rng = random.Random(0)
    >>> detector = ROCPCADetector()
    >>> for _ in range(500):
    ...     load = rng.gauss(50, 10)
    ...     amps, heat = load / 5 + rng.gauss(0, 0.1), load + rng.gauss(20, 1)
    ...     detector.learn_one({"load": load, "amps": amps, "heat": heat})

    Each of these values is ordinary, but they do not go together:

    >>> verdict = detector.process_one({"load": 40, "amps": 12, "heat": 60})
    >>> verdict.anomaly, max(verdict.contributions, key=verdict.contributions.get)
    (True, 'amps')
    >>> round(verdict.expected["amps"])
    8

    References
    ----------
    She, Li and Wu. Robust Orthogonal Complement Principal Component Analysis.
    """

    def __init__(
        self,
        n_components: int | None = DetectorSettings.n_components,
        window_size: int = DetectorSettings.window_size,
        refit_every: int = DetectorSettings.refit_every,
        false_alarm_rate: float = DetectorSettings.false_alarm_rate,
        regime_rows: int = DetectorSettings.regime_rows,
        outlier_type: OutlierType = DetectorSettings.outlier_type,
        solver: Solver = DetectorSettings.solver,
        seed: int | None = DetectorSettings.seed,
        only_rises: Sequence[Any] | None = None,
        only_falls: Sequence[Any] | None = None,
        tolerance: Mapping[Any, float] | None = None,
        angles: Sequence[Any] | None = None,
        frozen: bool = DetectorSettings.frozen,
    ) -> None:
        self.n_components = n_components
        self.window_size = window_size
        self.refit_every = refit_every
        self.false_alarm_rate = false_alarm_rate
        self.regime_rows = regime_rows
        self.outlier_type = outlier_type
        self.solver = solver
        self.seed = seed
        self.only_rises = only_rises
        self.only_falls = only_falls
        self.tolerance = tolerance
        self.angles = angles
        self.frozen = frozen
        self._stream = Stream(DetectorSettings(**{k: getattr(self, k) for k in _SETTINGS}))

    def score_one(self, x: Row, t: Any = None) -> float:
        """From 0 to 1, and 0.0 while warming up. Changes nothing."""
        self._take_one(x, t, PEEK, None)
        score: float = self._stream.verdict["score"].item()
        return score

    def explain_one(self, x: Row, t: Any = None) -> dict[Hashable, float]:
        """Each feature's share of the blame; all 0.0 while warming up. Changes nothing."""
        self._take_one(x, t, PEEK, report := Report(()))
        return report.explain_one(0, SHARES)

    def learn_one(self, x: Row, t: Any = None) -> None:
        self._take_one(x, t, self._mode, None)

    def process_one(self, x: Row, t: Any = None) -> Verdict:
        """Score a row, and then learn it."""
        self._take_one(x, t, self._mode, report := Report(()))
        return Verdict(self._stream.verdict.item(), report, 0)

    def score_many(self, X: Any, features: Features = None, t: Any = None) -> Floats:
        """The scores that a frozen copy would give to these rows, in order. Changes nothing."""
        names, rows, times, table, _ = self._read(X, features, t)
        self._refuse_strangers(names)
        process(self._stream.fork(), names, rows, times, table, FREEZE, None, self._refit)
        return np.array(table["score"])

    def learn_many(self, X: Any, features: Features = None, t: Any = None) -> None:
        process(self._stream, *self._read(X, features, t)[:-1], self._mode, None, self._refit)

    def process_many(self, X: Any, features: Features = None, t: Any = None) -> Verdicts:
        """Score and then learn each row in turn.

        `X` is a data frame or a 2-D array. An array's columns are `features`, or else 0 to p − 1.
        """
        names, rows, times, table, frame = self._read(X, features, t)
        if self.frozen:
            self._refuse_strangers(names)
        report = self._process_into(names, rows, times, table)
        return Verdicts(table, report, self._open_incident() if len(rows) else None, frame)

    def refit(self) -> None:
        """Fit now, on all the rows learned so far that the window holds."""
        stream, n_failed = self._stream, self.n_failed_refits
        if (n_rows := stream.window.n_learned) < SMALLEST_WINDOW:
            raise ValueError(f"a fit needs {SMALLEST_WINDOW} rows, and {n_rows} have been learned")
        refit(stream, thorough=True)
        if self.n_failed_refits > n_failed:
            raise ValueError("no model can be fitted: no feature has enough finite values")

    def mark_normal(self, incident: int) -> None:
        """Close an open or recent incident, learn it, and open none for the like again."""
        self._mark(incident, normal=True)

    def mark_fault(self, incident: int) -> None:
        """Never learn an open or recent incident, however long it lasts or often it returns."""
        self._mark(incident, normal=False)

    @property
    def model(self) -> ModelView | None:
        """The current fit, or `None` while warming up."""
        model = self._stream.model
        return ModelView(model.features, model) if model.features else None

    @property
    def incident(self) -> int:
        """The number of the row that opened the incident that is open now, or −1."""
        return self._stream.course.opened.row if self._stream.course else -1

    @property
    def n_rows(self) -> int:
        return self._stream.n_rows

    @property
    def n_refits(self) -> int:
        return int(self._stream.state["n_refits"])

    @property
    def n_failed_refits(self) -> int:
        return self._stream.n_failed_refits

    @property
    def n_regime_changes(self) -> int:
        """How many incidents have lasted until they became the new normal."""
        return self._stream.n_regime_changes

    def to_bytes(self) -> bytes:
        """The whole state, in a format that every later release opens."""
        return saving.save(self._stream)

    @classmethod
    def from_bytes(cls, data: bytes | memoryview, **settings: Any) -> Self:
        """A detector that goes on exactly as the saved one would have.

        With other `settings` than the saved ones, it keeps its rows and refits. Raises
        `StateError` if `data` is damaged, from a later release, or not a saved detector.
        """
        stream = loading.load(data)
        detector = cls(**vars(stream.settings) | settings)
        detector._stream = stream
        return detector

    def __setattr__(self, name: str, value: Any) -> None:
        """The stream always runs with the settings that the attributes show."""
        if name == "_stream":
            vars(self)[name] = value
            self._adopt(DetectorSettings(**{k: getattr(self, k) for k in _SETTINGS}))
            return
        if name in _SETTINGS and "_stream" in vars(self):
            self._adopt(replace(self._stream.settings, **{name: value}))
        super().__setattr__(name, value)

    @property
    def _mutable_attributes(self) -> set[str]:
        return set(_SETTINGS)

    def _get_params(self) -> dict[str, Any]:
        # river's `clone` takes any tuple for a class and its parameters.
        params = super()._get_params()
        return {k: list(v) if isinstance(v, tuple) else v for k, v in params.items()}

    # A pickle holds the versioned state, so that it too opens in later releases.
    def __getstate__(self) -> dict[str, Any]:
        public = {k: v for k, v in vars(self).items() if k != "_stream"}
        return public | {"_saved": saving.save_with_names(self._stream)}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        stream = loading.load(*attributes["_saved"])
        vars(self).update(vars(stream.settings) | attributes)
        del vars(self)["_saved"]
        self._stream = stream

    # What the connectors use beside the public methods.

    @property
    def _settings(self) -> DetectorSettings:
        return self._stream.settings

    @property
    def _n_late_rows(self) -> int:
        return int(self._stream.state["n_late_rows"])

    @property
    def _features(self) -> Names:
        """Those that have not retired, whether the model knows them yet or not."""
        return self._stream.roster.features

    @property
    def _alerts(self) -> tuple[Course | None, tuple[Course, ...]]:
        """The open incident as it lately stood, and the closed ones whose causes are not back."""
        return self._stream.course, tuple(watch.course for watch in self._stream.watches)

    @property
    def _severity(self) -> int:
        """Of the open incident after the latest row."""
        return severity_of(self._stream.state["incident"]["paging"])

    def _open_incident(self) -> Course | None:
        """As it stands after the latest row."""
        return trace(self._stream, self.n_rows) if self._stream.course else None

    def _process_into(
        self, features: Names, rows: Floats, times: Floats, table: Records, muted: bool = False
    ) -> Report:
        """`process_many` for arrays of doubles. A mute learns nothing and opens no incident."""
        rows, times = np.ascontiguousarray(rows, float), np.ascontiguousarray(times, float)
        fits = rows.shape[1] == len(features) and table.shape == (len(rows),)
        if not (fits and table.dtype is VERDICT and table.flags.carray):
            raise ValueError("the rows, their features and the verdicts do not fit together")
        report, mode = Report(features), MUTE if muted else self._mode
        process(self._stream, features, rows, times, table, mode, report, self._refit)
        return report

    def _report_alerts_from(self, severity: int) -> None:
        self._stream.states["page_severity"] = severity

    def _excerpt(self, features: Names, whole_window: bool = False) -> Excerpt:
        return excerpt(self._stream, features, whole_window)

    def _surprises(self) -> dict[Hashable, float]:
        return surprises(self._stream)

    def _mark(self, incident: int, normal: bool) -> Course | None:
        """Gives the incident if the mark closes it."""
        with np.errstate(all="ignore"):
            return learning.mark(self._stream, incident, normal)

    def _forget_incidents(self) -> None:
        """They are not those of the machine that a copy goes on to watch."""
        stream = self._stream
        if stream.course:
            learning.close(stream, "reset", stream.n_rows, may_learn=False)
        stream.past, stream.watches = [], []

    def _forget_watches(self) -> None:
        """End the alerts of the incidents that have closed, though their causes are not back."""
        self._stream.watches = []
        self._stream.set_tick()

    def _resume(self, course: Course, kinds: np.ndarray) -> None:
        """Take the open incident's evidence from a state file of format 1 or 2."""
        migration.resume(self._stream, course, kinds)

    def _unmatched_options(self) -> list[tuple[str, str]]:
        """Each setting that names features, with each of its keys that names none."""
        settings = self._stream.settings
        return [
            (option, key)
            for option in (*saving.LISTS_OF_NAMES, "tolerance")
            for key in getattr(settings, option)
            if not any(naming(name, [key]) for name in self._features)
        ]

    def _rename(self, new_names: Mapping[Any, Hashable | None]) -> None:
        """A feature whose new name is None leaves, and is not missed."""
        membership.rename(self._stream, new_names)
        if self._stream.is_due:
            self._refit()

    def _refit(self) -> None:
        refit(self._stream)

    @property
    def _mode(self) -> int:
        return FREEZE if self.frozen else LEARN

    def _adopt(self, settings: DetectorSettings) -> None:
        stream = self._stream
        if settings == replace(stream.settings, frozen=settings.frozen):
            stream.settings = settings
            return
        stream.adopt(settings)
        membership.find_angles(stream, stream.roster.features)
        if stream.is_due:
            self._refit()

    def _take_one(self, x: Row, t: Any, mode: int, report: Report | None) -> None:
        """Fills in the stream's verdict, and the report if there is one."""
        stream = self._stream
        try:
            names, row = stream.read(x)
        except TypeError:
            x, own_time = without_time(x)
            if own_time is None:
                raise
            (names, row), t = stream.read(x), own_time if t is None else t
        if mode != LEARN and names is not stream.roster.features:
            self._refuse_strangers(names)
        if report is not None:
            report.features = tuple(x.keys())
        process(stream, names, row, read_time(t), stream.verdict, mode, report, self._refit)

    def _refuse_strangers(self, names: Names) -> None:
        known = self._stream.roster.slots
        if names and self._stream.model.features and known.keys().isdisjoint(names):
            raise ValueError(
                f"this detector knows none of the features {list(names)!r:.200}: "
                f"it has learned {list(known)!r:.200}"
            )

    def _read(
        self, X: Any, features: Features, t: Any
    ) -> tuple[Names, Floats, Floats, Records, Frame | None]:
        """The names, the rows, their times, room for their verdicts, and the frame if it is one."""
        names, rows, frame = read_table(X, features)
        if names is None:
            names = tuple(range(rows.shape[1]))
            for name in () if names == self._features else self._features:
                if not isinstance(name, int | np.integer):
                    raise ValueError(
                        f"this detector knows its features by name, such as {name!r}, and an array "
                        "has no names: pass a data frame, or name the columns with `features`"
                    )
        times = read_times(frame.times if frame and t is None else t, len(rows))
        return names, rows, times, np.empty(len(rows), VERDICT), frame
