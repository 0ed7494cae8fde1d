"""Which entities have a model. It is decided row by row, so that a replay drops the same ones."""

import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median_high

from rocpca_connectors._ingest.rows import Labels
from rocpca_connectors._peers.group import Group
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.mute import Mute
from rocpca_connectors._pipeline.observer import Removal
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._pipeline.signals import Fleet

Drop = Callable[[Entity, Removal], None]

STALE_SECONDS = 86_400.0
"""A trained model that has been silent for this long is worth less than a newcomer."""

_REPLACED_SECONDS = 3600.0
_MOST_STANDING_MUTES = 100


@dataclass
class KeyedState:
    settings: PipelineSettings
    create: Callable[[str | None], Entity]
    warm_up_rows: int
    peers: tuple[str, ...] = ()
    """The labels that name a group."""
    before_change: Callable[[Entity], None] = lambda _: None
    elapsed: float = 0.0
    """Record time, summed from each entity's own small steps. So no clock has to be right."""
    entities: OrderedDict[str | None, Entity] = field(default_factory=OrderedDict)
    """The one that has been silent longest comes first."""
    early_mutes: dict[str | None, Mute] = field(default_factory=dict)
    """Of entities that have no model now, as one that is being installed or was just reset."""
    standing_mutes: list[Command] = field(default_factory=list)
    """Those with a pattern, which hold for entities that are yet to come too."""
    groups: dict[str, Group] = field(default_factory=dict)
    shared_labels: dict[str, str] | None = None

    def __post_init__(self) -> None:
        self._newcomers = OrderedDict.fromkeys(
            name for name, entity in self.entities.items() if entity.n_arrived < self.warm_up_rows
        )
        self._replaced = dict.fromkeys(
            name for name, entity in self.entities.items() if entity.is_replaced
        )
        self._n_series = sum(entity.n_series for entity in self.entities.values())
        self._longest_step = (self.settings.idle_seconds or PipelineSettings.idle_seconds) / 2

    @property
    def fleet(self) -> Fleet:
        return Fleet(len(self.entities) - len(self._replaced), self.shared_labels)

    @property
    def watermark(self) -> float:
        """The time of the latest row. It may go back, so a wrong clock does not stick."""
        latest = next(reversed(self.entities.values()), None)
        return math.inf if latest is None or math.isnan(latest.clock) else latest.clock

    def arrive(self, name: str | None, time: float, n_series: int, drop: Drop) -> Entity:
        """Give the entity of the next row, and hand those that have to go to `drop`."""
        elapsed = self.elapsed
        if (entity := self.entities.get(name)) is None:
            entity = self._admit(name, time)
        else:
            self.before_change(entity)
            self.entities.move_to_end(name)
            if entity.is_replaced:
                entity.is_replaced, entity.labels = False, {}
                del self._replaced[name]
            if self._follow(entity, time):
                entity.clock = time
        entity.last_seen = self.elapsed
        entity.n_arrived += 1
        if entity.n_arrived < self.warm_up_rows:
            self._newcomers.move_to_end(name)
        elif entity.n_arrived == self.warm_up_rows:
            del self._newcomers[name]
            self._make_room(entity, time, drop)
        if n_series > entity.n_series:  # as it is with a first row
            self._n_series += n_series - entity.n_series
            entity.n_series = n_series
            self._make_room(entity, time, drop)
        if self.elapsed > elapsed and len(self.entities) > 1:
            if self.settings.idle_seconds:
                self._expire(time, drop)
            if self._replaced:
                self._expire_replaced(drop)
        return entity

    def label(self, entity: Entity, labels: Labels) -> None:
        entity.labels = labels
        shared = self.shared_labels if self.shared_labels is not None else labels
        self.shared_labels = {
            name: text for name, text in shared.items() if labels.get(name) == text
        }
        for command in self.standing_mutes if entity.n_arrived == 1 else ():
            if command.matches(entity.name, labels):
                entity.mute = command.mute

    def join_group(self, entity: Entity, name: str) -> None:
        if name not in self.groups:
            self.groups[name] = Group(name)
        entity.peers = self.groups[name], self.groups[name].admit(entity.name)

    def leave_group(self, entity: Entity) -> None:
        if entity.peers:
            group, entity.peers = entity.peers[0], None
            group.leave(entity.name)
            if not group.members:
                del self.groups[group.name]

    def replace(self, entity: Entity) -> None:
        """Another has taken its place. It is not missed, and its model expires early."""
        self.leave_group(entity)
        entity.is_replaced, self._replaced[entity.name] = True, None

    def reset(self, name: str | None, drop: Drop) -> None:
        if name in self.entities:
            self.remove(self.entities[name], "reset", drop)

    def mute(self, name: str | None, mute: Mute) -> None:
        if name in self.entities:
            self.entities[name].mute = mute
            return
        self.early_mutes.pop(name, None)
        self.early_mutes[name] = mute
        if len(self.early_mutes) > self.settings.max_entities:
            del self.early_mutes[next(iter(self.early_mutes))]

    def mute_newcomers(self, command: Command) -> None:
        selection = command.entity, command.labels
        others = [it for it in self.standing_mutes if (it.entity, it.labels) != selection]
        self.standing_mutes = [*others, command][-_MOST_STANDING_MUTES:]

    def _admit(self, name: str | None, time: float) -> Entity:
        if self.entities:  # it has no step of its own yet
            self._follow(next(reversed(self.entities.values())), time)
        entity = self.entities[name] = self.create(name)
        entity.clock, entity.mute = time, self.early_mutes.pop(name, None)
        self._newcomers[name] = None
        return entity

    def _make_room(self, entity: Entity, time: float, drop: Drop) -> None:
        """If trained models take all the room, one newcomer may warm up beside them."""
        while not self.settings.has_room_for(len(self.entities), self._n_series):
            leaving = self._longest_silent()
            if self._newcomers and not self._is_silent(leaving, time, STALE_SECONDS):
                leaving = self.entities[next(iter(self._newcomers))]
            if leaving is entity:
                return
            self.remove(leaving, "evicted", drop)

    def _follow(self, entity: Entity, time: float) -> bool:
        """Count a small step ahead, and say whether the entity's clock should now show `time`.

        A jump either way is a clock that was set, and counts for nothing.
        """
        step = time - entity.clock
        if 0 < step <= self._longest_step:
            if entity.last_seen + step > self.elapsed:
                self.elapsed = entity.last_seen + step
            return True
        return not (-self._longest_step <= step <= 0 or math.isnan(time))

    def _expire(self, time: float, drop: Drop) -> None:
        idle = self.settings.idle_seconds
        while self.elapsed - (entity := self._longest_silent()).last_seen > idle:
            if self._is_silent(entity, time, idle):
                self.remove(entity, "expired", drop)
            elif entity.clock - time <= idle:
                return
            elif self._is_outvoted(entity, time):
                self.remove(entity, "expired", drop)
            else:  # another entity is sending its history
                entity.last_seen = self.elapsed
                self.entities.move_to_end(entity.name)
                if entity.name in self._newcomers:
                    self._newcomers.move_to_end(entity.name)

    def _expire_replaced(self, drop: Drop) -> None:
        for name in list(self._replaced):
            if self.elapsed - self.entities[name].last_seen > _REPLACED_SECONDS:
                self.remove(self.entities[name], "replaced", drop)

    def _is_silent(self, entity: Entity, time: float, seconds: float) -> bool:
        """Both the steps since its last row and the time of this row must say so."""
        has_no_clock = math.isnan(entity.clock)
        is_past = has_no_clock or time - entity.clock > seconds
        return is_past and self.elapsed - entity.last_seen > seconds

    def _longest_silent(self) -> Entity:
        return next(iter(self.entities.values()))

    def _is_outvoted(self, entity: Entity, time: float) -> bool:
        """For one far ahead of this row: was its clock wrong, or have those like it gone on?"""
        clocks = [it.clock for it in self.entities.values() if not math.isnan(it.clock)]
        ahead = [clock for clock in clocks if clock - time > self._longest_step]
        behind_by = median_high(ahead) - entity.clock
        return max(entity.clock - median_high(clocks), behind_by) > self._longest_step

    def remove(self, entity: Entity, why: Removal, drop: Drop) -> None:
        self.before_change(entity)
        del self.entities[entity.name]
        self._newcomers.pop(entity.name, None)
        self._replaced.pop(entity.name, None)
        self._n_series -= entity.n_series
        drop(entity, why)
        self.leave_group(entity)
        entity.is_dropped = True
        if entity.mute:
            self.mute(entity.name, entity.mute)
