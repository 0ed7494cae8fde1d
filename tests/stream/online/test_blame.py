import numpy as np
import pytest

from tests.stream.online.streams import WARM_UP, eventful, noise, related, run

KINDS = ["normal", "ar"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_shares_of_a_scored_row_sum_to_one(kind):
    rows = eventful(kind)
    verdicts = run(rows)
    shares = verdicts.contributions
    assert np.flatnonzero(verdicts.warming)[WARM_UP:].tolist() == [480]
    np.testing.assert_allclose(shares.sum(axis=1), ~verdicts.warming)
    assert (shares >= 0).all()
    # Inside an incident, a cause stays one through a gap.
    assert not shares[np.isnan(rows) & (verdicts.incident < 0)[:, None]].any()


@pytest.mark.parametrize("n_rows", [1, 80])
@pytest.mark.parametrize("column", range(8))
@pytest.mark.parametrize("kind", KINDS)
def test_a_feature_that_breaks_a_relation_within_its_range_is_blamed(kind, column, n_rows):
    clean = related(kind, 1200) * 50 + 1000
    rows, last = clean.copy(), 1000 + n_rows - 1
    rows[1000 : last + 1, column] += 75
    verdict = run(rows)[last]
    assert verdict.anomaly
    assert verdict.contributions[column] > 0.5
    assert verdict.expected[column] == pytest.approx(clean[last, column], abs=25)


@pytest.mark.parametrize("kind", KINDS)
def test_several_features_share_the_blame(kind):
    rows = noise(kind, 1200, 12)
    rows[1000:1100, [2, 5, 7]] += [8, -9, 10]
    verdict = run(rows)[1050]
    assert set(sorted(verdict.contributions, key=verdict.contributions.get)[-3:]) == {2, 5, 7}
    assert [verdict.expected[j] for j in (2, 5, 7)] == pytest.approx([0, 0, 0], abs=2)


def test_a_counter_is_expected_as_its_rate():
    total = 1e6 + np.cumsum(100 + noise("normal", 1000, 1))
    rows = np.column_stack([total, related("normal", 1000)])
    rows[900:, 0] += 5000
    verdict = run(rows)[900]
    assert verdict.anomaly
    assert verdict.expected[0] == pytest.approx(100, abs=2)


def test_a_late_explanation_is_not_changed_by_the_caller_or_by_later_rows():
    rows = eventful("ar")
    wanted = run(rows).contributions
    verdicts = run(rows)
    rows[:] = 0
    np.testing.assert_array_equal(verdicts.contributions, wanted)
    np.testing.assert_allclose(verdicts.take([880, 430, 5]).contributions, wanted[[880, 430, 5]])
