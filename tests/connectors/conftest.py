import logging

import pytest

from rocpca_connectors._demo.broker import EmbeddedBroker
from tests.connectors.report.browser import chromium


@pytest.fixture(autouse=True)
def _own_log():
    """A command that runs in this process sets up the log, which must not reach the next test."""
    root = logging.getLogger()
    handlers, level = set(root.handlers), root.level
    yield
    for handler in set(root.handlers) - handlers:
        root.removeHandler(handler)
    root.setLevel(level)
    logging.getLogger("rocpca_connectors").setLevel(logging.NOTSET)
    logging.captureWarnings(False)


@pytest.fixture
def broker():
    """A broker process of this test's own. Clients connect to `broker.address`."""
    with EmbeddedBroker() as embedded:
        yield embedded


@pytest.fixture(scope="module")
def chrome():
    with chromium() as chrome:
        yield chrome
