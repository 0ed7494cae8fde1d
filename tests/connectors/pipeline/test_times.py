import math
import time

import pytest

from rocpca_connectors._ingest.times import read_time

MOMENT = 1583749441  # 2020-03-09 10:24:01 UTC


@pytest.fixture(autouse=True)
def _far_from_greenwich(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XYZ-9")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    "value",
    [
        *(MOMENT * 10**digits for digits in (0, 3, 6, 9)),
        f"{MOMENT}.0",
        "2020-03-09T10:24:01Z",
        "2020-03-09 10:24:01",
        "2020-03-09T11:24:01+01:00",
        "2020-03-09 10:24:01 UTC",
        "2020/03/09 10:24:01",
        "20200309102401",
        "09.03.2020 10:24:01",
        "3/9/2020 10:24:01 AM",
        "Mon, 09 Mar 2020 05:24:01 EST",
        "09/Mar/2020:10:24:01 +0000",
    ],
)
def test_usual_spellings_give_the_same_time_in_any_zone(value):
    assert read_time(value) == MOMENT


def test_day_first_settles_a_date_with_slashes():
    assert read_time("09/03/2020 10:24:01", "day-first") == MOMENT


@pytest.mark.parametrize(
    "value",
    [
        None,
        True,
        "",
        "soon",
        "May",
        "3rd",
        "2020-13-45",
        "10:24 XYZ",
        "T0501",
        "1 2 3",
        "130324 10:24",
        "10.11.12.13",
        "9" * 60,
        math.inf,
        1e300,
    ],
)
def test_what_is_no_time_gives_nan(value):
    assert math.isnan(read_time(value))
