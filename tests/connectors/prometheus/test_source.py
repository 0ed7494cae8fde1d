"""The rows that a real Prometheus gives."""

import struct
import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import pytest
import urllib3

from benchmarks.prometheus_rig import INTERVAL, START, Prometheus
from rocpca_connectors._prometheus import client, pieces
from rocpca_connectors._prometheus.client import RefusedError, UnavailableError
from rocpca_stream import StateError
from tests.connectors.prometheus.rig import END, N_ROWS, NODE, Stub, column, source_of, table
from tests.programs import find_program

ALL = NODE, "queue", '{job=~"web|pair"}'


@pytest.fixture(scope="module")
def whole(server):
    return table(source_of(server.url, *ALL).read(END))


def test_each_scrape_is_one_row_and_a_counter_is_its_rate(whole):
    for host in ("host-1", "host-2"):
        times = [time for time, *_ in whole[host]]
        assert len(times) >= N_ROWS - 1
        assert times == [times[0] + INTERVAL * row for row in range(len(times))]
        assert column(whole[host], "work_5_total{job=node}")[1:] == [50] * (len(times) - 1)
    places = [place for rows in whole.values() for _, place, _ in rows]
    assert len(set(places)) == len(places)


def test_a_histogram_is_its_rate_and_mean_and_what_is_not_finite_is_missing(whole):
    assert whole["web"][30][2] == [("lat_count{job=web}", 2), ("lat_mean{job=web}", 0.25)]
    assert column(whole["web"], "odd{job=web}")[:6] == [1e-7, None, None, None, 1e25, -2.5]


def test_one_replica_is_followed_until_it_ends(whole):
    loads = column(whole["pair"], "load{job=pair}")
    assert loads == [ord("a")] * 60 + [ord("b")] * (len(loads) - 60)
    assert len(loads) >= N_ROWS - 1


def test_a_target_that_is_down_has_rows_and_a_series_that_ends_is_only_missing(server):
    found = table(source_of(server.url, "queue", "ended").read(START + 120 * INTERVAL))
    assert found.keys() == {"db"}
    up, queue, ended = (
        column(found["db"], f"{it}{{job=d.b (1)}}") for it in ("up", "queue", "ended")
    )
    assert up[:115] == [1] * 100 + [0] * 10 + [1] * 5
    assert [row for row, value in enumerate(queue) if value is None] == list(range(100, 110))
    assert None not in ended[:50]
    assert set(ended[50:]) == {None}


def test_selectors_that_overlap_change_nothing(server, whole):
    assert table(source_of(server.url, *ALL, "level_0", "up{job='node'}").read(END)) == whole


def test_a_history_beyond_the_limit_of_one_query_gives_the_same_rows(folder, whole):
    with Prometheus(folder, "--query.max-samples=1000") as server:
        assert table(source_of(server.url, *ALL).read(END)) == whole


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [(pieces, "MOST_SAMPLES", 1000), (client, "MAX_REPLY_BYTES", 50_000)],
)
def test_pieces_are_bounded(server, whole, monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    batches = list(source_of(server.url, *ALL).read(END))
    assert max(len(rows.cells) for rows in batches) < 3000
    assert table(batches) == whole


def test_a_limit_that_no_piece_can_meet_is_named(folder):
    with Prometheus(folder, "--query.max-samples=3") as server:
        source = source_of(server.url)
        with pytest.raises(RefusedError, match=r"too many samples.*one second"):
            list(source.read(END))


def test_a_source_resumes_from_its_state_with_the_same_rows(server, whole):
    batches, saved = [], source_of(server.url, *ALL).to_bytes()
    for until in (START + 20.5, START + 105 * INTERVAL, START + 7777.777, END):
        source = source_of(server.url, *ALL, since=0)
        source.load(saved)
        batches += source.read(until)
        saved = source.to_bytes()
    assert table(batches) == whole
    with pytest.raises(StateError):
        source.load(saved[:-9])
    assert source.read_until == END


def test_a_server_that_restarts_is_waited_for(folder, whole):
    with ExitStack() as stack:
        first = stack.enter_context(Prometheus(folder))
        pauses = []

        def restart(seconds):
            pauses.append(seconds)
            if len(pauses) == 2:
                stack.enter_context(Prometheus(folder, port=first.port))

        source = source_of(first.url, *ALL, wait=restart)
        batches = list(source.read(START + 1000))
        first.kill()
        assert table([*batches, *source.read(END)]) == whole
        assert pauses == [1, 2]


def test_after_a_longer_outage_it_goes_on_from_where_it_was(folder, whole):
    with Prometheus(folder) as server:
        source = source_of(server.url, *ALL, wait=lambda _: None)
        batches = list(source.read(START + 1000))
    with pytest.raises(UnavailableError, match="Connection refused"):
        next(source.read(END))
    with Prometheus(folder, port=server.port):
        assert table([*batches, *source.read(END)]) == whole


def test_a_live_server_is_followed_and_tells_the_types(tmp_path):
    find_program("prometheus")
    scrapes = count()

    def exporter(_):
        page = "# TYPE seats_total gauge\nseats_total 7\n# TYPE sent counter\nsent 7\n"
        page += "# TYPE wait summary\nwait_count 7\nuntyped_total 7\n"
        return (500, b"") if next(scrapes) >= 10 else (200, page.encode())

    with Stub(exporter) as target:
        job = {"job_name": "app", "static_configs": [{"targets": [target.url[7:]]}]}
        config = {"global": {"scrape_interval": "200ms"}, "scrape_configs": [job]}
        with Prometheus(tmp_path, config=config) as server:
            selector = "{__name__=~'se.*|wait.*|unt.*'}"
            source = source_of(server.url, selector, since=time.time(), interval=0.2)
            batches = []

            def is_down():
                batches.extend(source.read(time.time() - 1))
                return any(0 in column(rows, "up{job=app}") for rows in table(batches).values())

            server.until(is_down)
    (rows,) = table(batches).values()
    rates = {f"{name}{{job=app}}": 0 for name in ("sent", "wait_count", "untyped_total")}
    assert rates | {"seats_total{job=app}": 7, "up{job=app}": 1} in [dict(it) for *_, it in rows]


def field(number, content):
    """Of Protobuf: a whole number, a double or bytes."""

    def varint(n):
        return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)

    if type(content) is bytes:
        return varint(number << 3 | 2) + varint(len(content)) + content
    if type(content) is float:
        return varint(number << 3 | 1) + struct.pack("<d", content)
    return varint(number << 3) + varint(content)


def test_a_native_histogram_is_its_rate_and_mean(tmp_path):
    find_program("prometheus")
    labels = {b"__name__": b"lat", b"instance": b"web"}
    series = b"".join(field(1, field(1, tag) + field(2, text)) for tag, text in labels.items())
    for row in range(1, 21):
        parts = {1: 30 * row, 3: 7.5 * row, 5: 1.0, 6: 30 * row, 15: (START + 15 * row) * 1000}
        series += field(4, b"".join(field(*part) for part in parts.items()))
    request = field(1, series)
    # In Snappy, its length and then one literal.
    body = field(0, len(request))[1:] + struct.pack("<BH", 61 << 2, len(request) - 1) + request
    flags = "--enable-feature=native-histograms", "--web.enable-remote-write-receiver"
    with Prometheus(tmp_path, *flags) as server:
        assert urllib3.request("POST", f"{server.url}/api/v1/write", body=body).status == 204
        rows = table(source_of(server.url, "lat").read(END))["web"]
    assert [values for *_, values in rows] == [[("lat_count", 2), ("lat_mean", 0.25)]] * 19


def test_a_source_of_format_1_goes_on_from_where_it_was(server):
    """The file is never made again."""
    stored, whole = source_of(server.url), source_of(server.url)
    stored.load((Path(__file__).parent / "source-format-1.state").read_bytes())
    assert stored.read_until == START + 600 * INTERVAL + 7
    list(whole.read(stored.read_until))
    assert table(stored.read(END)) == table(whole.read(END)) != {}
