"""From bytes to a stream."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import msgspec
import numpy as np
import zstandard

from rocpca_stream._batch.problem import Start
from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record
from rocpca_stream._online.evidence.extremes import N_CHANNELS, N_HORIZONS, new_book
from rocpca_stream._online.incidents.course import Course, Moment
from rocpca_stream._online.incidents.past import Past, Watch
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.model import NO_MODEL, Model, new_fit
from rocpca_stream._online.series.calendar import N_SLOTS
from rocpca_stream._online.series.history import Shift
from rocpca_stream._online.series.roster import Roster
from rocpca_stream._online.series.seasons import Season
from rocpca_stream._online.series.window import RING_ROWS, STATUS, Chunk
from rocpca_stream._online.settings import DetectorSettings
from rocpca_stream._online.state import migration, sections
from rocpca_stream._online.state.saving import ENVELOPE
from rocpca_stream._online.state.values import Parts, Table, as_name, finite, indices, require
from rocpca_stream._online.stream import Stream
from rocpca_stream._online.subspace.control import ControlLimits, gaussian_limits
from rocpca_stream._online.tracks import (
    ECHO,
    HARMLESS_FALL,
    PEAK_CHANNEL,
    SEASON_COLUMN,
    WHITE_LEVEL,
)

_MISFITS = (
    *(ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError),
    zstandard.ZstdError,
)

Name = Callable[[Any], Hashable]


@np.errstate(all="ignore")
def load(data: bytes | memoryview, names: Names | None = None) -> Stream:
    """`names` are those of a state that only numbers them."""
    header, parts = ENVELOPE.open(data)
    name, version = as_name if names is None else names.__getitem__, ENVELOPE.version_of(data)
    try:
        if version < ENVELOPE.version:
            return migration.migrate(version, header, parts, name)
        return _stream(msgspec.convert(header, sections.Sections), Parts(parts), name)
    except _MISFITS as error:
        raise ENVELOPE.damaged(f"its contents do not fit together ({error!r})") from error


def _stream(saved: sections.Sections, parts: Parts, name: Name) -> Stream:
    given: dict[str, Any] = {
        it: tuple(map(name, names)) for it, names in saved.settings.lists.items()
    }
    given["tolerance"] = {name(key): amount for key, amount in saved.settings.tolerance}
    stream, progress = Stream(DetectorSettings(**saved.settings.plain, **given)), saved.progress
    _fill(stream.state, progress)
    require(
        math.isfinite(progress.smoothed)
        and 0 <= progress.slow < math.inf
        and progress.damping >= 0,
        "averages",
    )
    stream.n_failed_refits = progress.n_failed_refits
    stream.n_regime_changes = progress.n_regime_changes
    _series(stream, saved.series, parts, name)
    width = stream.tracks.shape[1]
    _window(stream, saved.window, parts)
    require(
        all(block.n_rows == N_SLOTS and abs(day) < 2**40 for day, block in saved.calendar.days),
        "days",
    )
    stream.calendar.days = {day: parts.read_packed(block) for day, block in saved.calendar.days}
    stream.calendar.next_row = saved.calendar.next_row
    stream.calendar.n_new_days = saved.calendar.n_new_days
    stream.book = parts.read(saved.evidence.book, *new_book(0).shape[:-1], width)
    stream.lay_out(_model(saved.subspace, parts, name, stream.settings))
    _incidents(stream, saved.incidents, parts, name)
    stream.states["has_angles"] = bool(stream.settings.angles)
    stream.set_tick()
    return stream


def _fill(record: Record, section: msgspec.Struct) -> None:
    for field, value in msgspec.structs.asdict(section).items():
        if field in record.dtype.names:
            record[field] = value


def _by_name(table: Floats, stored: list[str], places: dict[str, int]) -> Floats:
    return table[[stored.index(name) for name in sorted(places, key=places.__getitem__)]]


def _series(stream: Stream, saved: sections.Series, parts: Parts, name: Name) -> None:
    tracks = _by_name(parts.read(saved.tracks, -1, -1), saved.rows, sections.TRACKS)
    indices(tracks[PEAK_CHANNEL], N_CHANNELS)
    finite(tracks[WHITE_LEVEL : ECHO + 1])
    stream.tracks, stream.n_series = np.ascontiguousarray(tracks), saved.n_joined
    stream.roster = Roster(dict(zip(map(name, saved.names), saved.slots, strict=True)))
    require(sorted(stream.roster.slots.values()) == np.flatnonzero(stream.ids).tolist(), "slots")
    require(tracks.shape[1] > 0 and finite(stream.ids).max(initial=0) <= saved.n_joined, "ids")
    stream.shifts = [Shift(*shift) for shift in saved.shifts]


def _window(stream: Stream, saved: sections.Window, parts: Parts) -> None:
    window, sizes = stream.window, [block.n_rows for block in saved.chunks]
    window.ring = parts.read(saved.ring, 2, RING_ROWS, stream.tracks.shape[1])
    window.log = parts.read(saved.ring_log, RING_ROWS, STATUS + 1)
    logs = np.split(parts.read(saved.log, sum(sizes), STATUS + 1), np.cumsum(sizes, dtype=int))
    require(all(sizes), "an empty chunk")
    blocks = zip(logs, map(parts.read_packed, saved.chunks), strict=False)
    window.chunks = [Chunk.of(log.copy(), packed) for log, packed in blocks]


def _model(
    saved: sections.SubspaceV1, parts: Parts, name: Name, settings: DetectorSettings
) -> Model:
    def read(table: Table, *shape: int) -> Floats:
        return finite(parts.read(table, *shape))

    p, fit = len(saved.features), new_fit()
    _fill(fit[0], saved.fit)
    finite(np.array(msgspec.structs.astuple(saved.fit), float))
    basis, followers = read(saved.basis, p, -1), read(saved.season_keys, -1)
    rank, profile = basis.shape[1], read(saved.profile, -1, len(followers)).astype(np.float32)
    require(rank <= p and saved.fit.norm >= 0 and saved.fit.period >= 0, "the fit")
    parameters = _by_name(parts.read(saved.parameters, -1, p), saved.rows, sections.PARAMETERS)
    indices(parameters[SEASON_COLUMN], len(followers) + 1)
    finite(parameters[:HARMLESS_FALL])
    complement = read(saved.complement, p, p - rank) if saved.complement else None
    gains = read(saved.gains, -1)
    require(rank <= len(gains) <= p, "the axes")
    if isinstance(saved, sections.Subspace):
        limits = ControlLimits(saved.t2_limit, saved.spe_limit)
    else:
        limits = gaussian_limits(p, rank, settings.false_alarm_rate)
    return Model(
        read(saved.keys, p),
        fit,
        parameters,
        read(saved.axes, len(gains), p),
        gains,
        Season(saved.fit.period, saved.fit.by_clock, saved.fit.origin, followers, profile),
        Start(read(saved.centre, p), basis, complement),
        limits if p else NO_MODEL.limits,
        saved.trimmed_share,
        saved.turn,
        saved.fitted_at,
        tuple(map(name, saved.features)),
    )


def _incidents(stream: Stream, saved: sections.Incidents, parts: Parts, name: Name) -> None:
    def causes(table: Table, *shape: int) -> Floats:
        found = parts.read(table, *shape)
        indices(found[1], N_CHANNELS)
        return found

    def course(it: sections.Course) -> Course:
        width = len(it.features)
        shares, channels, is_rate = causes(it.causes, 3, width)
        points = parts.read(it.points, -1, 2 + 2 * width)
        require(len(points) > 0 or not width, "an incident's evidence")
        started, opened, latest = (Moment(*moment) for moment in it.moments)
        return Course(
            started,
            opened,
            latest,
            it.severity,
            it.peak_score,
            it.headline,
            it.n_leading,
            it.per_second,
            tuple(map(name, it.features)),
            shares,
            channels.astype(np.int64),
            is_rate > 0,
            it.next_row,
            finite(points[:, 0]).astype(np.int64),
            points[:, 1],
            points[:, 2 : 2 + width],
            points[:, 2 + width :],
        )

    _fill(stream.state["incident"], saved.open)
    stream.course = course(saved.course) if saved.course else None
    require(saved.open.number == (stream.course.opened.row if stream.course else -1), "incident")
    require(0 <= saved.open.paging < math.inf and saved.open.number < stream.n_rows, "incident")
    require(saved.open.last_row >= 0 or not stream.course, "incident")
    for past in saved.past:
        ids, channels, peaks, shifts, moves = causes(past.causes, 5, -1)
        extremes = parts.read(past.extremes, 3, N_HORIZONS, N_CHANNELS, len(ids))
        stream.past.append(
            Past(*past.rows, past.was_accepted, ids, channels, peaks, shifts, moves, extremes)
        )
    stream.watches = [Watch(course(it.course), *causes(it.causes, 3, -1)) for it in saved.watches]
