"""The cache of compiled code, on a small kernel of the test's own."""

import subprocess
import sys

from rocpca_stream._online.precompile import compile_kernels, is_compiled

KERNEL = """
from rocpca_stream._online.compiled import FLOAT, entry_point
from part import scaled

@entry_point(FLOAT)
def run(x):
    return scaled(x)

print(run(1.0), sum(run.stats.cache_hits.values()))
"""
PART = """
from rocpca_stream._online.compiled import step
FACTOR = {}

@step
def scaled(x):
    return FACTOR * x
"""
# The tests may run as root, whom no permission stops.
READ_ONLY = """
import tempfile
def refuse(*arguments, **options):
    raise OSError(30, "Read-only file system")
tempfile.TemporaryFile = refuse
import numba.core.caching as caching
caching.IndexDataCacheFile.save = refuse
"""


def answer_and_cache_hits(folder, factor, prelude=""):
    (folder / "part.py").write_text(PART.format(factor))
    if not (folder / "kernel.py").exists():
        (folder / "kernel.py").write_text(KERNEL)
    command = [sys.executable, "-B", "-c", prelude + "import kernel"]
    return subprocess.check_output(command, cwd=folder, text=True).split()


def test_the_cache_serves_until_a_constant_in_another_file_changes(tmp_path):
    answers = [answer_and_cache_hits(tmp_path, factor) for factor in (2, 2, 3)]
    assert answers == [["2.0", "0"], ["2.0", "1"], ["3.0", "0"]]


def test_a_read_only_file_system_works_and_a_cache_on_it_serves(tmp_path):
    answers = [answer_and_cache_hits(tmp_path, 2, each) for each in (READ_ONLY, "", READ_ONLY)]
    assert answers == [["2.0", "0"], ["2.0", "0"], ["2.0", "1"]]


def test_compiling_ahead_leaves_nothing_to_compile():
    compile_kernels()
    script = """
import numpy as np
from numba.core import event
from rocpca_stream import ROCPCADetector
from rocpca_stream._online.precompile import is_compiled
assert is_compiled()
rows = np.sin(np.arange(4000)[:, None] / 16 + [0, 1, 2]) + np.random.rand(4000, 3) / 9
rows[:, 2], rows[::7, 1] = np.arange(4000), np.nan
rows[3000:, 0] += 9
with event.install_recorder("numba:compile") as recorder:
    for t in (None, 600.0 * np.arange(4000)):
        ROCPCADetector().process_many(rows, t=t).expected
assert not recorder.buffer
"""
    assert is_compiled()
    subprocess.run([sys.executable, "-c", script], check=True)
