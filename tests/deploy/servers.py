"""Prometheus, Alertmanager and a webhook on loopback, with the files of deploy/ but quicker."""

import json
import threading
from contextlib import closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlencode

import yaml

from benchmarks.apache_kafka import vacant_port
from benchmarks.service_rig import PATIENCE, Process
from tests.deploy.files import DEPLOY, PROMETHEUS, load_yaml
from tests.programs import find_program


class Webhook(HTTPServer):
    """Stands where the pager does, and keeps the path and the body of each request."""

    def __init__(self):
        self.received = received = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                received.append((self.path, json.loads(body)))
                self.send_response(200)
                self.end_headers()

        super().__init__(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Alertmanager(Process):
    def __init__(self, folder, webhook):
        config = load_yaml("alertmanager/alertmanager.yml")
        config["route"]["routes"][0] |= {"group_wait": "100ms", "group_interval": "1s"}
        for receiver in config["receivers"]:
            (hook,) = receiver["webhook_configs"]
            hook["url"] = f"http://127.0.0.1:{webhook.server_port}/{hook['url'].rpartition('/')[2]}"
        (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
        self.address = f"127.0.0.1:{vacant_port()}"
        flags = [f"--config.file={folder}/alertmanager.yml", f"--storage.path={folder}/silences"]
        flags += [f"--web.listen-address={self.address}", "--cluster.listen-address="]
        super().__init__([find_program("prometheus-alertmanager"), *flags])
        self.until(lambda: "Listening on" in self.log)


class Prometheus(Process):
    def __init__(self, folder, targets, alertmanager, other_jobs=()):
        (job,) = PROMETHEUS["scrape_configs"]
        config = {
            "global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"},
            "rule_files": [str(DEPLOY / "prometheus" / name) for name in PROMETHEUS["rule_files"]],
            "alerting": {
                "alertmanagers": [{"static_configs": [{"targets": [alertmanager.address]}]}]
            },
            "scrape_configs": [
                {"job_name": job["job_name"], "static_configs": [{"targets": targets}]},
                *other_jobs,
            ],
        }
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self._port = vacant_port()
        self.url = f"http://127.0.0.1:{self._port}"
        flags = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
        flags += [f"--web.listen-address=127.0.0.1:{self._port}", "--rules.alert.resend-delay=1s"]
        super().__init__([find_program("prometheus"), *flags])

    def ask(self, route, **parameters):
        self.until(lambda: "Server is ready" in self.log)
        with closing(HTTPConnection("127.0.0.1", self._port, timeout=PATIENCE)) as connection:
            connection.request("GET", f"/api/v1/{route}?{urlencode(parameters)}")
            answer = json.load(connection.getresponse())
        assert answer["status"] == "success", answer
        return answer["data"]

    def value(self, query):
        series = self.ask("query", query=query)["result"]
        return float(series[0]["value"][1]) if series else None

    def firing(self):
        return [alert for alert in self.ask("alerts")["alerts"] if alert["state"] == "firing"]
