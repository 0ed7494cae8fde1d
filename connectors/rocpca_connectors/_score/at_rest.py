"""A state file between two runs: a detector out of it, or an operator's command to it."""

import sys
from pathlib import Path

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.destination import write_whole
from rocpca_connectors._pipeline import state
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._score.state import refuse_if_reserved
from rocpca_connectors._suggestions import nearest
from rocpca_stream import StateError

_KEEP_ALL = PipelineSettings(max_entities=sys.maxsize, max_series=sys.maxsize)


def export(path: Path, name: str | None) -> bytes:
    """With no name, that of the only entity."""
    pipeline, _ = _open(path)
    if name is None and pipeline.n_entities > 1:
        raise InputError(f"{path} has {pipeline.n_entities:,} entities; name one with --entity")
    if name is None and pipeline.n_entities:
        [name] = pipeline.names
    return _find(pipeline, name or None, path).detector.to_bytes()


def tell(path: Path, command: Command) -> list[bytes]:
    """Gives the record of an incident that the command closes."""
    refuse_if_reserved(path)
    pipeline, is_current = _open(path)
    if not is_current:
        # Only `score` has the input's options, which say what the features are called now.
        raise InputError(f"{path} is from an earlier release; run rocpca score on it once first")
    if command.kind != "mute":
        _find(pipeline, command.entity, path)
    records = pipeline.apply(command)
    write_whole(path, pipeline.to_bytes())
    return [record.value for record in records]


def _open(path: Path) -> tuple[Pipeline, bool]:
    try:
        data = path.read_bytes()
        settings, is_current = state.settings_of(data)
        pipeline = Pipeline(settings, _KEEP_ALL)
        pipeline.load(data)
    except OSError as error:
        raise InputError(f"cannot read the state in {path}: {error.strerror}") from error
    except StateError as error:
        raise InputError(f"cannot open {path}: {error}") from error
    return pipeline, is_current


def _find(pipeline: Pipeline, name: str | None, path: Path) -> Entity:
    for entity in pipeline.entities:
        if entity.name == name:
            return entity
    advice = nearest(name or "", filter(None, pipeline.names))
    raise InputError(f"{path} has no entity {name or ''!r}{advice}")
