"""One page: which incidents belong to it, and what its record says."""

import hashlib
from collections import defaultdict
from typing import Literal, Self

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from rocpca_connectors._board.posts import PageMember, PagePost
from rocpca_connectors._ingest.times import as_datetimes
from rocpca_connectors._paging.sentence import Census, sentence
from rocpca_connectors._pipeline.encoding import Record
from rocpca_connectors._pipeline.incident_record import as_listed
from rocpca_connectors._pipeline.signals import Blamed, Ending, Fleet, Signal
from rocpca_stream._service import LEAST_NAMED_SHARE, MOST_CAUSES, MOST_NAMED, headline

Event = Literal["opened", "updated", "closed"]

SCHEMA = 1
MOST_LISTED = 100
_MOST_POSTED = 2000

# In intervals: incidents that start so close begin together, whatever their causes.
_TOGETHER = 1.5
# From a sudden fault's start to its page.
_USUAL_ONSET, _LONGEST_ONSET = 3, 8
# One cause may take so long from one entity to the next; and this long, once it is on several.
_SPREADING, _SPREADING_WIDELY, _SEVERAL = 5, 30, 3

UNRELATED, BEGAN_TOGETHER, SAME_CAUSE, SAME_FAULT = range(4)


class Member(Struct):
    """One entity of a page."""

    worst: Signal
    started: float
    onset: float
    live: list[str]
    """Its incidents that are not over."""


class Page(Struct):
    id: str
    opened: float
    members: dict[str, Member]
    """By their entities' names."""
    onset: float
    latest: float = 0.0
    """Its latest abnormal row."""
    spread: dict[str, tuple[int, float, float]] = {}
    """For each cause: on how many entities it is named, and the latest's start and signal."""
    fleets: dict[str, Fleet] = {}
    alert_labels: dict[str, str] = {}
    told: tuple[int, int] = (0, 0)
    """The entities and the severity in its latest record."""
    told_at: float = 0.0
    ending: Ending | None = None

    @classmethod
    def founded_on(cls, signal: Signal, opened: float) -> Self:
        """An incident pages again after a mute, and so the time is a part of the id."""
        seed = f"{signal.incident} {signal.entity} {signal.time}".encode()
        return cls(hashlib.blake2b(seed, digest_size=6).hexdigest(), opened, {}, onset_of(signal))

    @property
    def is_over(self) -> bool:
        return not any(member.live for member in self.members.values())

    @property
    def size(self) -> tuple[int, int]:
        return len(self.members), max(it.worst.severity for it in self.members.values())

    def kinship(self, signal: Signal) -> int:
        causes, member = _named(signal), self.members.get(_key(signal))
        if member and member.live and not set(causes).isdisjoint(_named(member.worst)):
            return SAME_FAULT
        if not signal.time:
            return UNRELATED
        n_entities, started, signalled = self.spread.get(causes[0] if causes else "", (0, 0, 0))
        gap = min(abs(signal.started - started), abs(signal.time - signalled))
        reach = _SPREADING_WIDELY if n_entities >= _SEVERAL else _SPREADING
        if n_entities and gap <= reach * signal.interval:
            return SAME_CAUSE
        is_together = abs(onset_of(signal) - self.onset) <= _TOGETHER * signal.interval
        # An entity's own second incident is another fault, though its start may be dated back.
        return BEGAN_TOGETHER if is_together and not member else UNRELATED

    def take(self, signal: Signal, source: str) -> None:
        member = self.members.get(_key(signal))
        if member is None:
            member = self.members[_key(signal)] = Member(
                signal, signal.started, onset_of(signal), []
            )
            self.fleets[source] = signal.fleet
            for cause in _named(signal):
                n_entities = self.spread.get(cause, (0, 0, 0))[0]
                self.spread[cause] = n_entities + 1, signal.started, signal.time
        if signal.severity >= member.worst.severity:
            member.worst = signal
        member.live = [name for name in member.live if name != signal.incident]
        member.live += [] if signal.ending else [signal.incident]
        self.latest, self.ending = max(self.latest, signal.latest), signal.ending

    def post(self, event: Event, census: Census) -> PagePost:
        members = sorted(self.members.values(), key=self._rank)
        signals = [member.worst for member in members]
        shared = set.intersection(*(set(signal.labels.items()) for signal in signals))
        labels, causes = dict(sorted(shared)), _causes(signals)
        if event == "opened":
            names = headline([(it.feature, it.kind) for it in _leading(causes)])
            origin = {"entity": signals[0].entity} if signals[0].entity else {}
            self.alert_labels = labels | {"causes": names} | origin
        first = min(member.started for member in members)
        times = np.array([first, self.opened, self.latest * (event == "closed")])
        moments = as_datetimes(np.where(times, times, np.nan))
        started, opened, ended = (it and f"{it.isoformat()}Z" for it in moments)
        record: Record = {
            "schema": SCHEMA,
            "event": event,
            "page": self.id,
            "severity": self.size[1],
            "started": started,
            "opened": opened,
            "ended": ended,
            "outcome": self.ending if event == "closed" else None,
            "n_entities": len(members),
            "entities": [signal.entity for signal in signals[:MOST_LISTED]],
            "incidents": [signal.incident for signal in signals[:MOST_LISTED]],
            "labels": labels,
            "summary": sentence(signals, causes, labels, census, self._has_origin(members)),
            "causes": [as_listed(cause.as_cause) for cause in causes],
        }
        listed = [
            PageMember(it.worst.entity, it.worst.incident, it.worst.severity, list(it.live))
            for it in members[:_MOST_POSTED]
        ]
        return PagePost(record, listed, self.alert_labels)

    def _has_origin(self, members: list[Member]) -> bool:
        return len(members) > 1 and self._rank(members[0])[0] < self._rank(members[1])[0]

    def _rank(self, member: Member) -> tuple[int, int, str]:
        """The origin is the gravest of those that began first."""
        worst = member.worst
        delay = (member.onset - self.onset) / (worst.interval or 1.0)
        return round(delay), -worst.severity, _key(worst)


def onset_of(signal: Signal) -> float:
    """What has been mild for long began to matter just before it paged."""
    is_recent = signal.time - signal.started <= _LONGEST_ONSET * signal.interval
    return signal.started if is_recent else signal.time - _USUAL_ONSET * signal.interval


def _key(signal: Signal) -> str:
    return signal.entity or ""


def _leading(causes: list[Blamed]) -> list[Blamed]:
    return [it for it in causes[:MOST_NAMED] if it.share >= LEAST_NAMED_SHARE * causes[0].share]


def _named(signal: Signal) -> list[str]:
    """Without labels, since one host's disk is called sda and another's nvme0n1."""
    return [f"{it.feature.partition('{')[0]} {it.kind}" for it in _leading(signal.causes)]


def _causes(signals: list[Signal]) -> list[Blamed]:
    """By their mean shares, each with its values on the first entity that has it."""
    shares: defaultdict[tuple[str, str], float] = defaultdict(float)
    firsts: dict[tuple[str, str], Blamed] = {}
    for signal in signals:
        for cause in signal.causes:
            shares[cause.feature, cause.kind] += cause.share / len(signals)
            firsts.setdefault((cause.feature, cause.kind), cause)
    leading = sorted(shares, key=lambda key: -round(shares[key], 6))[:MOST_CAUSES]
    return [replace(firsts[key], share=shares[key]) for key in leading]
