"""From a stream to bytes."""

from collections.abc import Callable, Hashable
from typing import Any

import msgspec
import numpy as np

from rocpca_stream._online.compiled import Record
from rocpca_stream._online.envelope import Envelope
from rocpca_stream._online.incidents.course import Course
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.model import Model
from rocpca_stream._online.series.window import new_log
from rocpca_stream._online.state import sections
from rocpca_stream._online.state.values import Parts, plain
from rocpca_stream._online.stream import Stream

ENVELOPE = Envelope("saved detector", b"ROCPCA-D", 3)
LISTS_OF_NAMES = ("only_rises", "only_falls", "angles")

# Turns a feature's name into JSON.
Spell = Callable[[Hashable], object]


def save(stream: Stream, spell: Spell = plain) -> bytes:
    parts, window, calendar = Parts(), stream.window, stream.calendar
    settings = dict(vars(stream.settings))
    lists = {name: list(map(spell, settings.pop(name))) for name in LISTS_OF_NAMES}
    tolerance = [(spell(name), amount) for name, amount in settings.pop("tolerance").items()]
    counts = {name: getattr(stream, name) for name in ("n_failed_refits", "n_regime_changes")}
    saved = sections.Sections(
        sections.Settings({name: plain(it) for name, it in settings.items()}, lists, tolerance),
        sections.Progress(**_fields(stream.state, sections.Progress), **counts),
        sections.Series(
            list(map(spell, stream.roster.slots)),
            list(stream.roster.slots.values()),
            stream.n_series,
            list(sections.TRACKS),
            parts.add(stream.tracks[list(sections.TRACKS.values())]),
            [(row, series, amount) for row, series, amount in stream.shifts],
        ),
        sections.Window(
            parts.add(window.ring),
            parts.add(window.log),
            [parts.add_packed(chunk.values) for chunk in window.chunks],
            parts.add(np.concatenate([new_log(0), *(chunk.log for chunk in window.chunks)])),
        ),
        sections.Calendar(
            [(day, parts.add_packed(packed)) for day, packed in calendar.days.items()],
            calendar.next_row,
            calendar.n_new_days,
        ),
        _subspace(stream.model, parts, spell),
        sections.Evidence(parts.add(stream.book)),
        _incidents(stream, parts, spell),
    )
    return ENVELOPE.seal(msgspec.to_builtins(saved), parts.all)


def save_with_names(stream: Stream) -> tuple[bytes, Names]:
    """For a pickle, which holds names of any kind: the bytes only number them."""
    places: dict[Hashable, int] = {}
    return save(stream, lambda name: places.setdefault(name, len(places))), tuple(places)


def _fields(record: Record, section: type[msgspec.Struct]) -> dict[str, Any]:
    return {it: record[it].item() for it in section.__struct_fields__ if it in record.dtype.names}


def _subspace(model: Model, parts: Parts, spell: Spell) -> sections.Subspace:
    subspace, season = model.subspace, model.season
    return sections.Subspace(
        list(map(spell, model.features)),
        parts.add(model.keys),
        sections.Fit(**_fields(model.fit[0], sections.Fit)),
        list(sections.PARAMETERS),
        parts.add(model.parameters[list(sections.PARAMETERS.values())]),
        parts.add(model.axes),
        parts.add(model.gains),
        parts.add(season.keys),
        parts.add(season.profile),
        parts.add(subspace.centre),
        parts.add(subspace.basis),
        None if subspace.complement is None else parts.add(subspace.complement),
        model.trimmed_share,
        model.turn,
        model.fitted_at,
        *model.limits,
    )


def _incidents(stream: Stream, parts: Parts, spell: Spell) -> sections.Incidents:
    def course(it: Course) -> sections.Course:
        return sections.Course(
            (
                (it.started.row, it.started.time),
                (it.opened.row, it.opened.time),
                (it.latest.row, it.latest.time),
            ),
            it.severity,
            it.peak_score,
            it.headline,
            it.n_leading,
            it.per_second,
            list(map(spell, it.features)),
            parts.add(np.stack([it.shares, it.channels, it.is_rate])),
            it.next_row,
            parts.add(np.column_stack([it.rows, it.times, it.observed, it.expected])),
        )

    return sections.Incidents(
        sections.Open(**_fields(stream.state["incident"], sections.Open)),
        course(stream.course) if stream.course else None,
        [
            sections.Past(
                (it.incident, it.first_row, it.last_row),
                it.was_accepted,
                parts.add(np.stack([it.ids, it.channels, it.peaks, it.shifts, it.moves])),
                parts.add(it.extremes),
            )
            for it in stream.past
        ],
        [
            sections.Watch(course(it.course), parts.add(np.stack([it.ids, it.channels, it.bounds])))
            for it in stream.watches
        ],
    )
