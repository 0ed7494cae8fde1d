"""What an alert on an incident is made of, and how an operator's word silences it."""

import time

import pytest

from rocpca_connectors._metrics.entity import PEAK_SECONDS, RECENT_SECONDS
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_stream._online.settings import DetectorSettings
from tests.connectors.metrics.rig import HEALTHY, WARM_UP, Rig, faulty


def in_an_incident(**settings):
    rig = Rig(**settings)
    rig.send("pump", [*WARM_UP, *faulty(40)])
    return rig


def test_the_causes_are_a_label_that_stays_while_the_alert_fires():
    rig = in_an_incident()
    assert rig.by("causes", "entity_incident_info") == {"sensor_2 high": 1}
    value = rig.by("feature", "entity_cause_value")["sensor_2"]
    assert 25 < value - rig.by("feature", "entity_cause_expected")["sensor_2"] < 35
    rig.send("pump", HEALTHY[:400])
    assert rig.by("causes", "entity_incident_info") == {"sensor_2 high": 1}
    assert rig.by("outcome", "incidents_closed_total")["recovered"] == 1


def test_the_next_owner_has_the_causes_before_any_row():
    old, new = in_an_incident(), Rig()
    new.pipeline().load(old.pipeline().to_bytes())
    new.pipeline().announce()
    assert new.by("causes", "entity_incident_info") == {"sensor_2 high": 1}
    for name in ("entity_blame_ratio", "entity_cause_value", "entity_cause_expected"):
        assert new.by("feature", name) == old.by("feature", name) != {}


def test_a_name_in_the_causes_stays_short_text():
    name, rig = 'a"\n\x1b' + "b" * 500, Rig()
    rig.send("pump", [row | {name: row.pop("sensor_2")} for row in map(dict, WARM_UP + faulty(40))])
    [causes] = rig.values_of("causes")
    assert causes.startswith('a"\\n\\x1bbb')
    assert len(causes) < 100


def test_a_mark_as_normal_ends_the_alert_at_once():
    rig = in_an_incident()
    rig.pipeline().apply(Command("normal", "pump"))
    assert (rig.value("entity_incident_recent"), rig.value("open_incidents")) == (0, 0)
    assert rig.by("word", "words_total") == {"normal": 1, "fault": 0, "reset": 0, "mute": 0}
    assert rig.by("outcome", "incidents_closed_total")["marked_normal"] == 1


def test_a_mark_as_a_fault_is_listed_with_its_entity():
    rig = in_an_incident()
    rig.pipeline().apply(Command("fault", "pump"))
    rig.metrics.set_lag("in", 0, 0)
    [roster] = rig.metrics.rosters()
    assert [entity.faults for entity in roster.entities] == [[rig.results[-1]["incident"]]]


def test_a_mute_silences_an_open_incident_and_a_silence_until_it_ends():
    rig = in_an_incident(silent_seconds=10)
    rig.now += 11
    paging = ("entity_incident_open", "entity_incident_recent", "open_incidents", "entity_silent")
    rig.pipeline().apply(Command("mute", "pump", end=time.time() + 3600))
    assert [rig.value(name) for name in paging] == [0] * 4
    assert (rig.value("entity_muted"), rig.value("muted_entities")) == (1, 1)
    assert not rig.values_of("causes")
    rig.pipeline().apply(Command("mute", "pump", end=time.time() - 1))
    assert [rig.value(name) for name in paging] == [1] * 4


def test_a_reset_leaves_no_series_of_the_incident():
    rig = in_an_incident()
    rig.pipeline().apply(Command("reset", "pump"))
    assert not rig.values_of("entity")
    assert rig.by("outcome", "incidents_closed_total")["reset"] == 1


def test_reconnections_and_samples_are_counted():
    rig = Rig()
    rig.metrics.reconnected()
    rig.metrics.count_samples("late", 3)
    assert rig.value("reconnections_total") == 1
    outcomes = rig.by("outcome", "samples_total")
    assert outcomes == {"used": 0, "late": 3, "repeated": 0, "over_limit": 0}


@pytest.mark.parametrize(("least", "n_paging"), [(0, 1), (50, 1), (100, 0)])
def test_only_an_incident_of_the_page_severity_alerts(least, n_paging):
    rig = in_an_incident(pipeline=PipelineSettings(page_severity=least))
    assert rig.value("entity_severity") == rig.results[-1]["severity"] >= 50
    assert rig.value("open_incidents") == 1
    assert rig.value("paging_entities") == len(rig.values_of("causes")) == n_paging


def test_the_alert_of_an_accepted_change_goes_on_until_its_cause_is_back():
    rig = Rig(detector=DetectorSettings(regime_rows=100))
    rig.send("pump", [*WARM_UP, *faulty(300)])
    rig.now += 10 * RECENT_SECONDS
    assert (rig.value("open_incidents"), rig.values_of("causes")) == (0, {"sensor_2 high"})
    rig.send("pump", HEALTHY[:100])
    assert rig.value("paging_entities") == 0


def test_an_incident_that_ended_long_before_it_was_read_alerts_nobody():
    rig = Rig()
    rig.send("pump", [*WARM_UP, *faulty(40), *HEALTHY[:100]], first_second=1_700_000_000)
    assert (rig.value("incidents_total"), rig.value("paging_entities")) == (1, 0)


def test_an_old_incident_in_a_backlog_alerts_only_if_it_stays_open():
    rig = Rig()
    rig.pipeline()
    rig.metrics.set_lag("in", 0, 1000)
    rig.send("pump", [*WARM_UP, *faulty(40)], first_second=1_700_000_000)
    assert rig.value("paging_entities") == 0
    rig.now += PEAK_SECONDS
    assert rig.value("paging_entities") == 1
