"""Parquet files and spreadsheets, as lines of CSV, so that one reader judges all tables.

A few bytes of either can unpack to gigabytes inside the libraries that read them. So those run in
a process of their own, whose memory is capped.
"""

import logging
import os
import re
import sys
from collections.abc import Iterator
from subprocess import PIPE, Popen
from typing import Any

from rocpca_connectors._errors import InputError, SettingError
from rocpca_connectors._extras import require_extra
from rocpca_connectors._files import converter
from rocpca_connectors._files.source import Source
from rocpca_connectors._files.text import read_lines

_CONVERTER = (sys.executable, "-P", "-Wignore", "-m", converter.__name__)
_OUT_OF_MEMORY = re.compile("MemoryError|memory allocation|bad_alloc|Cell limit")
_BASE_MEGABYTES = 400
_TIMES_ITS_SIZE = 50
# Each thread and each arena would count against the cap, though its memory is never touched.
_FRUGAL = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}

log = logging.getLogger(__name__)


def read_converted(source: Source, sheet: str | None) -> Iterator[list[str]]:
    require_extra("tables")
    with source.whole_file() as file:
        megabytes = _BASE_MEGABYTES + _TIMES_ITS_SIZE * (source.size or source.bytes_read) // 2**20
        command = [*_CONVERTER, str(megabytes), sheet or ""]
        child: Any = Popen(command, stdin=file, stdout=PIPE, stderr=PIPE, env=os.environ | _FRUGAL)
        with child:
            yield from read_lines(Source(child.stdout.fileno(), source.name))
            said = child.stderr.read().decode(errors="replace").strip()
    if child.returncode == SettingError.exit_code:
        raise SettingError(said)
    if child.returncode and _OUT_OF_MEMORY.search(said):
        raise InputError(
            f"{source.name} cannot be unpacked within the limit of {megabytes} MB of memory; look "
            "for a stray cell far from the table or for very long text, or save it as CSV"
        )
    if child.returncode:
        what = "not an Excel workbook that can be read; if it is a zip archive, unpack it"
        what = "a damaged Parquet file" if source.head.startswith(converter.PARQUET) else what
        raise InputError(f"{source.name} is {what} ({said.rpartition(': ')[2][:200]})")
    if said:
        log.warning("%s", said)
