"""Which entities have a model. It is decided row by row, so that a replay drops the same ones."""

import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.mute import Mute
from rocpca_connectors._pipeline.observer import Removal
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._pipeline.watermark import Watermark

Drop = Callable[[Entity, Removal], None]


@dataclass
class KeyedState:
    settings: PipelineSettings
    create: Callable[[str | None], Entity]
    watermark: Watermark = field(default_factory=Watermark)
    entities: OrderedDict[str | None, Entity] = field(default_factory=OrderedDict)
    """The one that has been silent longest comes first."""
    early_mutes: dict[str | None, Mute] = field(default_factory=dict)
    """Of entities that have no model now, as one that is being installed or was just reset."""

    def arrive(self, name: str | None, time: float, drop: Drop) -> Entity:
        """Give the entity of the next row, and hand those that have to go to `drop`.

        A second call with the same name and time changes nothing, so it can be left out.
        """
        watermark = self.watermark
        # A time that is NaN, or that the watermark has reached, changes nothing.
        if watermark.latest is None or watermark.jump or time > watermark.latest:
            self._expire(name, time, drop)
        if name not in self.entities:
            self._admit(name, drop)
        return self._hear(name)

    def reset(self, name: str | None, drop: Drop) -> None:
        if name in self.entities:
            self._remove(name, "reset", drop)

    def mute(self, name: str | None, mute: Mute) -> None:
        if name in self.entities:
            self.entities[name].mute = mute
            return
        self.early_mutes.pop(name, None)
        self.early_mutes[name] = mute
        if len(self.early_mutes) > self.settings.max_entities:
            del self.early_mutes[next(iter(self.early_mutes))]

    def _admit(self, name: str | None, drop: Drop) -> None:
        while len(self.entities) >= self.settings.max_entities:
            self._remove(next(iter(self.entities)), "evicted", drop)
        entity = self.entities[name] = self.create(name)
        entity.mute = self.early_mutes.pop(name, None)

    def _remove(self, name: str | None, why: Removal, drop: Drop) -> None:
        entity = self.entities.pop(name)
        drop(entity, why)
        entity.is_dropped = True
        if entity.mute:
            self.mute(name, entity.mute)

    def _expire(self, name: str | None, time: float, drop: Drop) -> None:
        entities, watermark, idle = self.entities, self.watermark, self.settings.idle_seconds
        if not idle or math.isnan(time):
            return
        jump = watermark.tick(name, time, idle)
        if jump and jump.entity in entities:
            self._hear(jump.entity)
        while entities and watermark.elapsed - next(iter(entities.values())).last_seen > idle:
            self._remove(next(iter(entities)), "expired", drop)

    def _hear(self, name: str | None) -> Entity:
        self.entities.move_to_end(name)
        entity = self.entities[name]
        entity.last_seen = self.watermark.elapsed
        return entity
