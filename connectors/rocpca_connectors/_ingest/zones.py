"""Time zones, as an option or a column's name gives them."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

ZONE_HOURS = {
    "UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2,
    "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
    "AWST": 8, "HKT": 8, "SGT": 8, "NZST": 12, "NZDT": 13, "SAST": 2, "BRT": -3, "HST": -10,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_MENTION = re.compile(r"(?:UTC|GMT) ?[-+][\d:]+|[-+]\d\d:\d\d|[A-Z]\w+(?:/[A-Z][-\w]+)+|[A-Z]{3,}")
# Windows' Performance Monitor ends with the minutes that are to be added to get UTC.
_PERFMON = re.compile(r"\(PDH-[CT]SV.*\((-?\d{1,3})\)")


def find_zone(name: str) -> tzinfo:
    """Give the zone for a name such as Europe/Berlin, EST or +05:30, or raise ValueError."""
    try:
        if offset := _OFFSET.fullmatch(name):
            span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-span if offset[1] == "-" else span)
        if name.upper() in ZONE_HOURS:
            return timezone(timedelta(hours=ZONE_HOURS[name.upper()]))
        return ZoneInfo(name)
    except (ValueError, OSError, ZoneInfoNotFoundError):
        raise ValueError(
            f"timezone must be a name such as Europe/Berlin or an offset such as +02:00, "
            f"not {name!r}"
        ) from None


def zone_in_name(column: str) -> tzinfo | None:
    """Give the zone that a name such as `Time (UTC+01:00)` states, if it states one."""
    if perfmon := _PERFMON.fullmatch(column):
        return timezone(timedelta(minutes=-int(perfmon[1])))
    for mention in _MENTION.findall(re.sub(r"(?i)_?utc", " UTC", column)):
        try:
            return find_zone(mention)
        except ValueError:
            continue
    return None
