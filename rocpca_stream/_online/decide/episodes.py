"""Stretches of the stream that a CUSUM opens and a quiet spell closes: holds and incidents."""

import math

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import Record, record_type, step
from rocpca_stream._online.score.distance import CENTRE, CUT
from rocpca_stream._online.tracks import ENVELOPE, LEVEL

EPISODE = record_type(
    # The number of the row that opened it, or −1 while it is closed.
    opened_at=int,
    total=float,
    n_quiet=int,
    # Its first and its latest abnormal row, which are known before it opens.
    first_row=float,
    first_time=float,
    last_row=float,
    last_time=float,
)
# A CUSUM of (score − reference) / unit, to which a row adds from −1 to `most_gain`.
RULE = record_type(
    reference=float,
    unit=float,
    most_gain=float,
    # With this total, a row over the control limit opens an episode. With a larger, ample one,
    # any row does.
    needed=float,
    ample=float,
    limit=float,
    quiet_rows=int,
)
CLOSED = (-1, 0.0, 0, math.inf, math.nan, -1.0, math.nan)

# An incident takes this many rows to show which features it moves, and how far.
_SETTLING_ROWS = 30
# A new fault takes a feature this many times as far as the incident and its noise together.
_NEW_FAULT_FACTOR = 2.0


@step
def follow(
    episode: Record,
    rule: Record,
    score: float,
    is_decisive: bool,
    weight: float,
    number: int,
    t: float,
) -> bool:
    """Whether this row opens or closes the episode. A row that closes it is outside it."""
    gain = min(max((score - rule.reference) / rule.unit, -1.0), rule.most_gain)
    most = rule.ample if episode.opened_at < 0 else rule.needed
    episode.total = min(max(episode.total + weight * gain, 0.0), most)
    is_full = episode.total >= rule.needed
    is_over = score > rule.limit or rule.needed < episode.total == most
    if episode.opened_at < 0 and not episode.total:
        episode.first_row = math.inf
    if is_over or is_full:
        episode.last_row, episode.last_time = number, t
    if is_over and number < episode.first_row:
        episode.first_row, episode.first_time = number, t
    if episode.opened_at >= 0:
        episode.n_quiet = 0 if is_over or is_full else episode.n_quiet + 1
        if episode.n_quiet > rule.quiet_rows:
            episode.opened_at, episode.total = -1, 0.0
            return True
    elif is_over and (is_full or is_decisive):
        episode.opened_at, episode.n_quiet = number, 0
        return True
    return False


@step
def leaves_envelope(white: Floats, view: Floats, tracks: Floats, row: Floats, age: int) -> bool:
    """Whether a feature has gone far past where the open incident has taken it so far.

    The envelope follows slowly, so that a fault that only grows is still one fault.
    """
    envelope, is_outside = tracks[ENVELOPE], False
    for j in range(len(white)):
        size = abs(white[j])
        if age < _SETTLING_ROWS:
            envelope[j] = max(envelope[j], size) if age else size
        elif size > envelope[j]:
            is_trail = 2 * abs(row[j] - view[CENTRE, j]) < abs(tracks[LEVEL, j] - view[CENTRE, j])
            is_far = size > _NEW_FAULT_FACTOR * (envelope[j] + math.sqrt(view[CUT, j]))
            is_outside |= is_far and not is_trail
            envelope[j] += (size - envelope[j]) / _SETTLING_ROWS
    return is_outside
