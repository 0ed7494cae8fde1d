"""The detector that each new entity starts with: an empty one, or a copy of `--model`."""

from collections.abc import Callable
from dataclasses import asdict, replace

from rocpca_connectors._errors import InputError
from rocpca_connectors._pipeline.detector import TimedDetector
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_stream import StateError
from rocpca_stream._online.settings import DetectorSettings


def with_settings_of_model(given: DetectorSettings, pipeline: PipelineSettings) -> DetectorSettings:
    """The model's own settings hold, except where one that is given is not the default."""
    if pipeline.model is None:
        return given
    try:
        saved = TimedDetector.from_bytes(pipeline.model_bytes)
        defaults = vars(DetectorSettings())
        changes = {name: value for name, value in vars(given).items() if value != defaults[name]}
        settings = replace(saved._settings, **changes)
    except OSError as error:
        raise InputError(f"cannot read --model {pipeline.model}: {error.strerror}") from error
    except (StateError, ValueError) as error:
        raise InputError(f"cannot start from --model {pipeline.model}: {error}") from error
    if settings.frozen and saved.model is None:
        raise InputError(f"--model {pipeline.model} is not fitted yet; frozen, it never will be")
    if not all(isinstance(name, str) for name in saved._features):
        raise InputError(
            f"the features of --model {pipeline.model} are not named by text, as columns are;"
            " learn from a data frame, or give `features`"
        )
    return settings


def detector_maker(
    settings: DetectorSettings, pipeline: PipelineSettings
) -> Callable[[], TimedDetector]:
    arguments = asdict(settings)
    if pipeline.model is None:
        return lambda: TimedDetector(**arguments)
    detector = TimedDetector.from_bytes(pipeline.model_bytes, **arguments)
    detector._forget_incidents()
    saved = detector.to_bytes()
    return lambda: TimedDetector.from_bytes(saved)
