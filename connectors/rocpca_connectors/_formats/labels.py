"""Which of a series' labels last, and which belong to one run, one release or one scraper."""

import re
import zlib
from collections.abc import Mapping
from typing import NamedTuple

Labels = tuple[tuple[str, str], ...]
"""Sorted by name."""

SCOPE = "otel.scope.name"
INSTANCE = "service.instance.id"
SERVER = "service.address"
RUN = "run"
"""Numbers the second and later of the processes that report one series side by side."""
DESCRIPTIONS = (
    *("cloud.", "container.image.", "host.", "os.", "telemetry.", "service.version"),
    *("process.command", "process.executable.path", "process.owner", "process.runtime."),
)
"""OpenTelemetry's attributes that start so describe a resource, and are in no name."""
PROCESS_FIELDS = ("pid", "ppid", "pgid")
"""Agents send these among the numbers, and they measure nothing."""

# Each is matched against `name=value`, with the name in lower case and its dots as underscores.
_OF_A_RUN = re.compile(
    r"(\w+_)?(p?pid|pgid)=\d+|process_id=\d+"
    r"|service_instance_id=(?!.*:\d+$).*"  # a scraper puts its target's address there, which lasts
    r"|(\w+_)?container_?id=[^A-Z]+"
    r"|((\w+_)?pod_uid|boot_id|run_id|(\w+_)?container_restart_count)=.*"
    r"|process_(creation|start)_time=.*"
)
_OF_A_RELEASE = re.compile(
    r"(?!\w*(api|http|ip|protocol|ssl|tls)_version)\w*version=(v?\d+\.\d.*|[0-9a-f]{7,40})"
    r"|(app|container|service)_version=.*"
    r"|((\w+_)?container_)?image(_(id|name|spec|tags?))?=.*"
    r"|(git_)?(commit|revision|sha)=[0-9a-f]{7,40}"
    r"|\w*(pod_template_hash|controller_revision_hash)=.*"
)
# A bare `replica` may be a database's, whose series are not the same.
_OF_A_SCRAPER = re.compile(
    r"(__replica__|(prometheus|receive|rule|thanos_ruler|vmagent)_replica)=.*|replica=.*prom.*"
)
_BESIDE = {"uid": "pod", "id": "image", "name": "container"}
"""Kubernetes' exporters: a pod's uid, and a container's cgroup and name in its runtime."""
_RANDOM = re.compile(r"[0-9a-f]{8}[-_][0-9a-f]{4}[-_]|[0-9a-f]{32}")
_SEPARATORS = str.maketrans("./-", "___")


class SortedLabels(NamedTuple):
    lasting: dict[str, str]
    """These are in the feature's name."""
    run: dict[str, str]
    variant: dict[str, str]
    """These are in the name only where it takes them to tell two series apart."""
    replica: dict[str, str]


def sort_labels(labels: Mapping[str, str]) -> SortedLabels:
    found = SortedLabels({}, {}, {}, {})
    for tag, text in labels.items():
        pair = f"{tag.lower().translate(_SEPARATORS)}={text}"
        if _OF_A_RUN.fullmatch(pair) or (_BESIDE.get(tag) in labels and _RANDOM.search(text)):
            found.run[tag] = text
        elif _OF_A_RELEASE.fullmatch(pair):
            found.variant[tag] = text
        elif _OF_A_SCRAPER.fullmatch(pair):
            found.replica[tag] = text
        else:
            found.lasting[tag] = text
    return found


def fingerprint(labels: Mapping[str, str]) -> int:
    """Zero for no labels. It is stored, so it is the same in every process and release."""
    text = "".join(f"{tag}={value}\n" for tag, value in sorted(labels.items()))
    return zlib.crc32(text.encode(errors="backslashreplace"))
