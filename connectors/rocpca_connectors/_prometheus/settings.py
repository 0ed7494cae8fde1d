"""Which server to read, which of its series, and over what time."""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from rocpca_connectors._http.access import ACCESS_KEYS, check_access, is_web_address
from rocpca_stream._settings import setting

_KEYS = (*ACCESS_KEYS, "tenant", "tenant_header")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}
_LENGTH = re.compile(r"(\d{1,9}(?:\.\d+)?)([smhdw])")
_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""
# The server judges what is between the braces.
_SELECTOR = re.compile(rf"""\s*(?=\S)[\w:.]*\s*(\{{(?:{_QUOTED}|[^{{}}"'`])*\}})?\s*""")


@dataclass(frozen=True, repr=False)  # no repr, because the URL and the access hold passwords
class PrometheusSettings:
    prometheus: str | None = setting(
        None, "a server with Prometheus' query API, to read in place of a file", metavar="URL"
    )
    match: tuple[str, ...] = setting(
        (), """the series to read there, such as '{job="node"}'""", metavar="SELECTOR", whole=True
    )
    since: str | None = setting(
        None,
        "where to start: an ISO time, or a length such as 4d before now; 1d before the end"
        " when not given",
        metavar="TIME",
    )
    until: str | None = setting(None, "where to end; now when not given", metavar="TIME")
    prometheus_access: Mapping[str, str] | None = setting(
        None, f"how to sign in to the server: {', '.join(_KEYS)}", metavar="KEY=VALUE"
    )

    def __post_init__(self) -> None:
        if self.prometheus is None:
            for name in ("match", "since", "until"):
                if getattr(self, name):
                    raise ValueError(f"{name} needs --prometheus URL")
            return
        if not is_web_address(self.prometheus):
            # The URL is not quoted: it may carry a password.
            raise ValueError("prometheus must be a URL such as http://HOST:9090")
        if not self.match:
            raise ValueError("""prometheus needs the series to read: --match '{job="node"}'""")
        for selector in self.match:
            if not _SELECTOR.fullmatch(selector):
                raise ValueError(
                    f"""match takes one selector such as '{{job="node"}}', with no function,"""
                    f" operator or range, not {selector!r}"
                )
        self.times(time.time(), UTC)
        check_access("prometheus_access", self.prometheus_access or (), _KEYS)

    def times(self, now: float, zone: tzinfo) -> tuple[float | None, float | None]:
        """Give `since` and `until` in seconds since 1970."""
        since = _read_time("since", self.since, now, zone)
        return since, _read_time("until", self.until, now, zone)


def _read_time(name: str, text: str | None, now: float, zone: tzinfo) -> float | None:
    if text is None:
        return None
    if text == "now":
        return now
    if text and not _LENGTH.sub("", text):
        seconds = sum(float(number) * _SECONDS[unit] for number, unit in _LENGTH.findall(text))
        return max(now - seconds, 0.0)
    try:
        moment = datetime.fromisoformat(text)
        return max(moment.replace(tzinfo=moment.tzinfo or zone).timestamp(), 0.0)
    except ValueError:
        raise ValueError(
            f"{name} must be a time such as 2025-03-10T06:00Z, or a length such as 90m or 4d,"
            f" not {text!r}"
        ) from None
