import pytest

from rocpca_connectors._metrics.entity import PEAK_SECONDS, RECENT_SECONDS
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_stream import ROCPCADetector
from rocpca_stream._online.incidents.course import MOST_CAUSES
from rocpca_stream._online.settings import DetectorSettings
from tests.connectors.metrics.rig import FIRST_SECOND, HEALTHY, WARM_UP, Rig, faulty


def warmed(*entities, **settings):
    rig = Rig(**settings)
    for entity in entities:
        rig.send(entity, WARM_UP)
    return rig


@pytest.fixture(scope="module")
def spike():
    """One row that is flagged, but too weak to open an incident."""
    for tenths in range(30, 0, -1):
        rig, rows = warmed("pump"), faulty(1, shift=tenths / 10)
        rig.send("pump", rows)
        if not rig.results[-1]["incident"]:
            assert rig.results[-1]["status"] == "anomaly"
            return rows
    pytest.fail("every spike opens an incident")


def opening_second(rig):
    return FIRST_SECOND + next(each["source"]["offset"] for each in rig.results if each["incident"])


def test_an_incident_shows_where_since_when_and_because_of_what():
    rig = warmed("pump", "fan")
    rig.send("pump", faulty(40))
    assert rig.value("open_incidents") == 1
    assert rig.by("entity", "entity_incident_open") == {"pump": 1, "fan": 0}
    starts = rig.by("entity", "entity_incident_start_timestamp_seconds")
    assert starts == {"pump": opening_second(rig)}
    blame = rig.by("feature", "entity_blame_ratio")
    assert max(blame, key=blame.get) == "sensor_2"
    assert len(blame) <= MOST_CAUSES
    assert 0.9 < sum(blame.values()) < 1 + 1e-9


def test_an_incident_between_two_scrapes_is_seen_by_every_server_and_then_forgotten():
    rig = warmed("pump")
    rig.send("pump", [*faulty(40), *HEALTHY[:400]])
    rig.now += RECENT_SECONDS - 1
    for _ in range(2):
        assert rig.value("entity_incident_open") == 0
        assert rig.value("entity_incident_recent") == 1
        assert "sensor_2" in rig.values_of("feature")
    rig.now += 2
    assert rig.value("entity_incident_recent") == 0
    assert not rig.values_of("feature")


def test_a_new_incident_has_its_own_blame():
    rig = warmed("pump")
    rig.send("pump", [*faulty(100), *HEALTHY[:400]])
    rig.send("pump", faulty(30, "sensor_4"))
    blame = rig.by("feature", "entity_blame_ratio")
    assert max(blame, key=blame.get) == "sensor_4"


def test_an_open_incident_keeps_its_start_on_the_next_owner():
    old, new = warmed("pump"), Rig()
    old.send("pump", faulty(40))
    new.pipeline().load(old.pipeline().to_bytes())
    new.pipeline().announce()
    assert new.by("entity", "entity_incident_open") == {"pump": 1}

    new.send("pump", faulty(5))
    assert new.value("incidents_total") == 0
    assert "sensor_2" in new.values_of("feature")
    assert new.value("entity_incident_start_timestamp_seconds") == opening_second(old)


def test_a_spike_between_two_scrapes_shows_in_the_peak(spike):
    rig = warmed("pump")
    rig.send("pump", [*spike, *HEALTHY[:3]])
    peak, last = rig.results[-4]["score"], rig.results[-1]["score"]
    rig.now += PEAK_SECONDS
    rig.send("pump", HEALTHY[2:3])
    assert rig.value("entity_score") == pytest.approx(last, rel=0.1)
    assert rig.value("entity_peak_score") == pytest.approx(peak)
    assert last < rig.value("entity_threshold") < peak
    rig.now += PEAK_SECONDS
    assert rig.value("entity_peak_score") == rig.value("entity_score")


def test_the_model_series_describe_the_current_fit():
    rows = [*WARM_UP, *HEALTHY[:777]]
    rig, detector = Rig(), ROCPCADetector()
    rig.send("pump", WARM_UP)
    rig.send("pump", HEALTHY[:777])
    detector.process_many([list(row.values()) for row in rows])
    model = detector.model
    assert rig.value("model_rank") == model.rank
    assert rig.value("model_age_rows") == len(rows) - model.fitted_at
    assert rig.value("model_trimmed_ratio") == pytest.approx(model.trimmed_share)
    assert rig.value("model_turn_radians") == pytest.approx(model.turn, abs=1e-6)
    assert rig.value("entity_threshold") == pytest.approx(model.threshold)


def test_a_regime_change_is_counted_and_ends_the_incident():
    rig = warmed("pump", detector=DetectorSettings(regime_rows=400))
    rig.send("pump", faulty(900))
    assert rig.value("regime_changes_total") == 1
    assert rig.value("open_incidents") == 0


def test_only_an_entity_with_a_model_falls_silent():
    rig = warmed("pump", "fan", silent_seconds=100)
    rig.send("passer-by", WARM_UP[:3])
    rig.now += 101
    rig.send("fan", HEALTHY[:1])
    assert rig.by("entity", "entity_silent") == {"pump": 1, "fan": 0, "passer-by": 0}
    assert rig.by("entity", "entity_idle_seconds") == {"pump": 101, "fan": 0, "passer-by": 101}
    assert (rig.value("silent_entities"), rig.value("warming_entities")) == (1, 1)


def test_under_the_cap_the_most_anomalous_have_the_series(spike):
    rig = warmed("a", "b", "c", "d", metrics_entities=2)
    assert rig.values_of("entity") == {"a", "b"}
    rig.send("d", faulty(40))
    rig.send("c", spike)
    assert rig.values_of("entity") == {"c", "d"}
    assert (rig.value("entities"), rig.value("unlisted_entities")) == (4, 2)


def test_series_do_not_churn_while_nothing_is_flagged():
    rig = warmed("a", "b", metrics_entities=1)
    rig.now += 2 * PEAK_SECONDS
    assert rig.values_of("entity") == {"a"}
    calm = sorted(zip((each["score"] for each in rig.results[400:600]), WARM_UP[400:], strict=True))
    rig.send("a", [calm[0][1]])
    rig.send("b", [calm[100][1]])
    assert rig.values_of("entity") == {"a"}


def test_a_flood_of_new_keys_takes_no_series_from_a_model():
    rig = warmed("pump", metrics_entities=3)
    rig.send("first", WARM_UP[:1])
    rig.send("second", WARM_UP[:1])
    n_series = len(rig.samples())
    for number in range(200):
        rig.send(f"request-{number}", WARM_UP[:1])
    assert len(rig.samples()) == n_series
    assert "pump" in rig.values_of("entity")


def test_silent_entities_get_a_place_but_not_every_place(spike):
    rig = warmed("a", "b", "c", "d", metrics_entities=2)
    rig.now += 301
    rig.send("c", spike)
    rig.send("d", spike)
    assert sorted(rig.by("entity", "entity_silent").values()) == [0, 1]


def test_with_a_cap_of_zero_incidents_are_still_counted():
    rig = warmed("pump", metrics_entities=0)
    rig.send("pump", faulty(40))
    assert not rig.values_of("entity")
    assert rig.value("open_incidents") == 1


def test_the_series_of_an_entity_go_with_it():
    rig = warmed("pump", pipeline=PipelineSettings(max_entities=1))
    rig.send("pump", faulty(40))
    assert "pump" in rig.page()
    rig.send("fan", WARM_UP)
    assert "pump" not in rig.page()
    assert rig.value("open_incidents") == 0
    assert rig.by("cause", "entity_removals_total")["evicted"] == 1


def test_the_series_of_a_partition_go_with_it_and_the_totals_stay():
    rig = Rig()
    for partition in (0, 1):
        rig.send("pump", WARM_UP[:5], partition)
        rig.metrics.set_lag("in", partition, 7)
        rig.metrics.set_checkpoint("in", partition, 1e9, 100)
    assert rig.by("partition", "entity_rows_total").keys() == {"0", "1"}

    rig.metrics.drop_partition("in", 0)
    rig.metrics.set_lag("in", 0, 9)  # too late
    assert rig.values_of("partition") == {"1"}
    assert rig.by("status", "rows_total")["warming"] == 10


def test_a_lag_that_is_not_known_yet_is_not_reported_as_zero():
    rig = Rig()
    rig.pipeline()
    assert rig.value("partitions") == 1
    assert not rig.by("partition", "lag_messages")


def test_of_two_incidents_in_one_batch_the_later_is_shown():
    rig = warmed("pump")
    rig.send("pump", [*faulty(100), *HEALTHY[:400], *faulty(30, "sensor_4")])
    blame = rig.by("feature", "entity_blame_ratio")
    assert max(blame, key=blame.get) == "sensor_4"
