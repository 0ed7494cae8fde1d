"""Workers refuse to run unless all collect the same names, in the same order."""

import subprocess
import sys
from pathlib import Path


def collected():
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", "-p", "no:cacheprovider"]
    listing = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True)
    return [line for line in listing.splitlines() if "::" in line]


def test_no_name_of_a_test_depends_on_the_clock_or_on_chance():
    """Workers that start together often agree by luck, as on the time in a gzip header."""
    first = collected()
    assert any(__name__.replace(".", "/") in name for name in first)
    assert collected() == first
