"""Take one entity's detector out of a state file.

What it writes is for `ROCPCADetector.from_bytes`, and for --model of `score` and `serve`.
"""

from dataclasses import dataclass
from pathlib import Path

from rocpca_connectors._errors import SettingError
from rocpca_stream._settings import setting

EXAMPLES = """
rocpca export models.bin --entity pump-7 -o pump-7.model
"""


@dataclass(frozen=True)
class ExportSettings:
    file: str = setting("", "a file that score --state wrote", positional=True, metavar="STATE")
    # Not `entity` and `output`, which a shared file of settings gives another meaning.
    entity_name: str | None = setting(
        None, "the entity, if there are several", short="--entity", metavar="NAME"
    )
    model_file: Path | None = setting(None, "where to write its detector", short="-o")


def run(export: ExportSettings) -> None:
    from rocpca_connectors._files.destination import check_destinations, write_whole
    from rocpca_connectors._score import at_rest

    if export.model_file is None:
        raise SettingError("give -o FILE for the detector")
    check_destinations(None, {"STATE": Path(export.file), "-o": export.model_file})
    write_whole(export.model_file, at_rest.export(Path(export.file), export.entity_name))
