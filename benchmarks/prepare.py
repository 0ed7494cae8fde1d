"""Turn your own downloads of the public data into the streams that the benchmarks read.

Put any of these in one folder, each under the name that `git clone` gives it:

  https://github.com/zhhlee/InterFusion                     asd, smd
  https://github.com/imperial-qore/TranAD                   msl, smap
  https://github.com/numenta/NAB                            nab, nabart
  https://github.com/waico/SKAB                             skab
  https://github.com/Minqi824/ADBench                       tables
  https://github.com/camaramm/tennessee-eastman-profBraatz  tep

For batadal, make a folder BATADAL with BATADAL_dataset03.csv and BATADAL_dataset04.csv from
https://www.batadal.net. Each source has a licence of its own. Nothing is downloaded for you.
"""

import argparse
import pickle
import sys
import tomllib
from pathlib import Path

import numpy as np

from benchmarks.prepare_sources import SOURCES

CHOSEN = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())


def write_family(streams, wanted, folder):
    """Write the streams that are `wanted`, or all if that is None, and give their names."""
    written = []
    for name, stream in streams:
        if wanted is None or name in wanted:
            folder.mkdir(parents=True, exist_ok=True)
            compact = {"X": stream["X"].astype(np.float32), "y": stream["y"].astype(np.int8)}
            np.savez_compressed(folder / f"{name}.npz", **stream | compact)
            written.append(name)
    return written


def prepare(downloads, data, every_file=False):
    """Say what became of each family, and give the complaints about those that are incomplete."""
    present = {name: source for name, source in SOURCES.items() if (downloads / source[0]).is_dir()}
    complaints = [] if present else [f"{downloads} holds none of the sources; see --help"]
    for family, (source, read) in SOURCES.items():
        if family not in present:
            print(f"{family}: left out, since there is no {downloads / source}")
            continue
        wanted = None if every_file else CHOSEN[family]
        try:
            written = write_family(read(downloads / source), wanted, data / "streams" / family)
        except (OSError, ValueError, LookupError, pickle.UnpicklingError) as error:
            complaints.append(f"{family}: {downloads / source} is not as expected: {error}")
            continue
        print(f"{family}: {len(written)} written")
        if absent := sorted(set(CHOSEN[family]) - set(written)):
            complaints.append(f"{family}: {downloads / source} lacks {', '.join(absent)}")
    return complaints


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("downloads", type=Path, help="the folder that holds the sources")
    parser.add_argument("data", type=Path, help="the folder to write streams/ in")
    parser.add_argument(
        "--every-file", action="store_true", help="also the files that the manual does not use"
    )
    arguments = parser.parse_args()
    sys.exit("\n".join(prepare(arguments.downloads, arguments.data, arguments.every_file)) or None)


if __name__ == "__main__":
    main()
