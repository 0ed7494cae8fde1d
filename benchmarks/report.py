"""The time to make the report of a large fleet, its size, and the time until Chromium has drawn it.

Each entity has 500 made-up results, and one in five has an incident with its record.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from tests.connectors.report.browser import chromium
from tests.connectors.report.pages import lines, page_of, record, result

N_ROWS = 500
IS_DRAWN = "return document.querySelector('.timeline canvas') !== null"


def fleet(n_entities):
    random = np.random.default_rng(0)
    for number in range(n_entities):
        entity, start = f"host-{number}", int(random.integers(50, N_ROWS - 100))
        if number % 5 == 0:
            yield record(start, start + 50, entity)
        for row, (score, *distances) in enumerate(random.beta(3, 9, (N_ROWS, 3)).tolist()):
            along, off = (8 * distance for distance in distances)
            yield result(
                row, "ok", entity, score=score, score_distance=along, orthogonal_distance=off
            )


def measure(browser, folder, n_entities):
    records, path = lines(fleet(n_entities)), Path(folder, f"{n_entities}.html")
    started = time.perf_counter()
    path.write_bytes(page_of(records))
    made = time.perf_counter()
    browser.get(path.as_uri())
    while not browser.execute_script(IS_DRAWN):
        time.sleep(0.01)
    return {
        "entities": f"{n_entities:,}",
        "seconds to make": f"{made - started:.1f}",
        "MB": f"{path.stat().st_size / 1e6:.1f}",
        "seconds to open": f"{time.perf_counter() - made:.2f}",
    }


if __name__ == "__main__":
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        measure(browser, folder, 1)  # the browser's first page is slow, whatever it holds
        print_table("The report", (measure(browser, folder, n) for n in (10, 100, 1000)))
