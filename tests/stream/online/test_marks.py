"""States that keep coming back, and an operator's word on an incident."""

import numpy as np
import pytest

from rocpca_stream import ROCPCADetector
from tests.stream.online.streams import incidents, pages, related, run

pytestmark = pytest.mark.parametrize("kind", ["normal", "ar"])


def with_episodes(kind, n_rows, firsts, length=60):
    rows = related(kind, n_rows, seed=1)
    for first in firsts:
        rows[first : first + length, 2] += 4
    return rows


def opened(verdicts, firsts):
    return [any(first <= row < first + 60 for row in incidents(verdicts)) for first in firsts]


def test_a_state_that_keeps_coming_back_stops_paging_but_hides_no_other_fault(kind):
    firsts = range(2000, 9000, 700)
    rows = with_episodes(kind, 9000, firsts)
    rows[firsts[-1] + 40 : firsts[-1] + 55, 5] += 8
    rows[:, 2] += 3 * (rows[:, 2] - related(kind, 9000, seed=1)[:, 2])
    verdicts = run(rows)
    assert all(opened(verdicts, firsts))
    first, *again, other = pages(verdicts)
    assert (first // 10, len(again) <= 2, other // 10) == (200, True, (firsts[-1] + 40) // 10)


def test_a_state_that_is_marked_as_normal_closes_and_pages_no_more(kind):
    rows, detector = with_episodes(kind, 5000, [2000, 4000]), ROCPCADetector()
    rows[4600:4660, 2] -= 4
    detector.learn_many(rows[:2040])
    detector.mark_normal(detector.incident)
    assert detector.incident == -1
    verdicts = ROCPCADetector.from_bytes(detector.to_bytes()).process_many(rows[2040:])
    assert opened(verdicts, [2040, 4000, 4600]) == [False, False, True]


def test_a_mark_as_normal_leaves_the_detector_as_keen_as_it_was(kind):
    rows, detector = with_episodes(kind, 2500, [1300], length=200), ROCPCADetector()
    rows[2000:2060, 5] += 2
    detector.learn_many(rows[:1490])
    detector.mark_normal(detector.incident)
    assert opened(detector.process_many(rows[1490:]), [1490, 2000]) == [False, True]


def test_a_change_that_is_marked_as_normal_and_stays_is_learned(kind):
    rows, detector = with_episodes(kind, 12_000, [2000], length=10_000), ROCPCADetector()
    rows[11_000:11_060, 2] += 4
    detector.learn_many(rows[:2100])
    detector.mark_normal(detector.incident)
    assert incidents(detector.process_many(rows[2100:])) == [pytest.approx(11_005, abs=5)]


def test_a_closed_incident_can_be_marked_as_normal(kind):
    rows, detector = with_episodes(kind, 4200, [2000, 4000]), ROCPCADetector()
    detector.mark_normal(incidents(detector.process_many(rows[:3000]))[-1])
    assert opened(detector.process_many(rows[3000:]), [4000]) == [False]


def test_a_marked_fault_pages_however_often_it_returns(kind):
    firsts = range(2000, 9000, 700)
    rows, detector = with_episodes(kind, 9000, firsts), ROCPCADetector()
    detector.mark_fault(incidents(detector.process_many(rows[:2500]))[-1])
    found = pages(detector.process_many(rows[2500:]))
    assert found == pytest.approx(list(firsts[1:]), abs=20)


def test_a_marked_fault_is_never_accepted(kind):
    rows, detector = with_episodes(kind, 9000, [2000], length=6500), ROCPCADetector()
    detector.learn_many(rows[:2100])
    detector.mark_fault(number := detector.incident)
    verdicts = detector.process_many(rows[2100:])
    assert (verdicts.incident[:6400] == number).all()
    assert (detector.incident, detector.n_regime_changes) == (-1, 0)


def test_a_fault_that_was_accepted_is_one_again_once_it_is_marked(kind):
    rows, detector = with_episodes(kind, 4000, [2000], length=1600), ROCPCADetector()
    detector.mark_fault(incidents(detector.process_many(rows[:3200]))[-1])
    verdicts = detector.process_many(rows[3200:])
    assert verdicts.anomaly[10:400].all()
    assert verdicts.anomaly[450:].mean() < 0.05


@pytest.mark.parametrize("incident", [-1, 7, "7", None])
def test_a_mark_on_no_incident_is_refused(kind, incident):
    detector = ROCPCADetector()
    detector.learn_many(with_episodes(kind, 1000, [900], length=100))
    with pytest.raises(ValueError, match="is not open, nor one of the last"):
        detector.mark_normal(incident)


def test_the_memory_is_bounded(kind):
    rows, detector = related(kind, 30_000), ROCPCADetector(window_size=500)
    rng, sizes = np.random.default_rng(0), []
    for first in range(1000, len(rows), 150):
        rows[first : first + 10] += 6 * rng.normal(size=8)
    for part in np.split(rows, 3):
        detector.learn_many(part)
        sizes.append(len(detector.to_bytes()))
    assert sizes[-1] < 1.1 * sizes[0]


def test_a_marked_fault_does_not_keep_ordinary_rows_from_being_learned(kind):
    rows = with_episodes(kind, 9000, [1000])
    marked, plain = ROCPCADetector(), ROCPCADetector()
    plain.learn_many(rows[:1500])
    marked.mark_fault(incidents(marked.process_many(rows[:1500]))[-1])
    found, wanted = (detector.process_many(rows[1500:]) for detector in (marked, plain))
    assert found.threshold[-1] == pytest.approx(wanted.threshold[-1], abs=0.005)
    assert incidents(found) == incidents(wanted)
