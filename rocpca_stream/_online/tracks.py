"""The kernel's tables. Each has a column for each slot, and a last one for the joint distance."""

import numpy as np

from rocpca_stream._numerics.arrays import Floats

# Parameters: what the last refit says of a series. Only a member of the model is judged.
(
    IS_MEMBER,
    IS_COUNTER,
    # Its column in the season's profile, counting from 1; 0 if it has none.
    SEASON_COLUMN,
    # Standard units, and the standard deviation or what is remembered of a larger one.
    CENTRE,
    SCALE,
    SPREAD,
    # The covariance model: the mean, 1 / noise, and the diagonal of the weighted precision.
    MEAN,
    WEIGHT,
    PRECISION,
    # 1 / variance of the whitened innovation and level, as parts of a typical squared distance.
    INNOVATION_WEIGHT,
    LEVEL_WEIGHT,
    # The innovation that counts as a jump, and how much of a residual lasts to the next row.
    JUMP,
    PERSISTENCE,
    # The size of an innovation in standard units.
    ROUGHNESS,
    # The 10–90% range, the share of rows without a change, and the share with a value.
    BULK,
    STILLNESS,
    PRESENCE,
    # How far its history can be trusted, for opening an incident and for paging.
    TRUST_TO_OPEN,
    TRUST_TO_PAGE,
    # The departures from the expected value, in its own units, that do not matter.
    HARMLESS_FALL,
    HARMLESS_RISE,
    N_PARAMETERS,
) = range(22)

# What a cause did. A series can be marked as a fault for each of these.
KINDS = ("high", "low", "erratic", "stuck", "missing")
HIGH, LOW, ERRATIC, STUCK, MISSING = range(5)

# Tracks: what passes from row to row.
(
    # A number that no other series of the stream gets, or 0 in a free slot; and its first row.
    ID,
    BORN,
    # For an angle, the value that it is kept within half a turn of.
    PIVOT,
    # The last reading, its row and time, the change that led to it, and a counter's last fall.
    READING,
    READ_IN_ROW,
    READ_AT,
    CHANGE,
    FALL,
    # Fading counts of its values, moves, rises and falls; and the smallest step that it has made.
    N_VALUES,
    N_MOVES,
    N_RISES,
    N_FALLS,
    LEAST_STEP,
    # What accepted changes take off its value, the way back to the level before, and the row from
    # which that way stays open after a return.
    SHIFT,
    WAY_BACK,
    SETTLED_AT,
    # EWMAs of the whitened and of the standardised value, and the last innovation and residual.
    WHITE_LEVEL,
    LEVEL,
    INNOVATION,
    RESIDUAL,
    # Its part in the departures of the last few rows.
    ECHO,
    # The last adjusted value, and an EWMA of the size of its changes.
    LAST_VALUE,
    SCATTER,
    # As a cause of the open incident: its greatest blame, and the channel of that; its
    # greatest lasting evidence; and the last row in which it was out.
    PEAK,
    PEAK_CHANNEL,
    GRAVITY,
    LAST_OUT,
    # For each kind, the blame from which it is a fault that an operator has marked.
    MARKED,
) = range(28)
N_TRACKS = MARKED + len(KINDS)

# Work: what is known of the row at hand.
(
    # As it came; with a counter as its rate over so many seconds or rows; the part of the season.
    RAW,
    OBSERVED,
    ELAPSED,
    SEASONAL,
    # Less the season and the shift; and that in standard units.
    ADJUSTED,
    STANDARD,
    # The deviation in units of noise, Σ^(−1/2) and Σ⁻¹ of it, and its coordinates in V.
    WEIGHTED,
    WHITE,
    PRODUCT,
    COORDINATES,
    # What was expected of the adjusted value, and of the observed one.
    EXPECTED,
    # The adjusted value, less what is expected of it with or without the culprits: the nearer.
    DEPARTURE,
    FORESEEN,
    # By how much a return has just moved the shift.
    RETURNED,
    # The squared distance that goes with the series, and its share of the blame.
    CONTRIBUTION,
    SHARE,
    # Its evidence for an incident and for a page, the channel with most, and the lasting part.
    OPENING,
    PAGING,
    CHANNEL,
    LASTING,
    # The places that are to be filled in, and the conjugate gradients that do so.
    GAPS,
    DIRECTION,
    REMAINDER,
    IMAGE,
    ALONG,
    SPARE,
    N_WORK,
) = range(27)


def new_parameters(width: int) -> Floats:
    parameters = np.zeros((N_PARAMETERS, width))
    parameters[[SCALE, PRECISION]] = 1.0
    return parameters


def new_tracks(width: int) -> Floats:
    tracks = np.zeros((N_TRACKS, width))
    tracks[[PIVOT, READING, READ_AT, CHANGE, LAST_VALUE]] = np.nan
    tracks[LEAST_STEP] = tracks[MARKED:] = np.inf
    return tracks
