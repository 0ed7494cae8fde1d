import shutil

import pytest

from benchmarks.prometheus_rig import Prometheus, backfill
from tests.connectors.cli.conftest import _own_folder, rocpca  # noqa: F401
from tests.connectors.prometheus.rig import past
from tests.programs import find_program


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A folder with the data of `past`, to copy."""
    find_program("promtool")
    folder = tmp_path_factory.mktemp("past")
    backfill(folder, past())
    return folder


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "server")


@pytest.fixture(scope="module")
def server(stored, tmp_path_factory):
    with Prometheus(shutil.copytree(stored, tmp_path_factory.mktemp("server") / "it")) as running:
        yield running
