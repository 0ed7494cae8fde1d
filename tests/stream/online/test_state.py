import json
import pickle
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rocpca_stream import ROCPCADetector, StateError
from rocpca_stream._online.envelope import Envelope
from rocpca_stream._online.tracks import MARKED
from tests.stream.online.streams import assert_alike, eventful, noise, related, table_of

FIXTURES = Path(__file__).parent / "fixtures"
FORMAT_3 = Envelope("saved detector", b"ROCPCA-D", 3)


def saved(rows, **options):
    detector = ROCPCADetector(**options)
    detector.learn_many(rows)
    return detector.to_bytes()


@pytest.fixture(scope="module")
def data():
    return saved(eventful("ar")[:560], window_size=60)


@settings(max_examples=15)
@given(st.sampled_from(["normal", "ar"]), st.integers(0, 900))
def test_a_loaded_detector_goes_on_bit_for_bit(kind, cut):
    rows, detector = eventful(kind), ROCPCADetector(regime_rows=70)
    detector.learn_many(rows[:cut])
    loaded = ROCPCADetector.from_bytes(detector.to_bytes())
    found, wanted = (table_of(each.process_many(rows[cut:])) for each in (loaded, detector))
    assert_alike(found, wanted)
    np.testing.assert_array_equal(found["score"], wanted["score"])
    assert loaded.to_bytes() == detector.to_bytes()


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("format-1-*.state")), ids=lambda path: path.stem
)
def test_the_fixtures_of_format_1_open_and_go_on(path):
    """These files are never made again: every release must open them as they are."""
    after = json.loads(path.with_suffix(".json").read_text())
    detector = ROCPCADetector.from_bytes(path.read_bytes())
    assert [detector.n_rows, detector.n_refits, detector.incident] == after["counts"]
    verdicts = detector.process_many(after["rows"], after["features"])
    # Format 1 had another score. The rows are as normal, or as far out, as they were by that.
    np.testing.assert_array_equal(verdicts.warming, np.equal(after["scores"], 0))
    np.testing.assert_array_equal(verdicts.score > 0.5, np.greater(after["scores"], 0.5))
    assert verdicts.incident.tolist() == after["incidents"]


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format-2-*.state")), ids=lambda p: p.stem)
def test_the_fixtures_of_format_2_open_whole_and_go_on(path):
    """These files are never made again either."""
    after = json.loads(path.with_suffix(".json").read_text())
    detector = ROCPCADetector.from_bytes(path.read_bytes())
    assert [detector.n_rows, detector.n_refits, detector.incident] == after["counts"]
    verdicts = detector.process_many(after["rows"], after["features"], t=after["times"])
    assert detector.n_failed_refits == 0
    np.testing.assert_array_equal(verdicts.warming, np.equal(after["scores"], 0))
    # Format 2 had another score too, and no severity: an incident that was open goes on paging.
    assert (verdicts.score[np.greater(after["scores"], 0.7)] > 0.5).all()
    assert not verdicts.anomaly[np.less(after["scores"], 0.3)].any()
    assert verdicts.incident.tolist() == after["incidents"]
    was_open = (verdicts.incident == after["counts"][2]) & (verdicts.incident >= 0)
    assert (verdicts.severity[was_open] >= 50).all()


def opened(name):
    return ROCPCADetector.from_bytes((FIXTURES / f"{name}.state").read_bytes())


def test_format_2_keeps_its_seasons_and_its_settings():
    timed = opened("format-2-season-in-an-incident")
    assert (timed.model.season_seconds, timed.only_rises) == (86_400, ("lo*",))
    assert (timed.tolerance, timed.window_size) == ({"heat": 0.5}, 400)
    assert opened("format-2-cycle")._stream.model.season.period > 0


def test_format_2_keeps_its_marks_and_its_recent_incidents():
    detector = opened("format-2-regimes-and-marks")
    assert np.isfinite(detector._stream.tracks[MARKED:]).any()
    for number in (600, 1200, 1400):
        detector.mark_normal(number)
    assert not np.isfinite(detector._stream.tracks[MARKED:]).any()


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format-3-*.state")), ids=lambda p: p.stem)
def test_the_fixtures_of_format_3_open_whole_and_go_on(path):
    """These files are never made again either."""
    after = json.loads(path.with_suffix(".json").read_text())
    detector = ROCPCADetector.from_bytes(path.read_bytes())
    assert [detector.n_rows, detector.n_refits, detector.incident] == after["counts"]
    assert [course.opened.row for course in detector._alerts[1]] == after["watched"]
    verdicts = detector.process_many(after["rows"], after["features"], t=after["times"])
    np.testing.assert_allclose(verdicts.score, after["scores"], atol=1e-5)
    assert verdicts.incident.tolist() == after["incidents"]
    assert [each.summary for each in verdicts.incidents] == after["summaries"]


def test_a_pickle_of_format_1_opens():
    detector = pickle.loads((FIXTURES / "format-1-young.pickle").read_bytes())
    loaded = ROCPCADetector.from_bytes((FIXTURES / "format-1-young.state").read_bytes())
    assert (detector.n_rows, detector.only_rises) == (20, ())
    assert detector.to_bytes() == loaded.to_bytes()


def test_names_keep_their_types():
    names, detector = ["é\ud800", 7, np.int64(8), 2.5, ("a", (1, None))], ROCPCADetector()
    detector.learn_many(noise("normal", 400, 5), names)
    assert ROCPCADetector.from_bytes(detector.to_bytes()).model.features == tuple(names)
    detector.learn_one({frozenset(): 1})
    with pytest.raises(TypeError, match=r"frozenset\(\) cannot be saved"):
        detector.to_bytes()


@pytest.mark.parametrize(
    "changes", [{"window_size": 100}, {"n_components": 1}, {"regime_rows": 20, "refit_every": 5}]
)
def test_other_settings_keep_the_rows_and_refit(changes):
    rows = related("normal", 1000)
    rows[850:, 0] += 5
    detector = ROCPCADetector.from_bytes(saved(rows[:900]), **changes)
    assert detector.model.fitted_at == detector.n_rows == 900
    assert all(getattr(detector, name) == value for name, value in changes.items())
    assert not detector.process_many(rows[900:]).warming.any()
    assert ROCPCADetector.from_bytes(detector.to_bytes()).n_rows == 1000


def test_a_smaller_window_can_end_the_warm_up():
    assert ROCPCADetector.from_bytes(saved(noise("normal", 90, 2)), window_size=50).model
    assert not ROCPCADetector.from_bytes(saved(noise("normal", 40, 2)), window_size=50).model


def test_damaged_newer_and_foreign_states_are_refused_by_name(data):
    newer = Envelope("saved detector", b"ROCPCA-D", 4).seal({}, [])
    for bad, cause in [
        (data[:-1], "damaged: its checksum"),
        (data[:10], "cut short"),
        (newer, "format 4, newer"),
        (pickle.dumps([1]), "not a saved detector"),
        (zlib.compress(data), "not a saved detector"),
    ]:
        with pytest.raises(StateError, match=cause):
            ROCPCADetector.from_bytes(bad)


def test_a_section_of_an_unknown_version_is_refused_by_name(data):
    header, parts = FORMAT_3.open(data)
    header["evidence"]["version"] += 1
    with pytest.raises(StateError, match=r"evidence\.version"):
        ROCPCADetector.from_bytes(FORMAT_3.seal(header, parts))


@given(st.data())
def test_any_flipped_bit_is_refused(data, draw):
    damaged = bytearray(data)
    damaged[draw.draw(st.integers(0, len(data) - 1))] ^= 1 << draw.draw(st.integers(0, 7))
    with pytest.raises(StateError):
        ROCPCADetector.from_bytes(damaged)


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


oddities = st.none() | st.integers() | st.floats() | st.sampled_from(["", [], {}, [[]], True, -1])


@settings(max_examples=400)
@given(st.data())
def test_any_header_under_a_right_checksum_works_or_is_refused(data, draw):
    header, parts = FORMAT_3.open(data)
    spots = list(places(header))
    node, key = spots[draw.draw(st.integers(0, len(spots) - 1))]
    node[key] = draw.draw(oddities)
    try:
        detector = ROCPCADetector.from_bytes(FORMAT_3.seal(header, parts))
    except StateError:
        return
    scores = detector.process_many(eventful("ar")[560:640], range(9)).score
    assert ((scores >= 0) & (scores <= 1)).all()
