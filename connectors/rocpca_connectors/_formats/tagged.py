"""The formats of agents, in which a series has a name and tags, and one tag names the host."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar

from rocpca_connectors._formats.naming import CACHED_SERIES, as_label, entity_name, feature_names
from rocpca_connectors._formats.samples import GAUGE, SampleFormat, Series
from rocpca_connectors._formats.settings import split_names
from rocpca_connectors._pipeline.decoder import Message
from rocpca_connectors._pipeline.names import fold
from rocpca_connectors._pipeline.parsing import checked_message, parse_json
from rocpca_connectors._pipeline.rows import Cause, InvalidError
from rocpca_connectors._pipeline.settings import MAX_FEATURES
from rocpca_connectors._wording import listed


class TaggedFormat(SampleFormat):
    host_tags: ClassVar[tuple[str, ...]]
    """The first of these that a series has is its entity, unless one is chosen."""
    descriptions: ClassVar[tuple[str, ...]] = ()
    """A tag that starts with one of these is left out of names."""
    name_series: Callable[..., Any]
    """Gives the `Series` for whatever identifies it in a record."""

    def __init__(self, entity: str | None, unframe: Callable[[Message], Any] | None = None) -> None:
        self._entity_tags = split_names(entity)
        self._unframe = unframe
        self.cached_series = lru_cache(CACHED_SERIES)(self.name_series)

    def records(self, message: Message) -> Iterable[Any]:
        if self._unframe:
            return self.split(self._unframe(message))
        return self.split(self.parse(checked_message(message.value)))

    parse: Callable[[bytes], Any] = staticmethod(parse_json)

    @abstractmethod
    def split(self, document: Any) -> Iterable[Any]: ...

    def series(self, tags: Mapping[str, Any], stems: Sequence[str], kinds: str = "") -> Series:
        if len(stems) > MAX_FEATURES:
            error = f"the record has more than the limit of {MAX_FEATURES} fields"
            raise InvalidError(Cause.TOO_MANY_FEATURES, error)
        labels = {tag: text for tag, value in tags.items() if (text := as_label(value))}
        if self._entity_tags:
            chosen = [_find_tag(name, labels) for name in self._entity_tags]
        else:
            chosen = [tag for tag in self.host_tags if tag in labels][:1]
        entity = entity_name([labels.pop(tag) for tag in dict.fromkeys(chosen)])
        labels = {tag: labels[tag] for tag in labels if not tag.startswith(self.descriptions)}
        return Series(entity, feature_names(stems, labels), kinds or GAUGE * len(stems))


def _find_tag(name: str, labels: Mapping[str, str]) -> str:
    for tag in (name, *labels):
        if tag in labels and fold(tag) == fold(name):
            return tag
    error = f"the entity tag {name!r} is missing; there are: {listed(sorted(labels))[:200]}"
    raise InvalidError(Cause.NO_ENTITY, error)
