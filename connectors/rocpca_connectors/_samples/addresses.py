"""Where the samples of each series go, looked up once for each key."""

import struct
from collections.abc import Callable, Sequence

import numpy as np

from rocpca_connectors._formats.batch import Key
from rocpca_connectors._samples.columns import Column
from rocpca_connectors._samples.windows import Windows
from rocpca_stream._online.compiled import Records, record_type

ADDRESS = record_type(
    entity="<i4", column="<i4", run="<u4", variant="<u4", replica="<u4", start="<f8", period="<f8"
)

_pack = struct.Struct("<iiIIIdd").pack
_KEYS_FOR_A_COLUMN = 4


class Addresses(dict[bytes, bytes]):
    """An `ADDRESS` for each key. Each entity's can be forgotten without the others'."""

    def __init__(self, resolve: Callable[[bytes], tuple[Key, Windows]]) -> None:
        self.names: dict[int, str | None] = {}
        """Of the entities, by their numbers."""
        self._resolve = resolve
        self._entities: dict[str | None, tuple[int, list[bytes]]] = {}
        self._next_number = 0

    def __missing__(self, data: bytes) -> bytes:
        (entity, name, kind, labels, origin), windows = self._resolve(data)
        if entity not in self._entities:
            self._next_number = (self._next_number + 1) % 2**31
            self._entities[entity] = self._next_number, []
            self.names[self._next_number] = entity
        number, keys = self._entities[entity]
        keys.append(data)
        columns = windows.columns
        address = self[data] = _pack(
            number,
            columns.place(name, Column(kind, labels, origin.resource, origin.is_pooled)),
            *(origin.run, columns.variant_id(origin.variant), origin.replica),
            *(origin.start, origin.period),
        )
        return address

    def find(self, keys: Sequence[bytes]) -> Records:
        return np.frombuffer(b"".join(map(self.__getitem__, keys)), ADDRESS)

    def is_stale(self, windows: Windows) -> bool:
        """Each run of a process leaves its keys behind."""
        _, keys = self._entities.get(windows.entity, (0, ()))
        return len(keys) > _KEYS_FOR_A_COLUMN * len(windows.columns)

    def forget(self, entity: str | None) -> None:
        if entity in self._entities:
            number, keys = self._entities.pop(entity)
            del self.names[number]
            for key in keys:
                del self[key]
