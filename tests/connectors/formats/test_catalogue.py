"""A series is looked up once, however many there are, and those that have gone are forgotten."""

from types import SimpleNamespace

import pytest

from rocpca_connectors._formats import catalogue
from rocpca_connectors._formats.batch import read_key
from rocpca_connectors._formats.decoders import sample_reader
from tests.connectors.formats.reading import settings
from tests.connectors.samples.rig import line


@pytest.fixture
def reader(monkeypatch):
    monkeypatch.setattr(catalogue, "FEWEST_BYTES", 10_000)
    found = sample_reader(*settings(input_format="influx", ignore=("m.z",)))
    describe, found.described = found.format.describe, []
    found.format.describe = lambda identity: found.described.append(identity) or describe(identity)
    return found


def read(reader, hosts):
    """Each value says whose it is, so an id that has slipped shows."""
    for at in range(0, len(hosts), 10):
        some = hosts[at : at + 10]
        table, keys, _ = reader.read([line(host, 0, x=host, z=0, y=-host) for host in some])
        found = [(*read_key(keys[it["series"]])[:2], it["value"]) for it in table]
        assert found == [
            (str(host), name, sign * host)
            for host in some
            for name, sign in (("m.x", 1), ("m.y", -1))
        ]


def test_a_growing_fleet_is_looked_up_once(reader):
    for _ in range(3):
        read(reader, range(1000))
    assert len(reader.described) == 1000


def test_beyond_the_limit_only_the_excess_is_looked_up_again(reader, monkeypatch):
    read(reader, range(1000))
    monkeypatch.setattr(catalogue, "MOST_BYTES", reader.catalogue._n_bytes)
    for _ in range(5):
        reader.described.clear()
        read(reader, range(1300))
    assert 0 < len(reader.described) <= 450


def test_series_that_have_gone_are_forgotten_and_the_others_are_not(reader, monkeypatch):
    monkeypatch.setattr(catalogue, "time", clock := SimpleNamespace())
    for start in range(100, 1100, 2):
        clock.monotonic = lambda now=10.0 * start: now
        read(reader, [*range(40), start, start + 1])
    assert len(reader.described) == 1040
    assert len(reader.catalogue) < 400
