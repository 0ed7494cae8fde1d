"""Every figure of speed and memory, one benchmark after another. Keep the machine quiet."""

import argparse
import subprocess
import sys
from pathlib import Path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds streams/")
    data = parser.parse_args().data
    benchmarks = {
        "library": [data],
        "calls": [],
        "batch": [],
        "growth": [],
        "files": [data],
        "files_formats": [],
        "robpca": [],
        "service": [data],
        "service_recovery": [],
        "memory": [],
        "checkpoints": [],
        "samples": [],
        "fleet": [],
    }
    failed = []
    for name, arguments in benchmarks.items():
        print(f"\n# benchmarks.{name}\n", flush=True)
        if subprocess.call([sys.executable, "-m", f"benchmarks.{name}", *arguments]):
            failed.append(name)
    sys.exit(f"these failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
