"""What is learned: the fate of held rows, changes of regime, and an operator's marks.

These are the rare turns, which the kernel leaves to Python.
"""

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.decide.episodes import CLOSED
from rocpca_stream._online.decide.thresholds import HOLD_QUIET_ROWS
from rocpca_stream._online.fitting.cycle import find_slip
from rocpca_stream._online.fitting.refit import TAIL_ROWS
from rocpca_stream._online.fitting.views import centred, slowness
from rocpca_stream._online.incidents import Past
from rocpca_stream._online.kernel import LOG_DISTANCE
from rocpca_stream._online.model import Model
from rocpca_stream._online.prepare.scaling import compress
from rocpca_stream._online.prepare.seasons import Season
from rocpca_stream._online.replay import replay_prepared
from rocpca_stream._online.score.absence import accept_absences, longest_absence
from rocpca_stream._online.score.memory import FAULT, NORMAL
from rocpca_stream._online.settings import SMALLEST_WINDOW
from rocpca_stream._online.stream import FAMILIAR_VISITS, Regime, Stream

# A shorter hold is a burst. Trimming deals with those, and the threshold has to know of them.
_SHORTEST_FAULT = 60
# Holds that take up this share of the stream are a part of its normal life.
_RECURRENT_SHARE = 0.25
# Rows have settled if at most this share of their variance lies between their thirds.
_STATIONARY = 0.1
# The former regimes whose models are kept.
_N_REGIMES = 2


def end_hold(stream: Stream) -> None:
    window = stream.window
    if stream.state["is_known_fault"]:
        window.drop_held(but=HOLD_QUIET_ROWS + 1)
    elif window.n_held <= _SHORTEST_FAULT or _holds_recur(stream):
        window.hold(0)
    else:
        _bring_calendar_up_to_date(stream)
        window.drop_held(but=HOLD_QUIET_ROWS + 1)


def review_hold(stream: Stream) -> None:
    """A hold is bounded. And rows that only have lost their place in a cycle are no fault."""
    window, state = stream.window, stream.state
    if _find_phase(stream) or window.n_held < state["regime_rows"]:
        return
    opened_at = int(state["incident"]["opened_at"])
    if state["is_known_fault"]:
        window.drop_held(but=0)
    elif opened_at >= 0 and stream.n_rows - opened_at < window.n_held:
        window.hold(stream.n_rows - opened_at)
    else:
        _release(stream)
        stream.refit_in(0)


def accept(stream: Stream) -> None:
    """The open incident has become the new normal."""
    window, model = stream.window, stream.model
    accept_absences(model.columns, stream.tracks)
    stream.n_regime_changes += 1
    window.set_arrivals(np.full(window.n_held, np.nan))
    # Rows that still wander are too poor a history alone, so the old ones then stay.
    n_settled = 3 * window.n_held // 4
    if n_settled >= SMALLEST_WINDOW // 2 and _is_stationary(stream, n_settled):
        _bring_calendar_up_to_date(stream)
        known = _regime_of(stream, TAIL_ROWS)
        _leave_regime(stream, known, FAMILIAR_VISITS)
        window.hold(0)
        window.keep_newest(n_settled)
    _release(stream)
    stream.refit_in(0)


def is_explained(stream: Stream, n_abnormal: int) -> bool:
    """Whether rows that would open an incident are a change of the clocks, or a former regime.

    If so, the detector follows.
    """
    model = stream.model
    if longest_absence(model.columns, stream.tracks):
        return False
    if model.season.by_clock:
        _bring_calendar_up_to_date(stream, including_held=not stream.state["is_known_fault"])
        if slip := stream.seasons.calendar.slip(model.season, model.columns["scale"]):
            _shift(stream, slip, stream.n_rows - n_abnormal)
            return True
    known = _regime_of(stream, min(n_abnormal, TAIL_ROWS))
    if known is None or known.n_visits < FAMILIAR_VISITS:
        return False
    _return_to(stream, known, n_abnormal)
    return True


def mark_open(stream: Stream, first_row: int, normal: bool) -> None:
    stream.memory.mark(first_row, stream.n_rows, NORMAL if normal else FAULT)
    stream.state["is_known_fault"] = not normal
    if normal:
        accept_absences(stream.model.columns, stream.tracks)
        stream.window.make_familiar(first_row, stream.n_rows)
        stream.state["smoothed"] = 0.0
        _release(stream)


def mark_past(stream: Stream, past: Past, normal: bool) -> None:
    if not normal and past.was_accepted and stream.regimes and past == _last_accepted(stream):
        _return_to(stream, stream.regimes[-1], 0)
        stream.regimes.pop()
        return
    stream.memory.mark(past.first_row, past.closed_at, NORMAL if normal else FAULT)
    if normal:
        stream.window.make_familiar(past.first_row, past.closed_at)
    else:
        stream.window.drop_between(past.first_row, past.closed_at)


def _last_accepted(stream: Stream) -> Past:
    return [past for past in stream.past if past.was_accepted][-1]


def _release(stream: Stream) -> None:
    stream.window.hold(0)
    stream.state["hold"] = CLOSED


def _holds_recur(stream: Stream) -> bool:
    window = stream.window
    n_kept_out = window.span - len(window) + window.n_held
    return n_kept_out >= max(stream.settings.regime_rows, _RECURRENT_SHARE * window.span)


def _is_stationary(stream: Stream, n_rows: int) -> bool:
    """Whether the features stay where they are from one third of the newest rows to the next."""
    columns = stream.model.columns
    rows = compress((stream.prepared(n_rows).values - columns["centre"]) / columns["scale"])
    shares = slowness(centred(rows)[1], 3)
    return bool(shares.sum() <= _STATIONARY * np.count_nonzero(shares > 1e-9))


def _bring_calendar_up_to_date(stream: Stream, including_held: bool = True) -> None:
    calendar = stream.seasons.calendar
    if not np.isnan(stream.state["time"]):
        # One row more, from which the first counts its rates.
        history = stream.rates(stream.n_rows - calendar.next_row + 1)
        n_left_out = 0 if including_held else stream.window.n_held
        calendar.enter(history.take(slice(max(len(history.numbers) - n_left_out, 0))))


def _find_phase(stream: Stream) -> bool:
    model, n_rows = stream.model, int(stream.model.facts["review_rows"][0])
    if n_rows > stream.window.n_held:
        return False
    history = stream.rates(n_rows)
    positions = history.positions(False, stream.seasons.slips)
    centre, scale = model.columns["centre"], model.columns["scale"]
    if slip := find_slip(model.season, history.values - centre, positions, scale):
        _shift(stream, slip, int(min(stream.state["hold"]["first_row"], history.numbers[0])))
    return bool(slip)


def _shift(stream: Stream, slip: float, first_row: int) -> None:
    stream.seasons.shifts(stream.model.season).add(first_row, slip)
    stream.window.set_arrivals(np.full(stream.window.n_held, np.nan))
    _release(stream)
    stream.install(stream.model, stream.prepared(TAIL_ROWS))


def _regime_of(stream: Stream, n_rows: int) -> Regime | None:
    """A former regime in which most of the newest rows are normal, unless they are so in this one.

    Taken one by one, the rows of a faint fault are normal in any regime that resembles this one.
    """
    if not stream.regimes:
        return None
    rows = stream.prepared(n_rows + 1).values[-n_rows:]
    if _are_normal(rows, stream.model):
        return None
    return next((old for old in reversed(stream.regimes) if _are_normal(rows, old.model)), None)


def _are_normal(rows: Floats, model: Model) -> bool:
    limit = model.facts[0]["incident"]["limit"] + model.facts[0]["discount"]
    replays = (replay_prepared(model, rows, from_centre=start) for start in (False, True))
    return any(2 * np.sum(each.out[:, LOG_DISTANCE] < limit) > len(rows) for each in replays)


def _leave_regime(stream: Stream, known: Regime | None, n_visits: int) -> None:
    left = Regime(stream.model.in_season(Season.none(len(stream.model.features))), n_visits)
    stream.regimes = [*(old for old in stream.regimes if old is not known), left][-_N_REGIMES:]
    stream.n_visits = known.n_visits + 1 if known else 1


def _return_to(stream: Stream, regime: Regime, n_rows: int) -> None:
    """Its model serves until the window, which keeps only the newest rows, has filled again."""
    _bring_calendar_up_to_date(stream)
    _leave_regime(stream, regime, stream.n_visits)
    _release(stream)
    window = stream.window
    window.keep_newest(min(n_rows, len(window)))
    window.set_arrivals(np.full(len(window), np.nan))
    stream.install(regime.model.in_season(stream.model.season), stream.prepared())
    stream.refit_in(min(stream.settings.refit_every, stream.settings.window_size))
