"""The image, the compose file and the manifests, as far as they go without a container engine."""

import json
import os
import re
import subprocess
import sys
from importlib.metadata import version

import pytest

from benchmarks.apache_kafka import vacant_port
from benchmarks.kafka_user import Cluster
from benchmarks.service_rig import Process, readings
from rocpca_connectors._cli.commands import load_commands
from rocpca_connectors._cli.parser import parse_flags
from rocpca_connectors._cli.sources import resolve
from rocpca_connectors._kafka.options import parse_options
from tests.deploy.files import COMPOSE, DEPLOY, DOCKERFILE, KUBERNETES, PROMETHEUS, ROOT
from tests.programs import python_tool

IMAGE_VARIABLES = dict(re.findall(r"(ROCPCA_\w+)=(\S+)", " ".join(DOCKERFILE["ENV"])))
POD = KUBERNETES["StatefulSet"]["spec"]["template"]["spec"]
(CONTAINER,) = POD["containers"]


def pod_variables():
    """As the kubelet would set them. A secret's value is its key, marked."""
    assert CONTAINER["envFrom"] == [{"configMapRef": KUBERNETES["ConfigMap"]["metadata"]}]
    variables = dict(KUBERNETES["ConfigMap"]["data"])
    for variable in CONTAINER["env"]:
        match variable["valueFrom"]:
            case {"fieldRef": {"fieldPath": "metadata.name"}}:
                variables[variable["name"]] = "rocpca-0"
            case source:
                variables[variable["name"]] = f"secret-{source['secretKeyRef']['key']}"
    return variables


def settings_of(arguments, variables):
    """What the command line makes of them. Nothing runs."""
    commands = load_commands()
    command, flags = parse_flags(arguments, commands)
    return resolve(command, commands, flags, IMAGE_VARIABLES | variables)


def longest_stop(service):
    """The last commit and the last checkpoint may each wait for the broker."""
    return 2 * service.broker_timeout


@pytest.fixture
def run_as_the_image(tmp_path):
    """Run the entry point with the image's variables, without the extras, and on loopback."""
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['noida_db'] = None")
    (program,) = json.loads(DOCKERFILE["ENTRYPOINT"][-1])
    here = {"PYTHONPATH": str(tmp_path), "ROCPCA_METRICS_HOST": "127.0.0.1"}
    return lambda arguments, variables: Process(
        [python_tool(program), *arguments], os.environ | IMAGE_VARIABLES | variables | here
    )


@pytest.mark.parametrize(
    ("validator", "name", "key"),
    [
        (["check-jsonschema", "--builtin-schema", "vendor.compose-spec"], "compose.yaml", "ports"),
        (["kubernetes-validate", "--strict"], "kubernetes/rocpca.yaml", "livenessProbe"),
    ],
    ids=["compose", "kubernetes"],
)
def test_the_file_fits_its_schema_and_a_misspelt_key_would_not(validator, name, key, tmp_path):
    command = [python_tool(validator[0]), *validator[1:]]
    misspelt = tmp_path / "misspelt.yaml"
    misspelt.write_text((DEPLOY / name).read_text().replace(f"{key}:", f"{key}x:"))
    good, bad = (
        subprocess.run([*command, path], capture_output=True, text=True)
        for path in (DEPLOY / name, misspelt)
    )
    assert good.returncode == 0, good.stdout + good.stderr
    assert bad.returncode != 0
    assert f"{key}x" in bad.stdout + bad.stderr


def test_the_image_does_not_run_as_root():
    user, _, _ = DOCKERFILE["USER"][-1].partition(":")
    assert int(user) > 0
    assert POD["securityContext"]["runAsNonRoot"]


def test_the_build_context_has_what_the_image_copies():
    copies = [line.split() for line in DOCKERFILE["COPY"] if "--from" not in line]
    sources = {source for words in copies for source in words[:-1]}
    let_in = re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert sources == set(let_in)
    assert all((ROOT / source).exists() for source in sources)


def test_the_build_compiles_every_kernel_that_a_command_can_need():
    _, _, step = json.loads(DOCKERFILE["RUN"][-1])
    then = """
import importlib, pkgutil, rocpca_connectors
from rocpca_stream._online.compiled import ENTRY_POINTS
for module in pkgutil.walk_packages(rocpca_connectors.__path__, "rocpca_connectors."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
print({bool(kernel.signatures) for kernel, _ in ENTRY_POINTS})"""
    assert subprocess.check_output([sys.executable, "-c", step + then], text=True) == "{True}\n"


def test_every_image_is_pinned():
    pulled = [service["image"] for service in COMPOSE.values() if "build" not in service]
    for image in [*pulled, *DOCKERFILE["ARG"]]:
        assert re.search(r":v?\d+\.\d+\.\d+", image)
    assert CONTAINER["image"] == f"rocpca-stream:{version('rocpca-stream')}"


def test_the_stack_publishes_on_loopback_only_and_mounts_what_exists():
    ports = [port for service in COMPOSE.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    volumes = [volume for service in COMPOSE.values() for volume in service.get("volumes", [])]
    folders = [volume.split(":")[0] for volume in volumes if volume.startswith(".")]
    assert {(DEPLOY / folder).is_dir() for folder in folders} == {True}


def test_the_parts_of_the_stack_can_find_each_other():
    rocpca = COMPOSE["rocpca"]
    settings = settings_of(rocpca["command"], rocpca["environment"])
    service, metrics = settings["service"], settings["metrics"]
    advertised = COMPOSE["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    assert f"STACK://{service.bootstrap_servers[0]}" in advertised
    (discovery,) = PROMETHEUS["scrape_configs"][0]["dns_sd_configs"]
    assert (discovery["names"], discovery["port"]) == (["rocpca"], metrics.metrics_port)
    (alertmanagers,) = PROMETHEUS["alerting"]["alertmanagers"][0]["static_configs"]
    port = COMPOSE["alertmanager"]["ports"][0].rpartition(":")[2]
    assert alertmanagers["targets"] == [f"alertmanager:{port}"]
    assert metrics.metrics_host == "0.0.0.0"
    assert int(rocpca["stop_grace_period"].removesuffix("s")) > longest_stop(service)


def test_the_stacks_feed_and_service_run(broker, run_as_the_image):
    rocpca, port = COMPOSE["rocpca"], str(vacant_port())
    moved = {"kafka:19092": broker.address}
    variables = {name: moved.get(value, value) for name, value in rocpca["environment"].items()}
    feed_arguments = [moved.get(word, word) for word in COMPOSE["feed"]["command"]]
    assert broker.address in feed_arguments
    assert variables["ROCPCA_BOOTSTRAP_SERVERS"] == broker.address
    _, _, *check = (word.replace("9464", port) for word in rocpca["healthcheck"]["test"])

    def is_healthy():
        return subprocess.run([sys.executable, *check], env={}, capture_output=True).returncode == 0

    with run_as_the_image(feed_arguments, {}) as feed:
        feed.until(lambda: "sending" in feed.log)
        assert not is_healthy()
        with run_as_the_image(
            rocpca["command"], variables | {"ROCPCA_METRICS_PORT": port}
        ) as serve:
            serve.until(lambda: serve.metric("rocpca_entities") == 4)
            assert is_healthy()
            assert (feed.stop(), serve.stop()) == (0, 0)


def test_the_pod_gets_its_secrets_its_member_id_and_time_to_commit(tmp_path):
    variables = pod_variables()
    (mount, _), (_, volume) = CONTAINER["volumeMounts"], POD["volumes"]
    (item,) = volume["secret"]["items"]
    assert variables["ROCPCA_KAFKA_SSL_CAFILE"] == f"{mount['mountPath']}/{item['path']}"
    (tmp_path / "ca.crt").touch()
    variables["ROCPCA_KAFKA_SSL_CAFILE"] = str(tmp_path / "ca.crt")

    settings = settings_of(CONTAINER["args"], variables)
    client = parse_options(settings["service"].kafka)
    assert client["security_protocol"] == "SASL_SSL"
    assert client["sasl_plain_password"] == "secret-password"
    assert client["group_instance_id"] == "rocpca-0"
    assert CONTAINER["ports"][0]["containerPort"] == settings["metrics"].metrics_port
    assert POD["terminationGracePeriodSeconds"] > longest_stop(settings["service"])


def test_the_pod_has_a_writable_folder_and_an_unready_one_blocks_no_drain():
    mounts = {each["mountPath"]: each["name"] for each in CONTAINER["volumeMounts"]}
    assert mounts["/tmp"] in [each["name"] for each in POD["volumes"] if "emptyDir" in each]
    assert KUBERNETES["PodDisruptionBudget"]["spec"]["unhealthyPodEvictionPolicy"] == "AlwaysAllow"


def test_the_pod_passes_its_probes_and_commits_when_it_is_stopped(broker, run_as_the_image):
    # The embedded broker has neither TLS nor SASL.
    security = re.compile("SASL|SSL|SECURITY")
    variables = {name: text for name, text in pod_variables().items() if not security.search(name)}
    variables |= {"ROCPCA_BOOTSTRAP_SERVERS": broker.address, "ROCPCA_METRICS_PORT": "0"}
    routes = [probe["httpGet"]["path"] for key, probe in CONTAINER.items() if key.endswith("Probe")]
    with Cluster(broker.address) as cluster:
        cluster.create(variables["ROCPCA_INPUT_TOPIC"])
        cluster.feed(variables["ROCPCA_INPUT_TOPIC"], [(b"pump", row) for row in readings(20)])
        with run_as_the_image(CONTAINER["args"], variables) as pod:
            pod.until(lambda: pod.metric("rocpca_rows_total") == 20 and pod.is_ready())
            assert [pod.get(route)[0] for route in routes] == [200, 200, 200]
            assert pod.stop() == 0
            assert {json.loads(line)["level"] for line in pod.log.splitlines()} == {"info"}
        assert cluster.committed(variables["ROCPCA_GROUP_ID"]) == 20
        assert len(cluster.results(variables["ROCPCA_OUTPUT_TOPIC"])) == 20
