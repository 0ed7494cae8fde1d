from dataclasses import replace
from math import inf, nan

import pytest

from rocpca_stream import Cause
from rocpca_stream._online.incidents.sentences import summarize


def cause(kind, value, expected, feature="flow", share=1.0, **more):
    return Cause(feature, share, kind, value, expected, **more)


@pytest.mark.parametrize(
    ("given", "sentence"),
    [
        (cause("low", 0.0512, 1.3711), "flow fell to 0.0512, where 1.37 was expected"),
        (cause("high", 1523456.7, 1e6), "flow rose to 1,523,457, where 1,000,000 was expected"),
        (cause("high", 999.7, 500), "flow rose to 1,000, where 500 was expected"),
        (cause("low", 230.001, 230.004), "flow fell to 230.001, where 230.004 was expected"),
        (cause("high", 90, 12, rate="second"), "flow rose to 90/s, where 12/s was expected"),
        (cause("low", 5, 9, has_moved=False), "flow stayed at 5, where 9 was expected"),
        (cause("erratic", 9, 5), "flow became erratic and reached 9, where 5 was expected"),
        (cause("flat", 4.2, 3.0), "flow hardly moved from 4.2"),
        (cause("stuck", 4.2, 3.0), "flow was stuck at 4.2"),
        (cause("missing", nan, 3.0), "flow stopped reporting"),
        (cause("low", -inf, 3.0), "flow fell to minus infinity"),
        (cause("high", 7, nan), "flow rose to 7"),
        (cause("missing", nan, 1, "a\x1b[2J\n"), "a\\x1b[2J\\n stopped reporting"),
    ],
)
def test_each_kind_of_cause(given, sentence):
    assert summarize([given], 1) == sentence


def test_an_echo_is_left_out_and_a_crowd_is_counted():
    causes = [cause("missing", nan, 1, name, 0.2) for name in "abcde"]
    assert summarize(causes, 5).endswith("; c stopped reporting; 2 more features stopped too")
    assert summarize([replace(causes[0], share=0.9), causes[1]], 1) == "a stopped reporting"
