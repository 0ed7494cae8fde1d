"""A detector as bytes. docs/python.md describes the format."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from rocpca_stream._batch.problem import Start
from rocpca_stream._online.envelope import Envelope
from rocpca_stream._online.fitting.calendar import N_DAYS, N_SLOTS
from rocpca_stream._online.incidents import Past
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.kernel import STATE, new_work
from rocpca_stream._online.migration import from_format_1
from rocpca_stream._online.model import FACTS, Model
from rocpca_stream._online.prepare.seasons import Season
from rocpca_stream._online.score.distance import AXES
from rocpca_stream._online.score.memory import VISITS, Memory
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.stored import (
    Arrays,
    as_count,
    as_finite,
    as_name,
    as_table,
    plain,
    require,
)
from rocpca_stream._online.stream import Regime, Stream
from rocpca_stream._online.tracks import CALM_LEVEL, COLUMN, LEVEL, N_TRACKS
from rocpca_stream._online.window import ARRIVAL, FAMILIAR, NUMBER, TIME

_ENVELOPE = Envelope("saved detector", b"ROCPCA-D", 2)
_COUNTS = ("n_failed_refits", "n_regime_changes", "n_visits")
_MISFITS = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)

Header = dict[str, Any]


def save(stream: Stream, spell: Callable[[Hashable], object] = plain) -> bytes:
    """`spell` turns a feature's name into JSON."""
    settings, calendar = stream.settings, stream.seasons.calendar
    arrays, state = Arrays(), stream.states[:1].copy()
    state["window"]["start"] = 0
    arrays["state"] = as_table(state)
    _save_window(stream, arrays)
    if calendar.days:
        # Rows that come once an hour leave most slots empty.
        slots = np.concatenate(list(calendar.days.values()))
        filled = np.flatnonzero(~np.isnan(slots).all(axis=1))
        arrays["calendar"], arrays["slots"] = slots[filled], filled.astype(float)
    named = {
        "only_rises": [spell(name) for name in settings.only_rises],
        "only_falls": [spell(name) for name in settings.only_falls],
        "tolerance": [[spell(name), amount] for name, amount in settings.tolerance.items()],
    }
    header = {
        "settings": {k: named[k] if k in named else plain(v) for k, v in vars(settings).items()},
        "features": [spell(name) for name in stream.window.features],
        "counts": {name: getattr(stream, name) for name in _COUNTS},
        "past": stream.past,
        "calendar": {
            "quantities": [[spell(name), is_counter] for name, is_counter in calendar.quantities],
            "days": list(calendar.days),
            "next_row": calendar.next_row,
        },
        "shifts": {"by_clock": calendar.shifts, "by_row": stream.seasons.slips},
        "model": None,
        "regimes": [
            {"n_visits": n_visits} | _save_model(model, f"regime{k}", arrays)
            for k, (model, n_visits) in enumerate(stream.regimes)
        ],
    }
    if stream.model.features:
        header["model"] = _save_model(stream.model, "model", arrays)
        arrays["tracks"] = stream.tracks
        for k, visits in enumerate(stream.memory.visits):
            used = visits["square"] > 0
            arrays[f"visits{k}"] = as_table(visits[used])
            arrays[f"exemplars{k}"] = stream.memory.exemplars[k, used]
    header["arrays"] = {name: array.shape for name, array in arrays.items()}
    return _ENVELOPE.seal(header, arrays.parts())


def save_with_names(stream: Stream) -> tuple[bytes, Names]:
    """For a pickle, which holds names of any kind: the bytes only number them."""
    places: dict[Hashable, int] = {}
    return save(stream, lambda name: places.setdefault(name, len(places))), tuple(places)


@np.errstate(all="ignore")
def load(data: bytes | memoryview, names: Names | None = None) -> Stream:
    """`names` are those of a state that only numbers them."""
    header, parts = _ENVELOPE.open(data)
    name = as_name if names is None else names.__getitem__
    try:
        arrays, features = (
            Arrays.read(header["arrays"], parts),
            tuple(map(name, header["features"])),
        )
        if _ENVELOPE.version_of(data) == 1:
            return from_format_1(header, arrays, features)
        return _load_stream(header, arrays, features, name)
    except _MISFITS as error:
        raise _ENVELOPE.damaged(f"its contents do not fit together ({error!r})") from error


def _save_window(stream: Stream, arrays: Arrays) -> None:
    """Row numbers and familiar rows as runs, and times only if there are any."""
    table = stream.window.table()
    starts = np.flatnonzero(np.diff(table[:, NUMBER], prepend=-2) != 1)
    arrays["runs"] = np.column_stack([starts, table[starts, NUMBER]])
    if not np.isnan(table[:, TIME]).all():
        arrays["times"] = table[:, TIME]
    arrays["familiar"] = np.flatnonzero(np.diff(table[:, FAMILIAR], prepend=0)).astype(float)
    arrays["window"] = table[:, ARRIVAL:]


def _load_window(stream: Stream, arrays: Arrays, features: Names) -> None:
    rows = arrays.shaped("window", len(stream.window), 1 + len(features))
    starts, numbers = arrays.finite("runs", -1, 2).T
    places = np.arange(len(rows))
    numbers = places + (numbers - starts)[starts.searchsorted(places, side="right") - 1]
    times = arrays.shaped("times", len(rows)) if "times" in arrays else np.full(len(rows), np.nan)
    familiar = arrays.finite("familiar", -1).searchsorted(places, side="right") % 2
    stream.window.replace(features, np.column_stack([numbers, times, familiar, rows]))


def _save_model(model: Model, key: str, arrays: Arrays) -> Header:
    parts = {
        "facts": as_table(model.facts),
        "columns": as_table(model.columns),
        "views": model.views,
        "profile": model.season.profile,
        "centre": model.subspace.centre,
        "basis": model.subspace.basis,
        "complement": model.subspace.complement,
    }
    arrays.update({f"{key}.{name}": part for name, part in parts.items() if part is not None})
    return {"trimmed_share": model.trimmed_share, "turn": model.turn, "fitted_at": model.fitted_at}


def _load_model(saved: Header, key: str, arrays: Arrays, features: Names) -> Model:
    basis = arrays.finite(f"{key}.basis", -1, -1)
    p, rank = basis.shape
    require(rank < p <= len(features), "rank")
    facts, profile = (
        arrays.records(f"{key}.facts", FACTS, 1),
        arrays.finite(f"{key}.profile", -1, p),
    )
    period, by_clock, origin = facts[["period", "by_clock", "origin"]].item()
    require(bool(period) == bool(len(profile)), "season")
    require(not by_clock or len(profile) in (N_SLOTS, 7 * N_SLOTS), "season")
    arrays.finite(f"{key}.facts", 1, -1)
    require(facts["review_rows"][0] > 0 and 0 <= period < 2**53, "season")
    columns = arrays.records(f"{key}.columns", COLUMN, p)
    units = np.stack([columns["centre"], columns["scale"], columns["persistence"]])
    require(bool(np.isfinite(units).all() and (columns["scale"] > 0).all()), "scales")
    has_complement = f"{key}.complement" in arrays
    complement = arrays.finite(f"{key}.complement", p, p - rank) if has_complement else None
    return Model(
        features[:p],
        facts,
        columns,
        arrays.finite(f"{key}.views", 2, AXES + rank, p),
        Season(period, bool(by_clock), profile, origin),
        Start(arrays.finite(f"{key}.centre", p), basis, complement),
        as_finite(saved["trimmed_share"]),
        as_finite(saved["turn"]),
        as_count(saved["fitted_at"]),
    )


def _load_stream(
    header: Header, arrays: Arrays, features: Names, name: Callable[[Any], Any]
) -> Stream:
    saved = header["settings"]
    named = {
        "only_rises": tuple(map(name, saved["only_rises"])),
        "only_falls": tuple(map(name, saved["only_falls"])),
        "tolerance": {name(key): amount for key, amount in saved["tolerance"]},
    }
    stream = Stream(DetectorSettings(**saved | named))
    stream.states[:1] = arrays.records("state", STATE, 1)
    _load_window(stream, arrays, features)
    for count in _COUNTS:
        setattr(stream, count, as_count(header["counts"][count]))
    stream.past = [
        Past(as_count(incident), as_count(first_row), as_count(closed_at), bool(was_accepted))
        for incident, first_row, closed_at, was_accepted in header["past"]
    ]
    _load_seasons(stream, header, arrays, name)
    if header["model"] is not None:
        stream.model = _load_model(header["model"], "model", arrays, features)
        p = len(stream.model.features)
        stream.tracks, stream.work = arrays.shaped("tracks", N_TRACKS, p), new_work(p)
        require(bool(np.isfinite(stream.tracks[[LEVEL, CALM_LEVEL]]).all()), "levels")
        stream.memory = memory = Memory(p)
        for k in range(2):
            states = arrays.finite(f"exemplars{k}", -1, p)
            memory.exemplars[k, : len(states)] = states
            memory.visits[k, : len(states)] = arrays.records(f"visits{k}", VISITS, len(states))
    for k, saved in enumerate(header["regimes"]):
        model = _load_model(saved, f"regime{k}", arrays, features)
        require(model.reads_like(stream.model), "regimes")
        stream.regimes.append(Regime(model, as_count(saved["n_visits"])))
    stream.check()
    return stream


def _load_seasons(
    stream: Stream, header: Header, arrays: Arrays, name: Callable[[Any], Any]
) -> None:
    calendar, saved = stream.seasons.calendar, header["calendar"]
    calendar.quantities = [(name(key), bool(is_counter)) for key, is_counter in saved["quantities"]]
    calendar.next_row = as_count(saved["next_row"])
    if numbers := [int(as_finite(day)) for day in saved["days"]]:
        require(max(map(abs, numbers)) < 2**40 and numbers == sorted(set(numbers)), "days")
        require(len(numbers) <= N_DAYS + 1, "days")
        filled, width = arrays.finite("slots", -1).astype(np.intp), len(calendar.quantities)
        slots = np.full((len(numbers) * N_SLOTS, width), np.nan, np.float32)
        slots[filled] = arrays.shaped("calendar", len(filled), width)
        calendar.days = dict(zip(numbers, np.split(slots, len(numbers)), strict=True))
    for shifts, key in ((calendar.shifts, "by_clock"), (stream.seasons.slips, "by_row")):
        shifts += [(as_count(row), as_finite(shift)) for row, shift in header["shifts"][key]]
