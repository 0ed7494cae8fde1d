"""Which file to read, and the settings that settle what a file leaves ambiguous."""

from dataclasses import dataclass
from typing import Literal

from rocpca_connectors._ingest.columns import DateOrder
from rocpca_stream._settings import setting

STANDARD_INPUT = "-"
SPACES = " "
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": SPACES}


def read_separator(text: str) -> str:
    separator = SEPARATORS.get(text.lower(), text.replace("\\t", "\t"))
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError(f"must be one character or one of {', '.join(SEPARATORS)}, not {text!r}")
    return separator


def _read_decimal(text: str) -> str:
    mark = {"point": ".", "comma": ","}.get(text.lower(), text)
    if mark not in (".", ","):
        raise ValueError(f"must be point or comma, not {text!r}")
    return mark


@dataclass(frozen=True)
class FileSettings:
    file: str = setting(
        STANDARD_INPUT,
        "a CSV, TSV, JSON, Parquet or Excel file; - for standard input",
        positional=True,
        metavar="FILE",
    )
    encoding: str | None = setting(
        None, "the file's encoding, such as cp1252; UTF-8 when not given", metavar="NAME"
    )
    separator: str | None = setting(
        None,
        "the character between cells, or tab or space; detected when not given",
        metavar="CHAR",
        parse=read_separator,
    )
    header_line: int | None = setting(
        None, "the line that names the columns, or 0 for none; detected when not given"
    )
    decimal: str | None = setting(
        None,
        "the decimal mark; detected when not given",
        metavar="{point,comma}",
        parse=_read_decimal,
    )
    date_order: DateOrder | None = setting(
        None, "how to read a date such as 01/02/2024; detected when not given"
    )
    sheet: str | None = setting(
        None, "the workbook's sheet to read; the longest when not given", metavar="NAME"
    )
    row_order: Literal["time", "file"] | None = setting(
        None, "sort all rows by time, or keep their order; a file is sorted, and a pipe is not"
    )

    def __post_init__(self) -> None:
        if self.header_line is not None and self.header_line < 0:
            raise ValueError(f"header_line must be 0 or more, not {self.header_line}")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"encoding must be a name such as utf-8 or cp1252, not {self.encoding!r}"
            ) from None


@dataclass(frozen=True)
class OptionalFile(FileSettings):
    """For a command that has other sources too."""

    file: str = setting(
        "",
        "a CSV, TSV, JSON, Parquet or Excel file; - for standard input",
        positional=True,
        optional=True,
        metavar="FILE",
    )
