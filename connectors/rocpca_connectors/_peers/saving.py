"""A group as bytes: its members in MessagePack, and its tables as they lie in memory."""

import msgspec
import numpy as np
import zstandard
from msgspec import Struct

from rocpca_connectors._peers.comparison import CELL, COLUMN, SEAT
from rocpca_connectors._peers.group import Group, Member
from rocpca_stream._online.envelope import Envelope

_ENVELOPE = Envelope("saved group of peers", b"ROCPCA-G", version=1)


class _Saved(Struct):
    name: str
    series: list[str]
    sightings: dict[str, int]
    n_rounds: int
    began_at: float
    members: list[tuple[str | None, int, int, int, float, float, bool]]
    round: list[str | None]
    bands: list[tuple[float, bytes]]
    tables: tuple[bytes, bytes, bytes]


def save(group: Group) -> bytes:
    members = [
        (it.name, it.slot, it.born, it.heard, it.time, it.step, it.is_successor)
        for it in group.members.values()
    ]
    saved = _Saved(
        *(group.name, list(group.series), group.sightings, group.n_rounds, group.began_at, members),
        [member.name for member in group.round],
        [(time, band.tobytes()) for time, band in group.bands],
        (
            group.cells.tobytes(),
            group.seats.tobytes(),
            group.columns.tobytes(),
        ),
    )
    return _ENVELOPE.seal({}, [zstandard.compress(msgspec.msgpack.encode(saved), 1)])


def load(data: bytes | memoryview) -> Group:
    _, parts = _ENVELOPE.open(data)
    try:
        saved = msgspec.msgpack.decode(zstandard.decompress(parts[0]), type=_Saved)
        return _read(saved)
    except (LookupError, ValueError, zstandard.ZstdError) as error:
        raise _ENVELOPE.damaged(str(error)) from error


def _read(saved: _Saved) -> Group:
    group, width = Group(saved.name), len(saved.series)
    group.series = {name: column for column, name in enumerate(saved.series)}
    group.sightings, group.n_rounds = saved.sightings, saved.n_rounds
    group.began_at = saved.began_at
    group.members = {fields[0]: Member(*fields) for fields in saved.members}
    group.round = [group.members[name] for name in saved.round]
    group.bands += ((time, np.frombuffer(band).reshape(3, -1)) for time, band in saved.bands)
    cells, seats, columns = map(bytearray, saved.tables)
    # The kernel checks no index.
    group.seats, group.columns = (
        np.frombuffer(seats, SEAT),
        np.frombuffer(columns, COLUMN).reshape(width),
    )
    group.cells = np.frombuffer(cells, CELL).reshape(len(group.seats), width)
    if not all(0 <= member.slot < len(group.seats) for member in group.members.values()):
        raise ValueError("a member has no seat")
    group.lay_out()
    return group
