"""What can be checked without Grafana. The queries run in test_monitoring.py."""

from itertools import product
from pathlib import PurePosixPath

import pytest

from rocpca_connectors._metrics.settings import MetricsSettings
from tests.deploy.files import COMPOSE, DASHBOARD, DEPLOY, PANELS, load_yaml

GRID_WIDTH = 24


@pytest.mark.parametrize("title", PANELS)
def test_a_panel_has_a_unit_and_a_description_and_obeys_the_variables(title):
    panel = PANELS[title]
    assert panel["description"]
    assert panel["fieldConfig"]["defaults"]["unit"]
    assert panel["datasource"]["uid"] == "${datasource}"
    for query in (target["expr"] for target in panel["targets"]):
        assert query.count('job=~"$job"') == query.count("rocpca_") > 0
        by_entity = query.count("rocpca_entity_") + query.count("rocpca_model_")
        assert query.count('entity=~"$entity"') == by_entity


def test_the_panels_fill_the_grid_and_do_not_overlap():
    places = [panel["gridPos"] for panel in DASHBOARD["panels"]]
    cells = [
        (place["y"] + down, place["x"] + across)
        for place in places
        for down, across in product(range(place["h"]), range(place["w"]))
    ]
    assert sorted(cells) == list(product(range(len(cells) // GRID_WIDTH), range(GRID_WIDTH)))
    assert len({panel["id"] for panel in DASHBOARD["panels"]}) == len(places)


def test_the_stack_provisions_the_dashboard_and_its_data_source():
    grafana = COMPOSE["grafana"]
    mounted = {target: source for source, target, _ in (v.split(":") for v in grafana["volumes"])}
    home = PurePosixPath(grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    (provider,) = load_yaml("grafana/provisioning/dashboards/rocpca.yml")["providers"]
    assert provider["options"]["path"] == str(home.parent)
    assert (DEPLOY / mounted[str(home.parent)] / home.name).is_file()

    (source,) = load_yaml("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    port = COMPOSE["prometheus"]["ports"][0].rpartition(":")[2]
    assert source["url"] == f"http://prometheus:{port}"


def test_the_dashboard_and_each_page_link_to_the_console():
    variables = {each["name"]: each for each in DASHBOARD["templating"]["list"]}
    assert [link["url"] for link in DASHBOARD["links"]] == ["${console:raw}"]
    assert variables["console"]["query"].endswith(f":{MetricsSettings.metrics_port}")
    [[link]] = [
        setting["value"]
        for override in PANELS["Pages"]["fieldConfig"]["overrides"]
        for setting in override["properties"]
        if setting["id"] == "links"
    ]
    assert link["url"] == "${__data.fields.url:raw}"
    assert "summary, url)" in PANELS["Pages"]["targets"][0]["expr"]
