"""What a pipeline tells about its work, so that it need not know who keeps count."""

from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from rocpca_connectors._ingest.rows import Cause
    from rocpca_connectors._pipeline.commands import CommandKind
    from rocpca_connectors._pipeline.entity import Entity
    from rocpca_connectors._pipeline.incident_record import IncidentRecord
    from rocpca_connectors._pipeline.scored import ScoredRows

Removal = Literal["evicted", "expired", "replaced", "reset"]


class Observer:
    """Hears nothing; a subclass overrides what it wants to hear.

    It is called on the thread that runs the pipeline, and never during a replay.
    """

    page_severity = 0
    """The pipeline sets it."""

    def updated(self, entity: "Entity") -> None:
        """An entity has come from a saved state, or its model, incident or mute has changed."""

    def scored(self, scored: "ScoredRows") -> None:
        """A batch is done. Some of its entities may have been dropped since their rows came."""

    def recorded(self, record: "IncidentRecord") -> None:
        """An incident has opened or closed."""

    def answered(self, entity: "Entity", incident: int) -> None:
        """A person has marked the incident with this number."""

    def applied(self, command: "CommandKind") -> None:
        """An operator's command has reached its entity."""

    def refused(self, cause: "Cause", n_rows: int) -> None:
        """Some rows were invalid."""

    def refitted(self, seconds: float, failed: bool) -> None:
        """A refit has ended."""

    def removed(self, entity: str | None, why: Removal) -> None:
        """An entity's model was dropped. If the entity sends again, it warms up again."""

    def acknowledged(self, n_rows: int) -> None:
        """Some rows asked for a reset and held no number. Their status is `warming`."""
