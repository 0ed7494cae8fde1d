"""How well faults are paged, ranked and blamed at default settings."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import detection_protocol as protocol
from benchmarks import detection_synthetic as synthetic
from benchmarks import detection_tables as tables
from benchmarks.detection_ablations import print_ablations
from benchmarks.detection_contenders import ours
from benchmarks.detection_peers import print_comparison
from benchmarks.tables import print_table


def halves(results):
    for half in protocol.HALVES:
        yield {"files": half} | tables.headline(protocol.take_half(results, half))


def print_own(results, half, by_file):
    lines = halves(results) if half == "all" else [{"files": half} | tables.headline(results)]
    print_table("Over the families", lines)
    print_table("By family", tables.by_family(results))
    if by_file:
        print_table("By file", tables.by_file(results))


def print_synthetic():
    print_table("Situations, each with ten seeds", synthetic.situations())
    print_table("Clean streams: the flagged share, mean (least to most)", synthetic.false_alarms())
    print_table(f"A 6σ shift gave one incident, of {len(synthetic.SEEDS)}", synthetic.shifts())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds streams/")
    parser.add_argument("families", nargs="*", help="the families to run; by default all")
    parser.add_argument("--half", choices=protocol.HALVES, default="all")
    parser.add_argument("--files", action="store_true", help="list each file's misses and pages")
    parser.add_argument("--peers", type=Path, metavar="CACHE", help="and keep their scores here")
    parser.add_argument("--ablations", action="store_true", help="leave out each stage in turn")
    parser.add_argument("--synthetic", action="store_true", help="also run made-up streams")
    arguments = parser.parse_args()
    if arguments.peers and (arguments.families or arguments.half != "all"):
        parser.error("peers are tuned on one half of all the families, so --peers needs them all")
    families = protocol.load_families(arguments.data, arguments.families, arguments.half)
    results = protocol.run(ours, families)
    print_own(results, arguments.half, arguments.files)
    if arguments.peers:
        print_comparison(families, results, arguments.peers)
    if arguments.ablations:
        print_ablations(families, results)
    if arguments.synthetic:
        print_synthetic()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
