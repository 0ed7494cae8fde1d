"""Finds the programs that some tests need and that pip cannot install."""

import os
import shutil
import sysconfig
from pathlib import Path

import pytest

DEBIAN_PACKAGES = {
    "amtool": "prometheus-alertmanager",
    "chromedriver": "chromium-driver",
    "chromium": "chromium",
    "collectd": "collectd-core librdkafka1 libyajl2",
    "java": "default-jre-headless",
    "mvn": "maven",
    "openssl": "openssl",
    "prometheus": "prometheus",
    "prometheus-alertmanager": "prometheus-alertmanager",
    "prometheus-node-exporter": "prometheus-node-exporter",
    "promtool": "prometheus",
}


def find_program(name):
    """Return the program's path. Without it the calling test is left out, or fails under CI."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is not None:
        return path
    advice = f"{name} is missing; on Debian: apt-get install {DEBIAN_PACKAGES[name]}"
    if os.environ.get("CI"):
        pytest.fail(advice, pytrace=False)
    pytest.skip(advice)


def python_tool(name):
    """A command that pip installed beside this Python, whose folder need not be on the PATH."""
    return str(Path(sysconfig.get_path("scripts"), name))
