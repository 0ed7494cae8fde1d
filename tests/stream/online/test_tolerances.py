"""What the user knows: harmless directions, and departures too small to matter."""

import pytest

from rocpca_stream import ROCPCADetector
from tests.stream.online.streams import as_dicts, related

NAMES = ["errors", "errors[0]", "free", "load"]


def flagged(kind, name, change, **options):
    rows, detector = 10 * related(kind, 1201, 4, seed=2), ROCPCADetector(**options)
    detector.learn_many(rows[:-1], NAMES)
    row = as_dicts(rows, NAMES)[-1]
    return detector.process_one(row | {name: row[name] + change}).anomaly


@pytest.mark.parametrize("kind", ["normal", "ar"])
@pytest.mark.parametrize(
    ("options", "name", "fall_and_rise"),
    [
        ({}, "errors", [True, True]),
        ({"only_rises": ["errors"]}, "errors", [False, True]),
        ({"only_rises": ["errors"]}, "free", [True, True]),
        ({"only_falls": "free"}, "free", [True, False]),
        ({"only_rises": ["err*"]}, "errors[0]", [False, True]),
        ({"only_rises": ["err*"], "only_falls": ["errors[0]"]}, "errors[0]", [True, False]),
        ({"tolerance": {"load": 150}}, "load", [False, False]),
        ({"tolerance": {"*": 150, "load": 50}}, "load", [True, True]),
        ({"tolerance": {"load": 50}, "only_rises": ["load"]}, "load", [False, True]),
    ],
)
def test_only_what_matters_is_flagged(kind, options, name, fall_and_rise):
    assert [flagged(kind, name, change, **options) for change in (-100, 100)] == fall_and_rise
