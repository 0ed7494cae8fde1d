"""Java libraries and programs from Maven Central, kept in the user's cache between runs."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1"
POM = """<project><modelVersion>4.0.0</modelVersion>
<groupId>rocpca</groupId><artifactId>servers</artifactId><version>1</version>
<dependencies>{}</dependencies></project>"""
DEPENDENCY = """<dependency>
<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"""


def libraries(name, coordinates):
    """A folder with these GROUP:ARTIFACT:VERSION jars, and all that they need at run time."""
    pom = POM.format("".join(DEPENDENCY.format(*each.split(":")) for each in coordinates))
    return _fetch(name, pom, "copy-dependencies", "-DincludeScope=runtime")


def unpacked(name, coordinates):
    """A folder with the contents of the archive GROUP:ARTIFACT:VERSION:PACKAGING:CLASSIFIER."""
    return _fetch(name, POM.format(""), "unpack", f"-Dartifact={coordinates}")


def _fetch(name, pom, goal, *options):
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "rocpca-stream")
    if (cache / name).is_dir():
        return cache / name
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        Path(scratch, "pom.xml").write_text(pom)
        command = [shutil.which("mvn") or "mvn", "--batch-mode", "--quiet", f"{PLUGIN}:{goal}"]
        command += [*options, f"-DoutputDirectory={scratch}/fetched"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, timeout=900)
        if done.returncode:
            raise RuntimeError(f"Maven could not fetch {name}:\n{done.stdout}{done.stderr}")
        try:
            Path(scratch, "fetched").rename(cache / name)  # so that a cut download is never used
        except OSError:
            if not (cache / name).is_dir():  # or another process was quicker
                raise
    return cache / name
