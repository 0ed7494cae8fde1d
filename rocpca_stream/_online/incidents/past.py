"""What is remembered of incidents that have closed."""

from typing import NamedTuple

from rocpca_stream._numerics.arrays import Floats
from rocpca_stream._online.incidents.course import Course

# An operator can mark this many of the latest incidents, and as many are watched.
N_RECENT = 16


class Past(NamedTuple):
    """What a mark needs. The last axis is for its causes; an id of 0 is the joint distance."""

    incident: int
    first_row: int
    last_row: int
    was_accepted: bool
    ids: Floats
    channels: Floats
    peaks: Floats
    # Each cause's shift before the incident, and what the incident added to that.
    shifts: Floats
    moves: Floats
    # Their usual extremes and records before it, and the extremes of the incident itself.
    extremes: Floats


class Watch(NamedTuple):
    """A severe incident that has closed, though its leading causes are not back."""

    course: Course
    ids: Floats
    channels: Floats
    # What each has to stay under in its channel, with no shift taken off.
    bounds: Floats
