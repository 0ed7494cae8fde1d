"""Protobuf, with classes built from the schema's descriptors."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.descriptor_pb2 import DescriptorProto

from rocpca_connectors._formats.logical import time_text
from rocpca_connectors._formats.registry.descriptors import load_files, serialized_file

_WRAPPERS = "google/protobuf/wrappers.proto"
_WELL_KNOWN: dict[str, Callable[[Any], Any]] = {
    "google.protobuf.Timestamp": lambda it: time_text(it.seconds + it.nanos / 1e9),
    "google.protobuf.Duration": lambda it: it.seconds + it.nanos / 1e9,
    "google.type.Date": lambda it: f"{it.year:04}-{it.month:02}-{it.day:02}",
    "google.type.Decimal": lambda it: it.value,
    "confluent.type.Decimal": lambda it: int.from_bytes(it.value, signed=True) / 10.0**it.scale,
}


def protobuf_decoder(text: str, references: Mapping[str, str]) -> Callable[[bytes], Any]:
    pool = descriptor_pool.DescriptorPool()
    files = load_files(text, references)
    for file in files:
        pool.Add(file)
    root = files[-1]
    while not root.message_type and root.public_dependency:  # it stands for the file it imports
        name = root.dependency[root.public_dependency[0]]
        root, text = next(file for file in files if file.name == name), references.get(name, "")
    is_text = serialized_file(text) is None
    classes: dict[tuple[int, ...], Any] = {}

    def decode(body: bytes) -> Any:
        indexes, start = _read_indexes(body)
        if indexes not in classes:
            types, path = root.message_type, [root.package]
            for index in indexes:
                found = _type_at(index, types, is_text)
                path.append(found.name)
                types = found.nested_type
            descriptor = pool.FindMessageTypeByName(".".join(filter(None, path)))
            classes[indexes] = message_factory.GetMessageClass(descriptor)
        return _plain(classes[indexes].FromString(body[start:]))

    return decode


def _type_at(index: int, types: Sequence[DescriptorProto], is_text: bool) -> DescriptorProto:
    """A descriptor has a type for each map's entries. Who writes by a schema's text counts none."""
    declared = [type_ for type_ in types if not type_.options.map_entry]
    skips_maps = index < len(declared) and (is_text or types[index].options.map_entry)
    return declared[index] if skips_maps else types[index]


def _read_indexes(body: bytes) -> tuple[tuple[int, ...], int]:
    """Give the path to the message's type in its file, and where the message starts."""
    count, at = _read_count(body, 0)
    indexes = []
    for _ in range(count):
        index, at = _read_count(body, at)
        indexes.append(index)
    return tuple(indexes) or (0,), at


def _read_count(body: bytes, start: int) -> tuple[int, int]:
    """Read a zigzag varint that must not be negative."""
    number = 0
    for place, byte in enumerate(body[start : start + 5]):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80 and not number & 1:
            return number >> 1, start + place + 1
    raise ValueError("its message indexes are broken")


def _plain(message: Any) -> Any:
    """A zero is not sent, and is a reading all the same, unless the field can be unset."""
    descriptor = message.DESCRIPTOR
    if convert := _WELL_KNOWN.get(descriptor.full_name):
        return convert(message)
    if descriptor.file.name == _WRAPPERS:
        return _item(descriptor.fields[0], message.value)
    row = {}
    for field in descriptor.fields:
        value = getattr(message, field.name)
        if field.has_presence:
            row[field.name] = _item(field, value) if message.HasField(field.name) else None
        elif isinstance(value, Mapping):
            entry = field.message_type.fields_by_name["value"]
            row[field.name] = {str(key): _item(entry, value[key]) for key in sorted(value)}
        elif isinstance(value, float | int | str | bytes):
            row[field.name] = _item(field, value)
        else:
            row[field.name] = [_item(field, item) for item in value]
    return row


def _item(field: FieldDescriptor, value: Any) -> Any:
    if field.message_type is not None:
        return _plain(value)
    if field.enum_type is not None:
        known = field.enum_type.values_by_number.get(value)
        return known.name if known else None
    return "0x" + value.hex() if isinstance(value, bytes) else value
