"""Imports point one way, and nothing heavy is loaded by what does not need it."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = (ROOT / "rocpca_stream", ROOT / "connectors" / "rocpca_connectors")

# A part may import from the layers below its own, and not from its neighbours in a layer.
LAYERS = [
    ["rocpca_connectors.__main__"],
    ["rocpca_connectors._cli"],
    [f"rocpca_connectors._{command}" for command in ("demo", "fit", "inspect", "score")],
    [f"rocpca_connectors._{name}" for name in ("kafka", "files", "report", "console")],
    ["rocpca_connectors._views"],
    ["rocpca_connectors._prometheus", "rocpca_connectors._plan"],
    ["rocpca_connectors._metrics", "rocpca_connectors._samples"],
    ["rocpca_connectors._formats", "rocpca_connectors._paging"],
    ["rocpca_connectors._board"],
    ["rocpca_connectors._pipeline"],
    ["rocpca_connectors._peers"],
    ["rocpca_connectors._ingest"],
    ["rocpca_connectors._extras", "rocpca_connectors._http"],
    [f"rocpca_connectors._{name}" for name in ("errors", "signals", "suggestions", "wording")],
    ["rocpca_connectors"],
    ["rocpca_stream", "rocpca_stream.measures", "rocpca_stream._service"],
    ["rocpca_stream._online"],
    ["rocpca_stream._batch"],
    [f"rocpca_stream._{name}" for name in ("frames", "names", "numerics", "settings", "wording")],
]
DEPTHS = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}

# The library does no I/O, starts no thread and reads no clock or global source of randomness.
LIBRARY_NEEDS = {
    *("rocpca_stream", "numpy", "scipy", "numba", "narwhals", "river", "pandas", "sklearn"),
    *("msgspec", "zstandard", "matplotlib"),
}
IMPURE = {
    *("asyncio", "concurrent", "logging", "multiprocessing", "os", "pathlib", "pickle"),
    *("random", "socket", "subprocess", "tempfile", "threading", "time", "urllib"),
}


def read_imports():
    """The names that each module imports, wherever in the module it does so."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for package in PACKAGES
        for path in package.rglob("*.py")
    }
    imports = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imports[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                imports[module] |= {name if name in paths else node.module for name in names}
    return imports


IMPORTS = read_imports()


def part_of(module):
    return ".".join(module.split(".")[:2])


def top_of(module):
    return module.partition(".")[0]


def test_imports_point_down():
    upward = [
        f"{module} imports {name}"
        for module, names in IMPORTS.items()
        for name in names & IMPORTS.keys()
        if part_of(name) != part_of(module) and DEPTHS[part_of(name)] <= DEPTHS[part_of(module)]
    ]
    assert not upward


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= IMPORTS.keys()


def test_the_library_needs_only_its_numerical_packages():
    library = (names for module, names in IMPORTS.items() if top_of(module) == "rocpca_stream")
    used = {top_of(name) for names in library for name in names}
    assert used - sys.stdlib_module_names <= LIBRARY_NEEDS
    assert not used & IMPURE


@pytest.mark.parametrize(
    ("client", "parts"),
    [
        ("kafka", {"_kafka", "_demo"}),
        ("prometheus_client", {"_metrics", "_demo"}),
        ("urllib3", {"_http", "_prometheus", "_formats", "_console"}),
        ("fastapi", {"_console"}),
        ("matplotlib", {"_report", "_online"}),
        ("noida_db", {"_demo"}),
    ],
)
def test_a_client_stays_in_its_connector(client, parts):
    users = defaultdict(set)
    for module, names in IMPORTS.items():
        for name in names:
            users[top_of(name)].add(part_of(module).partition(".")[2])
    assert users[client] <= parts


@pytest.mark.parametrize(
    ("code", "needed", "unwanted"),
    [
        (
            "from rocpca_stream import *; import rocpca_stream.measures",
            "river",
            "kafka prometheus_client matplotlib sklearn rocpca_connectors",
        ),
        ("main(['score', '--help'])", "argparse", "numpy scipy river kafka prometheus_client"),
        (
            "main(['score', 'docs/examples/pump.csv'])",
            "river",
            "kafka prometheus_client matplotlib",
        ),
        ("main(['fit', 'docs/examples/pump.csv'])", "numpy", "kafka prometheus_client matplotlib"),
    ],
)
def test_only_what_is_needed_is_loaded(code, needed, unwanted):
    script = "import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules)); "
    script += "from rocpca_connectors._cli.main import main; " * code.startswith("main")
    output = subprocess.check_output([sys.executable, "-c", script + code], cwd=ROOT, text=True)
    loaded = set(output.splitlines()[-1].split())
    assert needed in loaded
    assert not loaded & set(unwanted.split())
