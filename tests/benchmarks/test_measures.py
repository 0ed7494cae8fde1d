"""The figures of the detection benchmark, on cases small enough to work out by hand."""

import numpy as np
import pytest

from benchmarks import detection_measures as measures
from benchmarks.detection_protocol import Output, Stream


def paged_at(*pages, events=((200, 299), (600, 699))):
    """1,000 rows that count from row 100, and an incident of one row at each page."""
    y, incident = np.zeros(1000, bool), np.full(1000, -1)
    for first, last in events:
        y[first : last + 1] = True
    incident[list(pages)] = pages
    return [(Stream("a/b", np.empty((1000, 0)), y, 100), Output(np.zeros(1000), None, incident))]


@pytest.mark.parametrize(
    ("pages", "found", "false"),
    [((), 0, 0), ((99,), 0, 0), ((195, 719), 2, 0), ((194, 720), 0, 2), ((210, 250, 400), 1, 1)],
)
def test_a_page_finds_an_event_from_5_rows_before_it_to_20_after(pages, found, false):
    count = measures.pages(paged_at(*pages))
    assert count == (found, 2, false)
    assert count.f1 == 2 * found / (found + 2 + false)


def test_an_incident_pages_once_and_its_normal_rows_are_counted():
    (pair,) = paged_at()
    pair[1].incident[250:370] = 250
    assert measures.pages([pair]) == (1, 2, 0)
    assert measures.normal_rows_in_incidents([pair]) == 70 / 700


@pytest.mark.parametrize(
    ("pages", "score"),
    [
        ((), 0),
        ((200, 600), 100),
        ((200, 210, 290), 50),
        ((150,), -2.75),
        # Halfway through a window NAB's curve is 0.84828, where it began at 0.98661.
        ((250,), 25 * (1 + 0.84828 / 0.98661)),
        # A whole window late, it is -0.98661.
        ((398,), -2.75 * 0.98661),
    ],
)
def test_the_nab_score_follows_the_standard_profile(pages, score):
    assert measures.nab_score(paged_at(*pages)) == pytest.approx(score, abs=1e-3)


def test_blame_counts_the_culprits_among_as_many_leading_columns():
    ((stream, output),) = paged_at()
    stream = stream._replace(culprits=np.array([[1, 1, 0, 0], [0, 0, 0, 1]]))
    output = output._replace(blame=np.array([[0.4, 0.1, 0.3, 0.2], [0.1, 0.1, 0.2, 0.6]]))
    assert measures.culprits_found([(stream, output)]) == 0.75
