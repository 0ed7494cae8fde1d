"""Robust orthogonal complement PCA, as a batch estimator and as a streaming anomaly detector."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rocpca_stream._batch.estimator import ROCPCA
    from rocpca_stream._online.detector import ROCPCADetector
    from rocpca_stream._online.envelope import StateError
    from rocpca_stream._online.incidents.incident import Cause, Incident
    from rocpca_stream._online.verdicts import Verdict, Verdicts

__all__ = ["ROCPCA", "Cause", "Incident", "ROCPCADetector", "StateError", "Verdict", "Verdicts"]

_HOMES = {
    "ROCPCA": "_batch.estimator",
    "Cause": "_online.incidents.incident",
    "Incident": "_online.incidents.incident",
    "ROCPCADetector": "_online.detector",
    "StateError": "_online.envelope",
    "Verdict": "_online.verdicts",
    "Verdicts": "_online.verdicts",
}

if not TYPE_CHECKING:
    # Loaded on first use, so that `rocpca --help` does not wait for river and scipy.
    def __getattr__(name: str) -> type:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
