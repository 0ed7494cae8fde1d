"""Schema registries to read from, and Confluent's own serialisers to write with."""

import json
import re
import ssl
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit
from urllib.request import urlopen

from confluent_kafka.schema_registry import (
    Schema,
    SchemaRegistryClient,
    SchemaRegistryError,
    header_schema_id_serializer,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from benchmarks import maven
from benchmarks.apache_kafka import HOST, JAVA, START_SECONDS, vacant_port
from benchmarks.kafka_user import wait_for
from benchmarks.service_rig import Process
from tests.connectors.samples.rig import Record
from tests.programs import find_program

APICURIO = "io.apicurio:apicurio-registry-app:2.3.1.Final:tar.gz:all"


class Registry:
    url: str
    client: SchemaRegistryClient

    def avro(self, schema, references=(), **options):
        text = Schema(json.dumps(schema), "AVRO", list(references))
        return AvroSerializer(self.client, text, conf=_conf(**options))

    def protobuf(self, message_class, **options):
        return ProtobufSerializer(message_class, self.client, _conf(**options))

    def json(self, **options):
        schema = '{"title": "Row", "type": "object"}'
        return JSONSerializer(schema, self.client, conf=_conf(**options))


def _conf(in_header=False):
    return {"schema.id.serializer": header_schema_id_serializer} if in_header else {}


def framed(topic, write, value, write_key=None, key=None):
    headers = []
    value = write(value, SerializationContext(topic, MessageField.VALUE, headers))
    if write_key:
        key = write_key(key, SerializationContext(topic, MessageField.KEY, headers))
    return Record(value, key, headers=headers)


def avro_record(name, **fields):
    columns = [{"name": field, "type": type_} for field, type_ in fields.items()]
    return {"type": "record", "name": name, "fields": columns}


def protobuf_classes(folder, files, names):
    """Compile these files, each after those that it imports, as an application's build would."""
    for name, text in files.items():
        (folder / name).write_text(text)
    command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--include_imports", "-oall"]
    subprocess.run([*command, *files], cwd=folder, check=True)
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString((folder / "all").read_bytes()).file:
        pool.Add(file)
    return [message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in names]


@contextmanager
def apicurio():
    find_program("java")
    find_program("mvn")
    (jar,) = maven.unpacked("apicurio-2.3.1", APICURIO).glob("*-runner.jar")
    port, registry = vacant_port(), Registry()
    registry.url = f"http://{HOST}:{port}/apis/ccompat/v6"

    def answers():
        with suppress(OSError), urlopen(registry.url + "/subjects", timeout=30):
            return True

    command = [*JAVA, f"-Dquarkus.http.host={HOST}", f"-Dquarkus.http.port={port}", "-jar", jar]
    with Process(command, stdout=subprocess.DEVNULL) as server:
        wait_for(lambda: server.process.poll() is not None or answers(), START_SECONDS)
        assert answers(), server.log
        with SchemaRegistryClient({"url": registry.url}) as registry.client:
            yield registry


class StandIn(Registry):
    """Serves confluent-kafka's in-process registry, for what Apicurio lacks: GUIDs, and faults."""

    def __init__(self, tls=None):
        self.client = SchemaRegistryClient.new_client({"url": "mock://"})
        self.requests = []
        self.authorization = None
        self.by_subject = {}
        """Answers to look-ups with a subject, as a registry with contexts has them."""
        self.fault = None
        """A status and a body to answer with, or "hang up"."""
        self._server = ThreadingHTTPServer((HOST, 0), _Handler)
        self._server.registry = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://{HOST}:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02]).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, url, headers):
        self.requests.append(headers)
        if self.fault:
            return self.fault
        if headers["Authorization"] != self.authorization:
            return 401, {"error_code": 401, "message": f"not {headers['Authorization']}"}
        path, (subject,) = url.path, parse_qs(url.query).get("subject", [None])
        if found := self.by_subject.get(subject):
            return found
        try:
            if match := re.fullmatch("/schemas/ids/(.*)", path):
                return 200, self.client.get_schema(int(match[1])).to_dict()
            if match := re.fullmatch("/schemas/guids/(.*)", path):
                return 200, self.client.get_schema_by_guid(match[1]).to_dict()
            if match := re.fullmatch("/subjects/(.*)/versions/(.*)", path):
                found = self.client.get_version(unquote(match[1]), int(match[2]))
                return 200, found.schema.to_dict()
        except SchemaRegistryError:
            return 404, {"error_code": 40403, "message": "Schema not found"}
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}


def tls_context(certificate, authority=None):
    """With an authority, clients must show a certificate that it has signed."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=authority)
    context.load_cert_chain(certificate)
    context.verify_mode = ssl.CERT_REQUIRED if authority else ssl.CERT_NONE
    return context


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        answer = self.server.registry.answer(urlsplit(self.path), self.headers)
        if answer != "hang up":
            status, body = answer
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass
