"""The settings of the pipeline."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rocpca_stream._settings import setting


@dataclass(frozen=True)
class PipelineSettings:
    anomalies_only: bool = setting(False, "write no result for a row that is ok or warming")
    page_severity: int = setting(
        50, "the least severity, from 0 to 100, at which an incident pages", metavar="N"
    )
    model: Path | None = setting(
        None, "a saved detector that each new entity starts from, with its settings"
    )
    max_entities: int = setting(
        10_000, "most models kept for a partition or file; newcomers give way to trained ones"
    )
    max_series: int = setting(
        1_000_000, "most series that those models have in all; memory follows this number"
    )
    idle_seconds: float = setting(
        30 * 86_400.0,
        "record time after which a silent entity's model is dropped; 0 for never",
        metavar="SECONDS",
    )

    def __post_init__(self) -> None:
        if not 0 <= self.page_severity <= 100:
            raise ValueError(f"page_severity must be from 0 to 100, not {self.page_severity!r}")
        for name in ("max_entities", "max_series"):
            if (cap := getattr(self, name)) < 1:
                raise ValueError(f"{name} must be at least 1, not {cap!r}")
        if not self.idle_seconds >= 0:
            raise ValueError(f"idle_seconds must be 0 or more, not {self.idle_seconds!r}")

    @cached_property
    def model_bytes(self) -> bytes:
        """Read once, so that a file that is replaced does not change a running service."""
        return self.model.read_bytes() if self.model else b""

    def has_room_for(self, n_entities: int, n_series: int) -> bool:
        return n_entities <= self.max_entities and n_series <= self.max_series


def changed_settings(saved: Mapping[str, object], given: Mapping[str, object]) -> list[str]:
    """Describe each change. A setting that came after the state was saved is none."""
    return [
        f"{name} from {saved[name]} to {value}"
        for name, value in given.items()
        if name in saved and _as_saved(saved[name]) != _as_saved(value)
    ]


def _as_saved(value: object) -> object:
    """JSON has no tuples."""
    return list(value) if isinstance(value, tuple) else value
