import re
import subprocess

import pytest

from tests.connectors.metrics.rig import Rig
from tests.deploy.files import ALERTS, DEPLOY, ROOT, load_yaml
from tests.programs import find_program


def promtool(*arguments):
    command = [find_program("promtool"), *arguments]
    return subprocess.run(command, cwd=DEPLOY / "prometheus", capture_output=True, text=True)


def test_prometheus_accepts_the_configuration_and_the_rules():
    run = promtool("check", "config", "--lint-fatal", "prometheus.yml")
    assert run.returncode == 0, run.stdout + run.stderr
    assert f"{len(ALERTS)} rules found" in run.stdout


def test_the_rules_pass_their_cases():
    run = promtool("test", "rules", "alerts.test.yml")
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize(("severity", "receiver"), [("critical", "page"), ("warning", "ticket")])
def test_alertmanager_routes_by_severity(severity, receiver):
    config = f"--config.file={DEPLOY}/alertmanager/alertmanager.yml"
    labels = ["alertname=RocpcaIncident", f"severity={severity}"]
    command = [find_program("amtool"), "config", "routes", "test", config, *labels]
    assert subprocess.check_output(command, text=True).strip() == f"rocpca-{receiver}"
    assert {rule["labels"]["severity"] for rule in ALERTS.values()} == {"critical", "warning"}


def test_each_alert_has_a_case_in_which_it_fires():
    cases = load_yaml("prometheus/alerts.test.yml")["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == ALERTS.keys()


def test_the_rules_read_only_metrics_that_exist():
    # The cases make up their series, so a wrong name in both files would pass them.
    used = set(re.findall(r"rocpca_\w+", str(ALERTS)))
    assert used - Rig().names() == set()


def test_the_manual_says_what_to_do_about_each_alert():
    page = (ROOT / "docs/alerts.md").read_text()
    for severity, table in zip(("critical", "warning"), page.split("\n## ")[1:], strict=True):
        wanted = {name for name, rule in ALERTS.items() if rule["labels"]["severity"] == severity}
        assert set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) == wanted
