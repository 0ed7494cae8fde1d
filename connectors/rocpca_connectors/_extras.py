"""The optional parts of the install."""

import shlex
import sys
from importlib.util import find_spec

from rocpca_connectors._errors import SettingError

MODULES = {
    "report": ("matplotlib", "fastapi", "pydantic"),
    "demo": ("matplotlib", "fastapi", "pydantic", "noida_db"),
    "tables": ("pyarrow", "python_calamine"),
    "otlp": ("opentelemetry.proto",),
    "registry": ("fastavro", "google.protobuf", "google.type", "grpc_tools"),
}


def has_extra(extra: str) -> bool:
    return all(map(_is_installed, MODULES[extra]))


def require_extra(extra: str) -> None:
    """Stop, with the command that installs the extra, unless it is there."""
    if not has_extra(extra):
        command = shlex.join([*_installer(), *_requirements(extra)])
        raise SettingError(f"this needs the {extra} extra; install it with: {command}")


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ModuleNotFoundError:  # the package that would hold it
        return False


def _installer() -> list[str]:
    if find_spec("pip"):
        return [sys.executable, "-m", "pip", "install"]
    return ["uv", "pip", "install", "--python", sys.executable]  # uv's environments have no pip


def _requirements(extra: str) -> list[str]:
    """The extra's own packages: the project is on no index, so its name cannot be asked for."""
    from importlib.metadata import requires

    found = []
    for line in requires("rocpca-stream") or []:
        requirement, _, marker = line.partition(";")
        if marker.replace('"', "'").strip() == f"extra == '{extra}'":
            found.append(requirement.strip())
    return found
