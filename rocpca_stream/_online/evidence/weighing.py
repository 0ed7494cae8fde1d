"""How far each series passes its extremes, in widths of its range.

It is weighed twice: against the usual extremes, where 1 opens an incident, and against the
records, where 1 pages.
"""

import math
from typing import NamedTuple

import numpy as np

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.compiled import step
from rocpca_stream._online.evidence.extremes import (
    ABOVE,
    BELOW,
    BRIEF,
    FAN,
    HELD,
    LEVEL_UP,
    N_HORIZONS,
    NOISY,
    RECORD,
    ROW,
    SILENT,
    SLOW,
    USUAL,
    least_lately,
    lesser,
    n_channels,
)
from rocpca_stream._online.evidence.widths import resolution, slack, span, usual_size
from rocpca_stream._online.series.tolerance import has_tolerance, is_harmless
from rocpca_stream._online.tracks import (
    ADJUSTED,
    BULK,
    CHANNEL,
    EXPECTED,
    ID,
    IS_MEMBER,
    LASTING,
    OPENING,
    PAGING,
    PEAK,
    PRESENCE,
    RAW,
    ROUGHNESS,
    SHARE,
    TRUST_TO_OPEN,
    TRUST_TO_PAGE,
    WAY_BACK,
)

# The evidence of one width, by horizon: of a level and a residual to open, and of a level to page.
_LEVEL_WORTH = (0.9, 2.9, 3.6, 2.2)
_RESIDUAL_WORTH = (0.22, 0.7, 1.3, 1.9)
_PAGING_WORTH = (0.12, 3.6, 1.1, 0.1)
# Of a level's, what a residual counts for to page, and the joint distance to open and to page.
_RESIDUAL_PAGING, _JOINT_OPENING, _JOINT_PAGING = 0.04, 0.5, 0.02
# For more scatter and then for less, at each of their two horizons. They page nobody.
_SCATTER_WORTH = (1.2, 4.5, 7.0, 10.0)
# Chance passes an extreme by this much of a width, and once in a long while by twice that.
_CHANCE = 0.04
# A bursty series counts by the share of its range that its bulk fills, but for at least this. To
# page, so much of a level that rests counts as bulk too.
_LEAST_STEADINESS, _RESTING = 0.003, 0.06
# A history of so many rows counts fully, and a longer one for more, up to the most.
_FULL_AGE, _MOST_AGE, _AGE_POWER = 2000, 20_000, 0.8
# The row's distance, over this share of a rare one's, is the agreement of the whole. It is at most
# so much, and at least the inverse. An opening goes with its square, and a page with this power.
_AGREEING, _MOST_AGREEMENT, _TO_PAGE = 0.75, 3.3, 0.15
# The silence of one series that always reports, and the share of silent series that pages.
_SILENCE, _SILENT_SHARE = 8.0, 0.3
# One row counts for at most so many widths towards a page, unless the two before it were as far
# out. Nothing counts for more than the most.
_MOST_IN_ONE_ROW, _MOST = 1.5, 100.0
# In a series' blame, the evidence that would only open an incident counts for this.
_MINOR = 0.05


class Evidence(NamedTuple):
    """Norms over the series, so that a wide departure counts for more.

    That for a page is Euclidean. That for an opening is of fourth powers, or the chance excesses
    of hundreds of series would add up to an incident.
    """

    opening: float
    paging: float
    # Of the series that are new to the open incident, without the longest horizon; and for a page,
    # with only the two shortest.
    new_opening: float
    new_paging: float
    abrupt: float


NONE = Evidence(0.0, 0.0, 0.0, 0.0, 0.0)


class _Row(NamedTuple):
    """What all the series of a row are weighed with."""

    number: int
    pace: float
    to_open: float
    to_page: float
    # Of the silent series, the share that no newcomer has replaced.
    missed: float
    n_members: float


@step
def severity_of(paging: float) -> int:
    return int(100 * paging / (1 + paging))


@step
def blame(opening: float, paging: float) -> float:
    """What makes a page leads its causes."""
    return paging + _MINOR * opening


@step
def is_new(size: float, peak: float) -> bool:
    """Whether a series is no cause of the open incident, or has just become thrice as bad."""
    return size > 3 * peak


def set_trust(parameters: Floats, ages: Floats) -> None:
    """A young history, and that of a smooth series, holds few independent values."""
    maturity = np.minimum(ages, _MOST_AGE) / _FULL_AGE
    roughness = np.where(parameters[BULK] > 0, parameters[ROUGHNESS].clip(max=1), 1.0)
    parameters[TRUST_TO_OPEN] = maturity**_AGE_POWER * roughness**0.5
    parameters[TRUST_TO_PAGE] = maturity**_AGE_POWER * roughness**_TO_PAGE


@step
def observe_joint(distance: float, book: Floats) -> None:
    """Only its rise counts, and its range is from 0."""
    book[HELD, ROW, LEVEL_UP, -1] = distance if distance < math.inf else -math.inf
    book[HELD, ROW, LEVEL_UP + 1, -1] = 0.0


@step
def weigh(
    number: int,
    rarity: float,
    bar: float,
    pace: float,
    parameters: Floats,
    tracks: Floats,
    book: Floats,
    flat: Floats,
    work: Floats,
) -> Evidence:
    """Fills in each series' evidence.

    `rarity` is the row's distance over that of a rare one. The sums that open an incident are
    divided by `bar`.
    """
    if not _find_excesses(book, flat, work):
        return NONE
    agreement = min(max(rarity / _AGREEING, 1 / _MOST_AGREEMENT), _MOST_AGREEMENT)
    missed, n_members = _count_silence(parameters, tracks, book, work)
    to_open, to_page = agreement**2, agreement**_TO_PAGE
    row, joint = _Row(number, pace, to_open, to_page, missed, n_members), work.shape[1] - 1
    opening = paging = new_opening = new_paging = abrupt = 0.0
    for j in range(joint + 1):
        if not work[OPENING, j]:
            continue
        if j == joint:
            row = _Row(number, pace, _JOINT_OPENING, _JOINT_PAGING, missed, n_members)
        opens, pages, at_once = _weigh_series(j, row, parameters, tracks, book, work)
        if j == joint and opening < 1:
            _pass_on(work)
        opening, paging = opening + work[OPENING, j] ** 4, paging + work[PAGING, j] ** 2
        if j < joint and is_new(blame(opens, pages), tracks[PEAK, j]):
            # The joint distance is high on the open incident's account.
            new_opening += (opens / max(to_open, 1.0)) ** 4
            new_paging += (pages / max(to_page, 1.0)) ** 2
            abrupt += 0.0 if tracks[PEAK, j] else at_once**2
    paging, new_paging, abrupt = math.sqrt(paging), math.sqrt(new_paging), math.sqrt(abrupt)
    opening, new_opening = math.sqrt(math.sqrt(opening)), math.sqrt(math.sqrt(new_opening))
    return Evidence(max(opening / bar, paging), paging, new_opening / bar, new_paging, abrupt)


@step
def _find_excesses(book: Floats, flat: Floats, work: Floats) -> bool:
    """Mark the series that pass any usual extreme. As a rule none does, or few."""
    passes, count = work[OPENING], 0
    for j in range(len(passes)):
        passes[j] = work[PAGING, j] = work[LASTING, j] = 0.0
    for horizon in range(N_HORIZONS):
        held, usual, n_over = flat[HELD, horizon], flat[USUAL, horizon], 0
        for k in range(n_channels(horizon) * len(passes)):
            n_over += (held[k] > usual[k]) & (usual[k] > -math.inf)
        count += n_over
        for channel in range(n_channels(horizon) if n_over else 0):
            held, usual = book[HELD, horizon, channel], book[USUAL, horizon, channel]
            for j in range(len(passes)):
                passes[j] += 1.0 if (held[j] > usual[j]) & (usual[j] > -math.inf) else 0.0
    return count > 0


@step
def _count_silence(
    parameters: Floats, tracks: Floats, book: Floats, work: Floats
) -> tuple[float, int]:
    n_members = n_silent = n_new = 0
    for j in range(work.shape[1]):
        is_member, usual = parameters[IS_MEMBER, j] > 0, book[USUAL, SLOW, SILENT, j]
        n_members += is_member
        n_silent += (book[HELD, ROW, SILENT, j] > usual) & (usual > -math.inf)
        n_new += (tracks[ID, j] > 0) & (not is_member) & (not math.isnan(work[RAW, j]))
    return max(1 - n_new / max(n_silent, 1), 0.0), n_members


@step
def _weigh_series(
    j: int, row: _Row, parameters: Floats, tracks: Floats, book: Floats, work: Floats
) -> tuple[float, float, float]:
    """Its evidence is that of its worst channel and horizon. Gives that of the shorter ones."""
    margin = slack(j, row.pace, parameters, tracks, book)
    reach = span(book, USUAL, ROW, LEVEL_UP, j)
    steadiness = min(parameters[BULK, j] / reach, 0.5) if reach > 0 else 0.5
    weight = (steadiness + _LEAST_STEADINESS / 2) ** (1 / 3)
    is_forgiven = is_harmless(parameters, j, work[ADJUSTED, j] - work[EXPECTED, j])
    opening = paging = lasting = soon_opening = soon_paging = abrupt = worst = 0.0
    for horizon in range(N_HORIZONS):
        for channel in range(SILENT if is_forgiven else 0, n_channels(horizon)):
            # A longer horizon is brought up to date less often, and must not outlast a fault.
            held = book[HELD, ROW, channel, j]
            for shorter in range(BRIEF if channel < NOISY else SLOW, horizon + 1):
                held = lesser(held, book[HELD, shorter, channel, j])
            excess = held - book[USUAL, horizon, channel, j]
            if not (excess > 0 and book[USUAL, horizon, channel, j] > -math.inf):
                continue
            record = book[RECORD, horizon, channel, j]
            beyond = max(held - record, 0.0)
            if channel == SILENT:
                share = row.missed * parameters[PRESENCE, j] ** 4
                gravity = opens = _SILENCE * share * excess
                pages = math.sqrt(beyond * share / row.n_members / _SILENT_SHARE)
            elif channel >= NOISY:
                size = lesser(abs(held), abs(book[USUAL, horizon, channel, j]))
                widths = excess / (span(book, USUAL, SLOW, channel, j) + size + margin / FAN**2)
                worth = _SCATTER_WORTH[2 * (channel - NOISY) + horizon - SLOW]
                gravity = worth * weight * min(max(widths - FAN * _CHANCE, 0.0), _MOST)
                gravity = 0.0 if has_tolerance(parameters, j) else gravity
                opens, pages = gravity * min(parameters[TRUST_TO_PAGE, j], 1.0), 0.0
            else:
                # What lasts is measured more by the range of what has lasted as long.
                full = span(book, USUAL, ROW, channel, j)
                own = max(span(book, USUAL, horizon, channel, j), 2 * steadiness * full) + margin
                narrowing = math.sqrt(min((full + margin) / own, _MOST)) if horizon >= SLOW else 1.0
                widths = min(
                    weight * max(excess / (full + margin) * narrowing - _CHANCE, 0.0), _MOST
                )
                gravity = widths * (
                    _RESIDUAL_WORTH[horizon] if channel >= ABOVE else _LEVEL_WORTH[horizon]
                )
                past = _past_record(j, channel, beyond, row, parameters, tracks, book)
                if horizon == ROW and past > _MOST_IN_ONE_ROW:
                    beyond = least_lately(row.number, channel, j, book) - record
                    past = _past_record(j, channel, beyond, row, parameters, tracks, book)
                    past = max(past, _MOST_IN_ONE_ROW)
                pages = _paging(past, horizon, channel, parameters[TRUST_TO_PAGE, j], row)
                # A series that is far out needs no agreement from the others.
                alone = min(4 * widths, 2.0) * parameters[IS_MEMBER, j]
                opens = gravity * parameters[TRUST_TO_OPEN, j] * max(row.to_open, alone)
            if opens + pages >= 0:
                opening, paging = max(opening, opens), max(paging, pages)
                lasting = max(lasting, gravity) if horizon else lasting
                if blame(opens, pages) > worst:
                    worst, work[CHANNEL, j] = blame(opens, pages), channel
        if horizon <= SLOW:
            soon_opening, soon_paging, abrupt = opening, paging, soon_paging
    work[OPENING, j], work[PAGING, j], work[LASTING, j] = opening, paging, lasting
    return soon_opening, soon_paging, abrupt


@step
def _past_record(
    j: int,
    channel: int,
    beyond: float,
    row: _Row,
    parameters: Floats,
    tracks: Floats,
    book: Floats,
) -> float:
    """In widths. One step is nothing, and the way back from an accepted change has been shown."""
    way_back = -tracks[WAY_BACK, j] if channel & 1 else tracks[WAY_BACK, j]
    beyond -= resolution(j, row.pace, parameters, tracks) + max(way_back, 0.0)
    if not beyond > 0:
        return 0.0
    reach, size = span(book, RECORD, ROW, LEVEL_UP, j), usual_size(j, parameters, tracks)
    steadiness = min(parameters[BULK, j] / reach, 1.0) if reach > 0 else 0.0
    steadiness += _LEAST_STEADINESS + (_RESTING * size / (reach + size) if size else 0.0)
    width = span(book, RECORD, ROW, channel, j) + slack(j, row.pace, parameters, tracks, book)
    return float(min(steadiness * max(beyond / width - 2 * _CHANCE, 0.0), _MOST))


@step
def _paging(widths: float, horizon: int, channel: int, trust: float, row: _Row) -> float:
    # A relation needs a long history twice over: to be fitted, and to show its extremes.
    worth = _RESIDUAL_PAGING * trust if channel >= ABOVE else 1.0
    worth *= _PAGING_WORTH[horizon]
    return worth * widths * trust * row.to_page


@step
def _pass_on(work: Floats) -> None:
    """A broken relation that no single series shows goes to those with most of the distance."""
    joint, most = work.shape[1] - 1, 0.0
    for j in range(joint):
        most = max(most, work[SHARE, j])
    for j in range(joint if most > 0 else 0):
        part = work[SHARE, j] / most
        if part * work[OPENING, joint] > work[OPENING, j]:
            work[CHANNEL, j] = ABOVE if work[ADJUSTED, j] > work[EXPECTED, j] else BELOW
            for row in (OPENING, PAGING):
                work[row, j] = part * work[row, joint]
            work[LASTING, j] = max(work[LASTING, j], part * work[LASTING, joint] * _JOINT_OPENING)
