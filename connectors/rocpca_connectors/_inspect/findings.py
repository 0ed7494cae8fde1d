"""What was found, as it is printed."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from rocpca_connectors._errors import InputError
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._http.access import without_credentials
from rocpca_connectors._inspect.peers import propose_peers
from rocpca_connectors._inspect.survey import Survey
from rocpca_connectors._wording import counted, duration, listed, printable, visible
from rocpca_stream._online.settings import WARM_UP_ROWS, DetectorSettings

# For noisy series, from `python -m benchmarks.growth`. One that stands still takes far less.
_PROCESS_BYTES = 250e6
_BYTES_PER_ENTITY = 400e3
_BYTES_PER_VALUE = 3
_BYTES_PER_VALUE_IN_A_REFIT = 20


class Findings(NamedTuple):
    sample: str
    plain_format: str
    """What to call the input if it has no --input-format."""
    formats: FormatSettings
    survey: Survey
    command: list[str]


def describe(findings: Findings) -> str:
    survey, interval = findings.survey, findings.formats.interval or findings.survey.interval
    if not survey.features:
        cause = f"; {printable(survey.errors.most_common(1)[0][0])}" if survey.errors else ""
        raise InputError(f"nothing in {findings.sample} can be scored{cause}")
    warm_up = counted(WARM_UP_ROWS, "row") + " of each entity"
    lines = {
        "sample": printable(findings.sample),
        "format": _format(findings),
        "interval": duration(interval) if interval else "unknown",
        "entities": _entities(survey),
        "peers": printable(propose_peers(survey)),
        "features": _features(survey),
        "invalid": _invalid(survey),
        "warm-up": f"{duration(WARM_UP_ROWS * interval)} of data, or {warm_up}"
        if interval
        else warm_up,
        "memory": f"about {_memory(survey) / 1e6:,.0f} MB once the windows are full",
    }
    table = "\n".join(f"{title + ':':<10}{text}" for title, text in lines.items() if text)
    return f"{table}\n\n{printable(shlex.join(findings.command))}"


def _format(findings: Findings) -> str:
    formats = findings.formats
    name = findings.plain_format if formats.input_format == "json" else formats.input_format
    if formats.schema_registry:
        name = "schema registry" if formats.input_format == "json" else f"{name}, schema registry"
    return f"{name}, one reading to a row" if formats.name_column else name


def _entities(survey: Survey) -> str:
    if survey.features.keys() == {None}:
        return "1, without a name"
    names = sorted(visible(name or "(no name)", 60) for name in survey.features)
    return f"{len(names):,}: {listed(names, most=8)}"


def _features(survey: Survey) -> str:
    widths = sorted(map(len, survey.features.values()))
    span = f"{widths[0]:,}" if widths[0] == widths[-1] else f"{widths[0]:,} to {widths[-1]:,}"
    names = sorted(set().union(*survey.features.values()))
    each = " for each entity" * (len(widths) > 1)
    return f"{span}{each}: {listed([visible(name, 80) for name in names], most=20)}"


def _invalid(survey: Survey) -> str:
    if not survey.errors:
        return ""
    return f"{survey.errors.total():,}, such as: {visible(survey.errors.most_common(1)[0][0], 300)}"


def _memory(survey: Survey) -> float:
    sizes = [DetectorSettings.window_size * len(names) for names in survey.features.values()]
    models = len(sizes) * _BYTES_PER_ENTITY + sum(sizes) * _BYTES_PER_VALUE
    return round(_PROCESS_BYTES + models + max(sizes) * _BYTES_PER_VALUE_IN_A_REFIT, -7)


def flags_of(settings: Any, but: str = "") -> Iterator[str]:
    """Give the flags that set these settings. Whatever may be a secret is left to fill in."""
    for field in fields(settings):
        flag, value = "--" + field.name.replace("_", "-"), getattr(settings, field.name)
        if value == field.default or field.name == but or field.metadata.get("positional"):
            continue
        if isinstance(value, Mapping):
            texts = [f"{key}={'...' if _may_be_secret(key) else value[key]}" for key in value]
        elif field.metadata.get("whole"):
            texts = list(value)
        elif isinstance(value, tuple):
            texts = [f'"{item}"' if "," in item else item for item in value]
        elif field.name == "schema_registry":
            texts = [without_credentials(value)]
        else:
            texts = [f"{value:.12g}" if isinstance(value, float) else str(value)]
        for text in texts:
            yield from [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def _may_be_secret(key: str) -> bool:
    return not key.lower().endswith(
        ("file", "protocol", "mechanism", "cluster", "pool", "tenant", "header")
    )
