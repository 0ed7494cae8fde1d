import gc
import importlib
import pkgutil

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def import_the_source():
    for name in ("rocpca_stream", "rocpca_connectors"):
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)


def pytest_xdist_setupnodes():
    """Compile once, before the workers start. They and their processes load the result."""
    from rocpca_stream._online.precompile import compile_kernels

    import_the_source()
    compile_kernels()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A worker takes a group at a time: a file, or all the tests that share Apache Kafka."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            file, _, _ = item.nodeid.partition("::")
            group = "shared cluster" if item.get_closest_marker("apache") else file
            item.add_marker(pytest.mark.xdist_group(group))
    # Those on Apache Kafka are the longest, so the others run beside them and not before.
    items.sort(key=lambda item: not item.get_closest_marker("apache"))


def pytest_collection_finish(session):
    if hasattr(session.config, "workerinput"):
        # Hypothesis draws constants from the modules that are loaded. With all of them loaded,
        # a test gets the same examples whichever tests its worker ran before.
        import_the_source()
    # The matrices are small, and BLAS threads only fight the servers that the tests start.
    threadpool_limits(1)
    # A full collection of all that is imported would hold up the services' heartbeats.
    gc.freeze()
