"""The top of the report's first screen: what was found, and how far that can be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from rocpca_connectors._pipeline.results import ANOMALY, INVALID
from rocpca_connectors._report.contents import MOST_LISTED, Contents
from rocpca_connectors._report.entities import ReportedEntity
from rocpca_connectors._views.details import MOST_CARDS, card, n_entities, note
from rocpca_connectors._views.listing import Record
from rocpca_connectors._views.records import UNKNOWN
from rocpca_connectors._wording import counted, listed, visible

_MOST_ERRORS = 20
_MOST_INCIDENT_CARDS = 3
# An entity's model is in doubt if over this share of its rows was flagged, and over this many.
_DOUBTFUL_SHARE, _DOUBTFUL_ROWS = 0.25, 50


def overview(contents: Contents, title: str) -> Record:
    """It opens on the pages, or on the worst incidents if there are none."""
    worst = [entry.item for entry in contents.incident_entries[:_MOST_INCIDENT_CARDS]]
    records = contents.pages[:MOST_CARDS] or worst
    incident_of = contents.origin_of if contents.pages else dict
    headline, mood = _headline(contents)
    return {
        "headline": headline,
        "mood": mood,
        "facts": [title, *_facts(contents)],
        "period": _period(contents.entities),
        "notes": [*_what_was_not_judged(contents), *_doubts(contents), *_omissions(contents)],
        "cards": [card(record, place, incident_of) for place, record in enumerate(records)],
        "n_more_pages": max(len(contents.pages) - MOST_CARDS, 0),
        "errors": contents.reading.errors().most_common(_MOST_ERRORS),
    }


def _headline(contents: Contents) -> tuple[str, str]:
    entities = [it for it in contents.entities if not it.is_all_invalid]
    if contents.pages:
        words, n_all = counted(len(contents.pages), "page"), len(contents.pages)
        n_open = sum(page["event"] != "closed" for page in contents.pages)
    elif contents.incidents:
        words, n_all = _incidents_on(entities), len(contents.incidents)
        n_open = sum(it.told.is_open for it in contents.incidents)
    elif n_watched := sum(it.n_scored > 0 for it in entities):
        return "No incident" + f" on {n_entities(n_watched)}" * (len(contents.entities) > 1), "calm"
    else:
        return "Nothing was scored", "alarming"
    if not n_open:
        return words, "past"
    return f"{words}, {f'{n_open:,} ' * (n_all > 1)}still open", "alarming"


def _incidents_on(entities: list[ReportedEntity]) -> str:
    words = counted(sum(len(it.incidents) for it in entities), "incident")
    n_troubled = sum(bool(it.incidents) for it in entities)
    of_all = f" of {len(entities):,}" * (n_troubled < len(entities))
    return f"{words} on {n_troubled:,}{of_all} entities" if len(entities) > 1 else words


def _facts(contents: Contents) -> Iterator[str]:
    if contents.pages and contents.incidents:
        yield _incidents_on([it for it in contents.entities if not it.is_all_invalid])
    n_scored = sum(it.n_scored for it in contents.entities)
    if n_scored and contents.is_complete:
        rows = counted(sum(len(it.series.rows) for it in contents.entities), "row")
        share = _count(contents, ANOMALY) / n_scored
        yield f"{n_scored:,} of {rows} scored, {share:.1%} flagged"
    elif n_scored:
        yield counted(n_scored, "flagged row")


def _what_was_not_judged(contents: Contents) -> Iterator[Record]:
    entities = contents.entities
    warming = [visible(it.name) for it in entities if it.n_warming and not it.n_scored]
    if contents.pages and not entities:
        return
    if not entities:
        yield note("There are no results and no incident records.")
    elif not any(it.n_scored or it.incidents for it in entities):
        words = "This page cannot say whether anything is wrong."
        if warming:
            rows = counted(sum(it.n_warming for it in entities), "row")
            words += (
                f" {rows} went into warming up, and no entity had enough for a model: the most was"
                f" {max(it.n_warming for it in entities):,}. Give it more rows, or check the entity"
                " and the format with rocpca inspect."
            )
        yield note(words)
    elif warming:
        which = f"{n_entities(len(warming))} ({listed(warming, 5)})"
        yield note(f"Still warming up, and so not watched: {which}.", "#/entities?status=warming")
    if n_invalid := _count(contents, INVALID):
        [(commonest, _)] = contents.reading.errors().most_common(1)
        yield note(f"{counted(n_invalid, 'invalid row')}, most often: {visible(commonest)}.")


def _doubts(contents: Contents) -> Iterator[Record]:
    if any(it.told.outcome == UNKNOWN for it in contents.incidents):
        yield note(
            "No result is ok or warming, as with --anomalies-only, so the page cannot say which"
            " incidents have closed."
        )
    if not contents.is_complete:
        return
    doubtful = [
        f"{visible(it.name)} ({it.series.count(ANOMALY) / it.n_scored:.1%})"
        for it in contents.entities
        if it.series.count(ANOMALY) > max(_DOUBTFUL_SHARE * it.n_scored, _DOUBTFUL_ROWS)
        and not any(told.is_against_peers for told in it.incidents)  # a bad pod is so all its life
    ]
    n_scored = sum(it.n_scored for it in contents.entities)
    if doubtful:
        yield note(
            f"Very many rows were flagged on {listed(doubtful, 5)}. Unless a fault lasted that"
            " long, the model fits badly: check the input with rocpca inspect.",
            "#/entities",
        )
    elif not contents.incidents and _count(contents, ANOMALY) > max(0.05 * n_scored, 20):
        yield note("Many rows were flagged, though none opened an incident.", "#/entities")


def _omissions(contents: Contents) -> Iterator[Record]:
    reading = contents.reading
    if reading.n_unreadable:
        why = visible(reading.first_unreadable)
        yield note(f"Lines left out: {reading.n_unreadable:,}; {why}.")
    if reading.n_repeats:
        yield note(f"Repeated results, counted once: {reading.n_repeats:,}.")
    sizes = len(contents.pages), len(contents.incidents), len(contents.entities)
    for name, size in zip(("pages", "incidents", "entities"), sizes, strict=True):
        if size > MOST_LISTED:
            yield note(
                f"The worst {MOST_LISTED:,} of {size:,} {name} are listed;"
                " --only ENTITY reports on any other."
            )


def _count(contents: Contents, status: int) -> int:
    return sum(series.count(status) for series in contents.reading.series)


def _period(entities: list[ReportedEntity]) -> tuple[float, float] | None:
    spans = [(each.started, each.ended) for entity in entities for each in entity.incidents]
    times = np.concatenate([[math.nan], *spans, *(each.series.rows["time"] for each in entities)])
    first, last = float(np.fmin.reduce(times)), float(np.fmax.reduce(times))
    return None if math.isnan(first) else (first, last)
