"""The detector as the pipeline runs it: compiled before the first row, and with timed refits."""

import logging
import time

from rocpca_stream import ROCPCADetector
from rocpca_stream._service import compile_kernels, is_compiled

log = logging.getLogger(__name__)


def compile_detector() -> None:
    """Compile now, and say so, where the first row would otherwise wait in silence."""
    if not is_compiled():
        log.info("compiling the detector; the first use after an install takes about 30 s")
    compile_kernels()


class TimedDetector(ROCPCADetector):
    """Notes how long each refit took, and whether it failed. The library has no clock."""

    untold_refits: tuple[tuple[float, bool], ...] = ()

    def _refit(self) -> None:
        started, n_failed = time.perf_counter(), self.n_failed_refits
        super()._refit()
        self.untold_refits += ((time.perf_counter() - started, self.n_failed_refits > n_failed),)
