"""Run one command, and turn whatever stops it into one line and an exit code."""

import gc
import logging
import os
import sys
from collections.abc import Sequence

from rocpca_connectors._cli.commands import load_commands
from rocpca_connectors._cli.logs import start_logging
from rocpca_connectors._cli.parser import parse_flags
from rocpca_connectors._cli.settings import GeneralSettings
from rocpca_connectors._cli.sources import resolve
from rocpca_connectors._errors import RocpcaError

INTERRUPTED = 130

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# A batch holds several objects for each row. At Python's own threshold, the garbage collector goes
# over them again and again, for up to a sixth of the time.
_OBJECTS_BETWEEN_COLLECTIONS = 30_000

log = logging.getLogger(__name__)


def main(arguments: Sequence[str] | None = None) -> int:
    start_logging(GeneralSettings())
    try:
        _run(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _settle_output()  # the reader has all it wants
    except Exception as error:
        _settle_output()
        log.error("%s", _describe(error), exc_info=log.isEnabledFor(logging.DEBUG))
        return error.exit_code if isinstance(error, RocpcaError) else RocpcaError.exit_code
    return 0


def _run(arguments: Sequence[str]) -> None:
    commands = load_commands()
    command, flags = parse_flags(arguments, commands)
    settings = resolve(command, commands, flags, os.environ)
    start_logging(settings.pop("general"))
    # The matrices are small: more threads only spin, and take cores from other instances.
    for variable in _BLAS_THREADS:
        os.environ.setdefault(variable, "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    command.run(**settings)


def _settle_output() -> None:
    """Python flushes once more on exit, which must not fail and change the exit code."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _describe(error: Exception) -> str:
    if isinstance(error, RocpcaError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error} (--log-level debug shows where)"
