"""The files that a run writes, and the check that none of them is a file that it reads."""

import os
import stat
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rocpca_connectors._errors import RocpcaError, SettingError
from rocpca_connectors._files.source import Source

STANDARD_OUTPUT = Path("-")


def check_destinations(source: Source | None, paths: Mapping[str, Path | None]) -> None:
    """Before any work, refuse a destination that is the input, is another one, or cannot be made.

    `paths` are by their flags. Standard output counts too: `>> input.csv` would never end.
    """
    taken = {_identity(source.status): "the input file"} if source else {}
    with suppress(OSError, ValueError, AttributeError):
        taken.setdefault(_identity(output := os.fstat(sys.stdout.fileno())), "standard output")
        if source and stat.S_ISREG(output.st_mode) and os.path.samestat(output, source.status):
            raise SettingError(f"standard output goes to the input file {source.name}")
    for flag, path in paths.items():
        if path is None or path == STANDARD_OUTPUT:
            continue
        if path.is_dir() or not path.parent.is_dir():
            problem = "is a folder" if path.is_dir() else "is in a folder that does not exist"
            raise SettingError(f"{flag} {path} {problem}")
        if path.exists() and not path.is_file():
            continue  # a device or a named pipe
        identity = _identity(path.stat()) if path.exists() else path.resolve()
        if identity in taken and (flag, taken[identity]) != ("--output", "standard output"):
            raise SettingError(f"{flag} {path} would overwrite {taken[identity]}")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise SettingError(f"{flag} {path} cannot be written: permission denied")
        taken[identity] = f"the file of {flag}"


def _identity(status: os.stat_result) -> object:
    return status.st_dev, status.st_ino


@contextmanager
def open_output(path: Path | None, appends: bool = False) -> Iterator[BinaryIO]:
    if path is None or path == STANDARD_OUTPUT:
        yield sys.stdout.buffer
    else:
        # With no buffer, a failed write is not tried again, and reported anew, as the file closes.
        with path.open("ab" if appends else "wb", buffering=0) as file:
            yield file


def write_through(file: BinaryIO, data: bytes) -> None:
    rest = memoryview(data)
    try:
        while rest:  # an unbuffered file may take only a part
            rest = rest[file.write(rest) :]
        file.flush()
    except OSError as error:
        error.filename = "standard output" if file is sys.stdout.buffer else str(file.name)
        raise


def write_whole(path: Path | None, data: bytes) -> None:
    """After a crash, a power cut or a full disk, a file is either the old one or the new one."""
    is_file = path and path != STANDARD_OUTPUT and (path.is_file() or not path.exists())
    if not (path and is_file and os.access(path.resolve().parent, os.W_OK)):
        with open_output(path) as file:
            write_through(file, data)
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.draft")  # one name, so a killed run's is taken away
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise RocpcaError(f"cannot write {path}: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
