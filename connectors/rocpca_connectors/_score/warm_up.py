"""Why rows went unscored, and the option that mends it."""

import logging
from collections import Counter
from collections.abc import Collection

from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.observer import Observer, Removal
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._wording import counted, duration, listed, visible
from rocpca_stream._online.settings import SMALLEST_WINDOW, WARM_UP_ROWS

_MOST_NAMED = 5
# More than both suggest a table on its side.
_MANY_FEATURES, _FEATURES_A_ROW = 100, 5

log = logging.getLogger(__name__)


class WarmUpWatch(Observer):
    def __init__(self, settings: PipelineSettings, window_size: int) -> None:
        self._settings = settings
        self._n_needed = min(WARM_UP_ROWS, window_size)
        self._removals: Counter[Removal] = Counter()

    def removed(self, entity: str | None, why: Removal) -> None:
        self._removals[why] += 1

    def tell(self, entities: Collection[Entity], counts: Counter[str]) -> None:
        cold = [entity for entity in entities if not (entity.detector.model or entity.has_peers)]
        if counts["warming"] and not counts["ok"] + counts["anomaly"]:
            why = self._why_dropped() or self._why_none(entities, counts["warming"])
            log.warning("no row was scored: %s", why)
        elif cold and len(cold) < len(entities):
            names = [visible(str(entity.name)) for entity in cold]
            why = self._why_dropped() or f"a model warms up on {counted(self._n_needed, 'row')}"
            log.warning(
                "%s of %s entities are still warming up (%s): %s",
                *(f"{len(cold):,}", f"{len(entities):,}", listed(names, _MOST_NAMED), why),
            )

    def _why_dropped(self) -> str | None:
        if self._removals["expired"]:
            return (
                f"a model is dropped after {duration(self._settings.idle_seconds)} without a row; "
                "give --idle-seconds 0 to keep it"
            )
        if self._removals["evicted"]:
            return (
                f"a model is dropped when there are over {self._settings.max_entities:,}, or over "
                f"{self._settings.max_series:,} series; "
                "check --entity, or raise --max-entities or --max-series"
            )
        return None

    def _why_none(self, entities: Collection[Entity], n_rows: int) -> str:
        needed = counted(self._n_needed, "row")
        longest = max((entity.detector.n_rows for entity in entities), default=0)
        widest = max((len(entity.quota.in_use) for entity in entities), default=0)
        if widest > _MANY_FEATURES and widest > _FEATURES_A_ROW * longest:
            return (
                f"the input has {widest:,} features and only {counted(longest, 'row')}; if a row "
                "holds a whole series, turn the table so that each row is one time; if not, use "
                "rocpca fit"
            )
        if len(entities) > max(n_rows / 2, 1):
            return "nearly every row is an entity of its own; --entity should name the machine"
        if longest > self._n_needed:
            return "no model could be fitted to these rows; --features chooses other columns"
        holder = "the longest entity has" if len(entities) > 1 else "there are"
        window = longest // 3
        shorter = f"give --window-size {window} for a shorter one, or " * (
            window >= SMALLEST_WINDOW
        )
        return (
            f"a model warms up on {needed}, and {holder} only {longest:,}; "
            f"{shorter}use rocpca fit to find the outlying rows of a small table"
        )
