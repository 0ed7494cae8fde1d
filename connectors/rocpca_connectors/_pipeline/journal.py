"""The log lines about a pipeline's models."""

import logging
from collections import Counter

from rocpca_connectors._ingest.rows import Partition
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.observer import Removal
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._wording import moment

logger = logging.getLogger(__name__)


class Journal:
    def __init__(self, partition: Partition | None, settings: PipelineSettings) -> None:
        self._place = f"{partition.topic}:{partition.partition}: " if partition else ""
        self._settings = settings
        self._n_removed: Counter[Removal] = Counter()
        self._has_checked_options = False

    def removed(self, entity: Entity, why: Removal) -> None:
        if why == "reset":
            self._log(logging.INFO, f"{entity} was reset, and warms up again")
            return
        if why == "replaced":
            self._log(logging.DEBUG, f"{entity} was replaced by another of its group")
            return
        self._n_removed[why] += 1
        count = self._n_removed[why]
        # These come in floods, so only the 1st, 10th, 100th and so on are told.
        if str(count).rstrip("0") != "1":
            return
        if why == "expired":
            self._log(
                logging.INFO,
                f"{entity} expired ({count} so far): its rows' times show a silence of over "
                f"--idle-seconds {self._settings.idle_seconds:.0f}",
            )
        else:
            self._log(
                logging.WARNING,
                f"{entity} was evicted ({count} so far), because there are more "
                f"entities than --max-entities {self._settings.max_entities}, "
                f"or more series than --max-series {self._settings.max_series}",
            )

    def applied(self, entity: Entity, command: Command) -> None:
        if command.end is None:
            which = f"incident {command.incident}" if command.incident else "the latest incident"
            self._log(logging.INFO, f"{which} of {entity} was marked as {command.kind}")
        else:
            since = "" if command.start is None else f" from {moment(command.start)}"
            self._log(logging.INFO, f"{entity} is muted{since} until {moment(command.end)} UTC")

    def found_no_incident(self, entity: Entity, command: Command) -> None:
        which = f"recent incident {command.incident}" if command.incident else "incident"
        self._log(logging.WARNING, f"{entity} has no {which} to mark as {command.kind}")

    def regime_changed(self, entity: Entity) -> None:
        self._log(
            logging.WARNING, f"regime change: {entity} now takes a lasting incident as normal"
        )

    def check_options(self, entity: Entity) -> None:
        """Once, with the first model: by then the entity has shown its features."""
        if self._has_checked_options or entity.detector.model is None:
            return
        self._has_checked_options = True
        for option, key in entity.detector._unmatched_options():
            flag = "--" + option.replace("_", "-")
            self._log(logging.WARNING, f"{flag} {key!r} matches no feature of {entity}")

    def refit_failed(self, entity: Entity) -> None:
        kept = "it has no model yet" if entity.detector.model is None else "its last model stays"
        self._log(logging.WARNING, f"a refit failed for {entity}; {kept}")

    def settings_changed(self, changes: list[str]) -> None:
        self._log(
            logging.WARNING,
            f"settings changed since the state was saved ({'; '.join(changes)}); "
            "the rows that still serve are kept",
        )

    def _log(self, level: int, text: str) -> None:
        logger.log(level, "%s%s", self._place, text)
