"""A series joins, matures and retires, and its slot is used again."""

import numpy as np
import pytest

from rocpca_stream import ROCPCADetector
from tests.stream.online.streams import as_dicts, incidents, noise, pages, related


def with_churn(n_rows, n_changing, lifetime):
    """Twenty steady series, and some that are replaced again and again."""
    changing = noise("normal", n_rows, n_changing, seed=1).tolist()
    for number, row in enumerate(as_dicts(related("normal", n_rows, 20))):
        yield row | {(number // lifetime, j): value for j, value in enumerate(changing[number])}


def test_slots_and_bytes_follow_the_live_series_and_the_steady_ones_are_judged_as_ever():
    detector, widths, sizes = ROCPCADetector(window_size=1000), [], []
    for number, row in enumerate(with_churn(4800, 40, 40)):
        row[3] += 20 * (4500 <= number < 4520)
        verdict = detector.process_one(row)
        assert (verdict.severity >= 50) <= (number >= 4500)
        if number == 4510:
            assert (verdict.severity >= 50, verdict.contributions[3] > 0.9) == (True, True)
        if number % 800 == 799:
            widths.append(detector._stream.tracks.shape[1])
            sizes.append(len(detector.to_bytes()))
    assert max(widths) < 20 + 8 * 40
    assert max(sizes[2:]) < 1.3 * sizes[1]


def test_series_that_live_to_mature_and_are_then_replaced_page_nobody():
    detector = ROCPCADetector()
    severities = [detector.process_one(row).severity for row in with_churn(6000, 5, 500)]
    assert max(severities) < 50
    assert len(detector._features) <= 20 + 4 * 5


def test_a_row_of_strangers_is_not_judged_and_the_old_names_are_not_missed():
    detector, rows = ROCPCADetector(), related("normal", 2500, 3)
    detector.learn_many(rows[:1000], features="abc")
    verdicts = detector.process_many(rows[1000:], features="xyz")
    assert verdicts.warming[:399].all()
    assert not verdicts.warming[600:].any()
    assert incidents(verdicts) == []


def test_a_series_that_left_in_the_warm_up_is_not_missed():
    rows = related("normal", 1500, 4)
    rows[200:, 0] = np.nan
    assert incidents(ROCPCADetector().process_many(rows)) == []


def test_renamed_series_keep_their_past_and_dropped_ones_are_not_missed():
    detector, rows = ROCPCADetector(), related("normal", 2200, 4)
    rows[2010:2040, 0] += 30
    detector.learn_many(rows[:2000], features="abcd")
    detector._rename({"a": "x", "d": None})
    verdicts = detector.process_many(rows[2000:, :3], features="xbc")
    assert (detector.model.features, verdicts.warming.any()) == (tuple("xbc"), False)
    assert incidents(verdicts) == pages(verdicts) != []
    assert [each.causes[0].feature for each in verdicts.incidents] == ["x"]


@pytest.mark.parametrize("has_shown_it", [False, True])
def test_an_extreme_outlasts_the_window(has_shown_it):
    rows = noise("normal", 9000, 3)
    rows[100:130, 0] += 15 * has_shown_it
    rows[8000:8030, 0] += 15
    found = pages(ROCPCADetector(window_size=500).process_many(rows))
    assert found == ([] if has_shown_it else [8000])
