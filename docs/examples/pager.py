"""Stands in for a pager in the tutorial: prints each alert that Alertmanager sends."""

import json
from http.server import BaseHTTPRequestHandler, HTTPServer


class Pager(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        for alert in message["alerts"]:
            print(alert["status"], alert["labels"]["alertname"])
            print(*map(alert["annotations"].get, ("summary", "description")), sep="\n", flush=True)
        self.send_response_only(200)
        self.end_headers()


HTTPServer(("127.0.0.1", 5001), Pager).serve_forever()
