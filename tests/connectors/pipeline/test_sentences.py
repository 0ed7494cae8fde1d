import pytest

from rocpca_connectors._pipeline.incidents.sentences import summarize


def cause(kind, value, expected, feature="flow", share=1.0, **more):
    return dict(feature=feature, share=share, kind=kind, value=value, expected=expected, **more)


@pytest.mark.parametrize(
    ("given", "sentence"),
    [
        (cause("low", 0.0512, 1.3711), "flow fell to 0.0512, where 1.37 was expected"),
        (cause("high", 1523456.7, 1e6), "flow rose to 1,523,457, where 1,000,000 was expected"),
        (cause("high", 999.7, 500), "flow rose to 1,000, where 500 was expected"),
        (cause("low", 230.001, 230.004), "flow fell to 230.001, where 230.004 was expected"),
        (cause("high", 90, 12, rate="second"), "flow rose to 90/s, where 12/s was expected"),
        (cause("stuck", 4.2, 3.0), "flow was stuck at 4.2"),
        (cause("missing", None, 3.0), "flow stopped reporting"),
        (cause("low", None, 3.0), "flow fell to minus infinity"),
        (cause("high", 7, None), "flow rose to 7"),
        (cause("missing", None, 1, "a\x1b[2J\n"), "a\\x1b[2J\\n stopped reporting"),
    ],
)
def test_each_kind_of_cause(given, sentence):
    assert summarize([given]) == sentence


def test_an_echo_is_left_out_and_a_crowd_is_counted():
    causes = [cause("missing", None, 1, name, 0.2) for name in "abcde"]
    assert summarize(causes).endswith("; c stopped reporting; 2 more features moved too")
    assert summarize([causes[0] | {"share": 0.9}, causes[1]]) == "a stopped reporting"
