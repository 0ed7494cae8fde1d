"""The formats of agents, in which a series has a name and tags, and one tag names the host."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar

from rocpca_connectors._formats.naming import as_labels, entity_name, labelled_series
from rocpca_connectors._formats.samples import SampleFormat, Series
from rocpca_connectors._formats.settings import split_names
from rocpca_connectors._ingest.decoder import Message
from rocpca_connectors._ingest.names import fold
from rocpca_connectors._ingest.parsing import checked_message, parse_json
from rocpca_connectors._ingest.rows import Cause, InvalidError
from rocpca_connectors._wording import listed


class TaggedFormat(SampleFormat):
    host_tags: ClassVar[tuple[str, ...]]
    """The first of these that a series has is its entity, unless one is chosen."""

    def __init__(self, entity: str | None, unframe: Callable[[Message], Any] | None = None) -> None:
        self._entity_tags = split_names(entity)
        self._unframe = unframe

    def records(self, message: Message) -> Iterable[Any]:
        if self._unframe:
            return self.split(self._unframe(message))
        return self.split(self.parse(checked_message(message.value)))

    parse: Callable[[bytes], Any] = staticmethod(parse_json)

    @abstractmethod
    def split(self, document: Any) -> Iterable[Any]: ...

    def series(self, tags: Mapping[str, Any], stems: Sequence[str], kinds: str = "") -> Series:
        labels = as_labels(tags.items())
        entity, own = self.take_entity(labels)
        return labelled_series(entity, stems, labels, kinds=kinds, unnamed=own, variant={})

    def take_entity(self, labels: dict[str, str]) -> tuple[str | None, dict[str, str]]:
        """Give the entity's name, and the labels that make it, which are taken out of `labels`."""
        chosen = [_find_tag(name, labels) for name in self._entity_tags] or self.host_of(labels)
        own = {tag: labels.pop(tag) for tag in dict.fromkeys(chosen)}
        return entity_name(own.values()), own

    def host_of(self, labels: Mapping[str, str]) -> list[str]:
        return [tag for tag in self.host_tags if tag in labels][:1]


def _find_tag(name: str, labels: Mapping[str, str]) -> str:
    for tag in (name, *labels):
        if tag in labels and fold(tag) == fold(name):
            return tag
    error = f"the entity tag {name!r} is missing; there are: {listed(sorted(labels))[:200]}"
    raise InvalidError(Cause.NO_ENTITY, error)
