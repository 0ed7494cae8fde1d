"""A state file between two runs: a detector out of it, or an operator's command to it."""

import sys
from dataclasses import replace
from pathlib import Path

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.destination import write_whole
from rocpca_connectors._pipeline import state
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.pipeline import Pipeline
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._score.runner import Runner
from rocpca_connectors._score.state import refuse_if_reserved
from rocpca_connectors._suggestions import nearest
from rocpca_stream import StateError

_KEEP_ALL = PipelineSettings(max_entities=sys.maxsize, max_series=sys.maxsize)


def export(path: Path, name: str | None) -> bytes:
    """With no name, that of the only entity."""
    pipeline = _open(path)[0].pipeline
    if name is None and pipeline.n_entities > 1:
        raise InputError(f"{path} has {pipeline.n_entities:,} entities; name one with --entity")
    if name is None and pipeline.n_entities:
        [name] = pipeline.names
    return _find(pipeline, name or None, path).detector.to_bytes()


def tell(path: Path, command: Command) -> tuple[list[str | None], list[bytes]]:
    """Gives the entities that it matches, and the records of the incidents that it closes.

    The next run closes their pages.
    """
    refuse_if_reserved(path)
    runner, is_current = _open(path)
    if not is_current:
        # Only `score` has the input's options, which say what the features are called now.
        raise InputError(f"{path} is from an earlier release; run rocpca score on it once first")
    if command.kind != "mute" and not command.is_pattern:
        _find(runner.pipeline, command.entity, path)
    names = [entity.name for entity in runner.pipeline.matching(command)]
    records = runner.apply(command).news.records
    write_whole(path, runner.to_bytes())
    return names, [record.value for record in records]


def _open(path: Path) -> tuple[Runner, bool]:
    try:
        data = path.read_bytes()
        recipe = state.recipe_of(data)
        settings = replace(_KEEP_ALL, page_severity=recipe.page_severity)
        pipeline = Pipeline(recipe.detector, settings, peers=recipe.peers)
        runner = Runner(pipeline, is_live=False)
        runner.load(data)
    except OSError as error:
        raise InputError(f"cannot read the state in {path}: {error.strerror}") from error
    except StateError as error:
        raise InputError(f"cannot open {path}: {error}") from error
    return runner, recipe.is_current


def _find(pipeline: Pipeline, name: str | None, path: Path) -> Entity:
    if entity := pipeline.find(name):
        return entity
    advice = nearest(name or "", filter(None, pipeline.names))
    raise InputError(f"{path} has no entity {name or ''!r}{advice}")
