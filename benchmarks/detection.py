"""How well faults are paged, ranked and blamed at default settings."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import detection_protocol as protocol
from benchmarks import detection_tables as tables
from benchmarks.detection_contenders import ours
from benchmarks.tables import print_table


def halves(results):
    for half in protocol.HALVES:
        yield {"files": half} | tables.headline(protocol.take_half(results, half))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds streams/")
    parser.add_argument("families", nargs="*", help="the families to run; by default all")
    parser.add_argument("--half", choices=protocol.HALVES, default="all")
    parser.add_argument("--files", action="store_true", help="list each file's misses and pages")
    arguments = parser.parse_args()
    families = protocol.load_families(arguments.data, arguments.families, arguments.half)
    results = protocol.run(ours, families)
    if arguments.half == "all":
        print_table("Over the families", halves(results))
    else:
        print_table("Over the families", [{"files": arguments.half} | tables.headline(results)])
    print_table("By family", tables.by_family(results))
    if arguments.files:
        print_table("By file", tables.by_file(results))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
