"""Inspecting a file, through the very reader that `score` has."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rocpca_connectors._errors import InputError
from rocpca_connectors._files.form import find_form
from rocpca_connectors._files.reader import read_rows
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._files.source import Source, open_source
from rocpca_connectors._formats.recognition import REPLY, recognise
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import Line
from rocpca_connectors._ingest.names import suggests_entity
from rocpca_connectors._ingest.notices import quietly
from rocpca_connectors._inspect.findings import Findings, flags_of
from rocpca_connectors._inspect.guessing import Settings, guess
from rocpca_connectors._inspect.survey import Survey

_SAMPLE_BYTES = 8 * 2**20
_PATIENCE_SECONDS = 5


def inspect_file(file: FileSettings, formats: FormatSettings, columns: ColumnSettings) -> Findings:
    with open_source(file.file) as source, _sample_of(source) as (path, is_whole):
        sample = _Sample(path, source.name, file)
        with quietly():
            kind, (formats, columns) = sample.guess(formats, columns)
        survey = sample.survey(formats, columns)
    name = file.file if not file.file.startswith("-") or file.file == "-" else f"./{file.file}"
    flags = [*flags_of(formats), *flags_of(columns), *flags_of(file)]
    command = ["rocpca", "score", name, *flags, "-o", "results.jsonl"]
    extent = "all" if is_whole else f"the first {_SAMPLE_BYTES // 2**20} MB"
    return Findings(f"{extent} of {source.name}", kind, formats, survey, command)


@contextmanager
def _sample_of(source: Source) -> Iterator[tuple[Path, bool]]:
    """Keep the first lines in a file, to be read several times. A document is kept whole."""
    head = source.head
    has_lines = head.count(b"\n") > 1 and b"\0" not in head and not REPLY.match(head)
    with TemporaryDirectory(prefix="rocpca-") as folder:
        path, is_whole = Path(folder, "sample"), True
        with path.open("wb") as copy:
            for piece in source.pieces_to_copy():
                if has_lines and copy.tell() >= _SAMPLE_BYTES and b"\n" in piece:
                    piece, is_whole = piece[: piece.index(b"\n") + 1], False
                copy.write(piece)
                if not is_whole or source.is_quiet(_PATIENCE_SECONDS):
                    break
        yield path, is_whole


class _Sample:
    def __init__(self, path: Path, name: str, file: FileSettings) -> None:
        self._path, self._name, self._file = path, name, file

    def survey(self, formats: FormatSettings, columns: ColumnSettings) -> Survey:
        with self._open() as source:
            return Survey.of(read_rows(source, self._file, columns, formats))

    def guess(self, formats: FormatSettings, columns: ColumnSettings) -> tuple[str, Settings]:
        """Give what the file is if it turns out to be plain, and the settings that read it."""
        with self._open() as source:
            if formats.input_format == "json" and not formats.name_column:
                formats = replace(formats, input_format=recognise(source.head) or "json")
            if formats.has_tags:
                return "", (formats, columns)
            head, layout, _ = find_form(source, self._file, formats)
        if layout is None:
            lines = [Line(number, line.encode()) for number, line in enumerate(head, 1)]
            return "JSON Lines", guess(lines, formats, columns)
        names = [] if columns.entity else list(filter(suggests_entity, layout.names))
        for name in names + [",".join(names)] * (len(names) > 1):
            with suppress(InputError, ValueError):
                survey = self.survey(formats, tried := replace(columns, entity=name))
                if 1 < len(survey.times) <= survey.n_rows / 2:
                    return "a table", (formats, tried)
        return "a table", (formats, columns)

    @contextmanager
    def _open(self) -> Iterator[Source]:
        with self._path.open("rb", buffering=0) as copy:
            yield Source(copy.fileno(), self._name)
