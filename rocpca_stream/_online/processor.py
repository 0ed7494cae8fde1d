"""The loop around the kernel: rows in, and the work that it stops for."""

from collections.abc import Callable

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online import kernel, membership
from rocpca_stream._online.compiled import Records, unchecked
from rocpca_stream._online.evidence.extremes import FAN
from rocpca_stream._online.incidents import learning, turns
from rocpca_stream._online.incidents.incident import Outcome
from rocpca_stream._online.incidents.past import Watch
from rocpca_stream._online.incidents.tracing import trace
from rocpca_stream._online.inputs import Names
from rocpca_stream._online.replay import NO_EXPLANATIONS
from rocpca_stream._online.report import Alert, Report, Run, Turn
from rocpca_stream._online.series.window import CLEAN, RING_ROWS, STATUS, SUSPECT
from rocpca_stream._online.stream import Stream
from rocpca_stream._online.tracks import RETURNED


def process(
    stream: Stream,
    names: Names,
    rows: Floats,
    times: Floats,
    verdicts: Records,
    mode: int,
    report: Report | None,
    refit: Callable[[], None],
) -> None:
    """Fill in the verdicts. The arrays are writable and in C order, and `times` may be empty."""
    done, n_rows, run = 0, len(rows), unchecked(kernel.run)
    while done < n_rows:
        model, explanations = stream.model, NO_EXPLANATIONS
        if report is not None:
            shape = min(n_rows - done, RING_ROWS), kernel.N_EXPLAINED, stream.work.shape[1]
            explanations = np.empty(shape)
        count, todo = run(
            rows[done:] if done else rows,
            times[done:] if done else times,
            stream.roster.places(names),
            verdicts[done:] if done else verdicts,
            explanations,
            mode,
            stream.parameters,
            stream.axes,
            model.gains,
            model.season.profile,
            stream.states,
            stream.tracks,
            stream.book,
            stream.window.ring,
            stream.window.log,
            stream.work,
            stream.spare if mode != kernel.PEEK or len(stream.spare) else stream.make_spare(),
        )
        if report is not None and count:
            is_full = 2 * count > len(explanations)
            explanations = explanations if is_full else explanations[:count].copy()
            report.runs.append(Run(done, stream.roster.slots, explanations, model, stream.axes))
        done += count
        if todo == turns.JOIN:
            membership.join(stream, names, rows[done])
        elif todo:
            with np.errstate(all="ignore"):
                _attend(stream, todo, done - 1, verdicts, mode, report)
            if mode == kernel.LEARN and stream.is_due:
                refit()


def _attend(
    stream: Stream, todo: int, place: int, verdicts: Records, mode: int, report: Report | None
) -> None:
    """Do what the kernel has left after the row at this place."""
    n_rows, found, watches = stream.n_rows, [], stream.watches
    if todo & turns.RETURN:
        stream.note_shifts(n_rows - 1, np.arange(stream.work.shape[1]), stream.work[RETURNED])
    if todo & (turns.CLOSE | turns.GIVE_WAY | turns.ACCEPT):
        is_back = n_rows - 1 - stream.state["incident"]["last_row"] > FAN
        outcome: Outcome = (
            "accepted" if todo & turns.ACCEPT else "recovered" if is_back else "superseded"
        )
        # The row that is accepted is the incident's last. Any other that ends one is outside it.
        course = learning.close(
            stream, outcome, n_rows - (outcome != "accepted"), mode == kernel.LEARN
        )
        found.append(Turn(place, course, outcome))
    if todo & turns.OPEN:
        unchecked(kernel.open_incident)(stream.states, stream.tracks, stream.work)
        stream.state["incident"]["peak_score"] = verdicts["score"][place]
        stream.course = course = trace(stream, n_rows)
        verdicts["incident"][place], verdicts["severity"][place] = n_rows - 1, course.severity
        log = stream.window.log
        lead = stream.window.newest(course.started.row)
        log[lead, STATUS] = np.where(log[lead, STATUS] == CLEAN, SUSPECT, log[lead, STATUS])
        found.append(Turn(place, course, None))
    elif stream.course and (todo & turns.PAGE or n_rows % (RING_ROWS // 2) == 0):
        stream.course = trace(stream, n_rows)
    if stream.watches and n_rows % FAN**2 == 0:
        learning.review_watches(stream)
    if n_rows % RING_ROWS == 0:
        settings = stream.settings
        stream.window.seal(stream.ids)
        stream.window.trim(settings.window_size, settings.window_size + settings.regime_rows)
        if mode == kernel.LEARN and stream.state["n_members"] and membership.has_matured(stream):
            stream.refit_in(0)
    stream.set_tick()
    if report is not None:
        report.turns += found
        if todo & turns.WORSE or found or watches:
            report.alerts += _alerts(stream, todo, place, found, watches)


def _alerts(
    stream: Stream, todo: int, place: int, found: list[Turn], watches: list[Watch]
) -> list[Alert]:
    """`watches` are those from before the row. What takes an alert's place comes before its end."""
    watched = {watch.course.opened.row for watch in stream.watches}
    alerts = [
        Alert(place, course, outcome is not None and course.opened.row not in watched)
        for _, course, outcome in reversed(found)
    ]
    if todo & turns.WORSE:
        alerts.append(Alert(place, trace(stream, stream.n_rows), is_over=False))
    alerts += [
        Alert(place, it.course, True) for it in watches if it.course.opened.row not in watched
    ]
    return [alert for alert in alerts if alert.course.severity >= stream.state["page_severity"]]
