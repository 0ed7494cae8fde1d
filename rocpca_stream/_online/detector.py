"""The streaming detector."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
from river import base

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online import state
from rocpca_stream._online.batch import Batch
from rocpca_stream._online.incidents import IncidentEvent
from rocpca_stream._online.inputs import Names, read_table, read_time, read_times
from rocpca_stream._online.kernel import LEARN, MUTE, N_OUTPUTS, PEEK, SCORE
from rocpca_stream._online.model import ModelView
from rocpca_stream._online.processor import mark, process
from rocpca_stream._online.settings import DetectorSettings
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
    subspace. Rows that look like a fault are kept from the model.

    Numbers and booleans are values. NaN, `None` and an absent feature are missing. An infinity
    is flagged. Anything else raises a `TypeError`, and leaves the detector as it was.

    `t` is the row's time, or the rows' times: epoch seconds, `datetime` or `datetime64`. With it,
    counters become rates per second, and the day and the week are learned.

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
        self._stream = Stream(DetectorSettings(**{k: getattr(self, k) for k in _SETTINGS}))

    def score_one(self, x: Row, t: Any = None) -> float:
        """From 0 to 1, and 0.0 while warming up. Changes nothing."""
        stream = self._stream
        process(stream, *stream.read(x), read_time(t), stream.out, PEEK, None, self._refit)
        return stream.out.item(SCORE)

    def explain_one(self, x: Row, t: Any = None) -> dict[Hashable, float]:
        """Each feature's share of the blame; all 0.0 while warming up. Changes nothing."""
        return self._judge(x, t, PEEK).contributions

    def learn_one(self, x: Row, t: Any = None) -> None:
        stream = self._stream
        process(stream, *stream.read(x), read_time(t), stream.out, LEARN, None, self._refit)

    def process_one(self, x: Row, t: Any = None) -> Verdict:
        """Score a row, and then learn it."""
        return self._judge(x, t, LEARN)

    def score_many(self, X: Any, features: Features = None, t: Any = None) -> Floats:
        """What `score_one` gives for each row. Changes nothing."""
        names, rows, times, out = self._read(X, features, t)
        process(self._stream, names, rows, times, out, PEEK, None, self._refit)
        return out[:, SCORE].copy()

    def learn_many(self, X: Any, features: Features = None, t: Any = None) -> None:
        process(self._stream, *self._read(X, features, t), LEARN, None, self._refit)

    def process_many(self, X: Any, features: Features = None, t: Any = None) -> Verdicts:
        """Score and then learn each row in turn.

        `X` is a data frame or a 2-D array. An array's columns are `features`, or else 0 to p − 1.
        """
        names, rows, times, out = self._read(X, features, t)
        return Verdicts._of(out, self._process_into(names, rows, times, out))

    def mark_normal(self, incident: int) -> None:
        """Close an open or recent incident, learn it, and open none for the like again."""
        self._mark(incident, normal=True)

    def mark_fault(self, incident: int) -> None:
        """Never learn an open or recent incident, however long it lasts or often it returns."""
        self._mark(incident, normal=False)

    @property
    def model(self) -> ModelView | None:
        """The current fit, or `None` while warming up."""
        fit = self._stream.model
        if not fit.features:
            return None
        return ModelView(
            fit.features,
            float(fit.facts["threshold"][0]),
            fit.subspace.basis.shape[1],
            fit.trimmed_share,
            fit.turn,
            fit.fitted_at,
            fit.subspace,
            fit.season.period,
            fit.season.by_clock,
        )

    @property
    def incident(self) -> int:
        """The number of the row that opened the incident that is open now, or −1."""
        return int(self._stream.incident["opened_at"])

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
        """How many incidents lasted for `regime_rows`, and became the new normal."""
        return self._stream.n_regime_changes

    def to_bytes(self) -> bytes:
        """The whole state, in a format that every later release opens."""
        return state.save(self._stream)

    @classmethod
    def from_bytes(cls, data: bytes | memoryview, **settings: Any) -> Self:
        """A detector that goes on exactly as the saved one would have.

        With other `settings` than the saved ones, it keeps its rows and refits. Raises
        `StateError` if `data` is damaged, from a later release, or not a saved detector.
        """
        stream = state.load(data)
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
        return public | {"_saved": state.save_with_names(self._stream)}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        stream = state.load(*attributes["_saved"])
        vars(self).update(vars(stream.settings) | attributes)
        del vars(self)["_saved"]
        self._stream = stream

    @property
    def _n_states(self) -> int:
        """How many remembered states count as normal."""
        return self._stream.memory.n_familiar

    @property
    def _n_late_rows(self) -> int:
        return int(self._stream.state["n_late_rows"])

    def _process_into(
        self, features: Names, rows: Floats, times: Floats, out: Floats, muted: bool = False
    ) -> Batch:
        """`process_many` for arrays of doubles that stay unchanged. `out` is in C order."""
        rows, times = np.ascontiguousarray(rows, float), np.ascontiguousarray(times, float)
        fits = rows.shape[1] == len(features) and out.shape == (len(rows), N_OUTPUTS)
        if not (fits and out.flags.carray):
            raise ValueError("the rows, their features and the output do not fit together")
        batch = Batch(features)
        mode = MUTE if muted else LEARN
        process(self._stream, features, rows, times, out, mode, batch, self._refit)
        return batch

    def _process_muted(self, X: Any, features: Features = None, t: Any = None) -> Verdicts:
        """Score the rows in turn. Nothing is learned, and no incident opens."""
        names, rows, times, out = self._read(X, features, t)
        return Verdicts._of(out, self._process_into(names, rows, times, out, muted=True))

    def _mark(self, incident: int, normal: bool) -> IncidentEvent | None:
        return mark(self._stream, incident, normal)

    def _refit(self) -> None:
        self._stream.refit()

    def _adopt(self, settings: DetectorSettings) -> None:
        if settings != self._stream.settings:
            self._stream.adopt(settings)
            if self._stream.is_due:
                self._refit()

    def _judge(self, x: Row, t: Any, mode: int) -> Verdict:
        stream = self._stream
        names, row = stream.read(x)
        batch = Batch(tuple(x.keys()))
        process(stream, names, row.copy(), read_time(t), stream.out, mode, batch, self._refit)
        return Verdict._of(stream.out, batch)

    def _read(self, X: Any, features: Features, t: Any) -> tuple[Names, Floats, Floats, Floats]:
        """The names, the rows, their times, and room for the output."""
        names, rows = read_table(X, features)
        if names is None:
            names = tuple(range(rows.shape[1]))
            for name in self._stream.window.features:
                if not isinstance(name, int | np.integer):
                    raise ValueError(
                        f"this detector knows its features by name, such as {name!r}, and an array "
                        "has no names: pass a data frame, or name the columns with `features`"
                    )
        return names, rows, read_times(t, len(rows)), np.empty((len(rows), N_OUTPUTS))
