"""Series that describe a process and measure nothing: info series, times and uptimes.

A name only raises the suspicion. The series is left out for as long as all its values bear it out.
"""

import math
import re
from functools import lru_cache

from rocpca_connectors._formats.samples import COUNTER, GAUGE
from rocpca_connectors._ingest.names import suggests_time, words_of
from rocpca_stream._online.compiled import step

MEASURE, CLOCK, TIME, TIMESTAMP, INFO, UPTIME = range(6)
"""What a gauge may be. Any may be a `CLOCK`; a `TIME` may also be a length of time."""

_YEAR_2000 = 946_684_800
_FURTHEST_AHEAD = 30 * 365 * 86_400
_NEAR_SECONDS = 3600.0
_IN_STEP_SECONDS = 2.0

_SUFFIXES = r"( (duration|seconds?|secs?|s|ms|millis|milliseconds|ns|total|gauge|counter|value))*"
_INFO = re.compile(r".* info( gauge| value)?")
_UPTIME = re.compile(rf"(.* )?(uptime|up time)( in)?{_SUFFIXES}")
_TIMESTAMP = re.compile(
    r"(.* )?(timestamp|unixtime|(start|boot|creation|last( \w+)*) ?time|at"
    rf"|expiry|expires|expiration( time)?|not after|not before){_SUFFIXES}"
)
_TIME = re.compile(r"\b(last|started|since|seen)\b")
_AMOUNT = re.compile(r"\b(bytes|count|octets|offset|packets)\b")


@lru_cache(2**16)
def suspicion(stem: str, kind: str = GAUGE) -> int:
    """`stem` is a name without its labels, which many series share."""
    words = " ".join(words_of(stem))
    if kind != GAUGE:
        return UPTIME if kind == COUNTER and _UPTIME.fullmatch(words) else MEASURE
    for pattern, found in ((_INFO, INFO), (_UPTIME, UPTIME), (_TIMESTAMP, TIMESTAMP)):
        if pattern.fullmatch(words):
            return found
    if _AMOUNT.search(words):
        return MEASURE
    return TIME if suggests_time(stem) or _TIME.search(words) else CLOCK


@step
def bears_out(suspected: int, value: float, time: float, before: float, time_before: float) -> bool:
    """Say whether a sample is what its series is suspected to be. `before` is NaN for the first."""
    if suspected in (MEASURE, UPTIME):
        return suspected == UPTIME
    if suspected == INFO:
        return value == 1
    if value == before or (suspected == TIMESTAMP and value <= 0):  # zero stands for never
        return True
    for ticks in (1.0, 1e3, 1e6, 1e9):
        seconds = value / ticks
        if _YEAR_2000 <= seconds <= time + _FURTHEST_AHEAD:
            is_named = suspected == TIMESTAMP or (suspected == TIME and math.isnan(before))
            is_ticking = abs(seconds - before / ticks - (time - time_before)) <= _IN_STEP_SECONDS
            return is_named or is_ticking or abs(seconds - time) <= _NEAR_SECONDS
    return False
