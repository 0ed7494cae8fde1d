"""Stands in for the pump's agent in the tutorial: prints rows FIRST to LAST of pump.csv as JSON."""

import csv
import json
import sys
from pathlib import Path

first, last = map(int, sys.argv[1:])
with Path(__file__).with_name("pump.csv").open() as file:
    for row in list(csv.DictReader(file))[first - 1 : last]:
        time, _ = row.pop("time"), row.pop("label")
        print(json.dumps({"pump": "pump-7", "time": time} | {k: float(x) for k, x in row.items()}))
