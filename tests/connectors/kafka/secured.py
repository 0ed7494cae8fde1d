"""A broker of Apache Kafka with SCRAM over TLS, client certificates, and permissions."""

import subprocess

from kafka.admin import (
    ACL,
    ACLFilter,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourcePatternFilter,
    ResourceType,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from benchmarks.apache_kafka import HOST, ApacheKafka
from benchmarks.kafka_user import wait_for
from tests.programs import find_program

PASSWORD = "correct horse\\battery"


def certificate(path, name, signer=None):
    """Write a key and its certificate for the loopback address into one file."""
    command = [find_program("openssl"), "req", "-x509", "-nodes", "-newkey", "rsa", "-days", "1"]
    command += ["-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{HOST}"]
    command += ["-CA", signer, "-CAkey", signer] if signer else []
    subprocess.run([*command, "-keyout", path, "-out", path], check=True, capture_output=True)
    return str(path)


class SecuredKafka(ApacheKafka):
    """On its plain listener, the tests' own clients may do anything."""

    def __init__(self, folder):
        self.authority = certificate(folder / "authority.pem", "authority")
        properties = {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": certificate(folder / "broker.pem", "broker", self.authority),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.authority,
            "listener.name.mutual.ssl.client.auth": "required",
            "listener.name.scram.sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.scram.scram-sha-512.sasl.jaas.config": (
                "org.apache.kafka.common.security.scram.ScramLoginModule required;"
            ),
        }
        super().__init__(1, properties, {"SCRAM": "SASL_SSL", "MUTUAL": "SSL"})

    def listener(self, name):
        return f"{HOST}:{self.ports[1][name]}"

    def sign_up(self, cluster, user):
        """The settings with which this new user signs in on the SCRAM listener."""
        credential = UserScramCredentialUpsertion(user, ScramMechanism.SCRAM_SHA_512, PASSWORD)
        assert not any(cluster.admin.alter_user_scram_credentials([credential]).values())
        return {
            "security_protocol": "SASL_SSL",
            "ssl_cafile": self.authority,
            "sasl_mechanism": "SCRAM-SHA-512",
            "sasl_plain_username": user,
            "sasl_plain_password": PASSWORD,
        }


def allow(cluster, user, permissions):
    """Each is (operation, kind of resource, name). A name that ends in * is a prefix."""
    rules = []
    for operation, kind, name in permissions:
        matching = ACLResourcePatternType["PREFIXED" if name.endswith("*") else "LITERAL"]
        resource = ResourcePattern(ResourceType[kind], name.removesuffix("*"), matching)
        allowed = ACLOperation[operation], ACLPermissionType.ALLOW
        rules.append(ACL(f"User:{user}", "*", *allowed, resource))
    assert not cluster.admin.create_acls(rules)["failed"]
    anything = ResourcePatternFilter(ResourceType.ANY, None, ACLResourcePatternType.ANY)
    own = ACLFilter(f"User:{user}", None, ACLOperation.ANY, ACLPermissionType.ANY, anything)
    # The broker hears of them after the controller.
    wait_for(lambda: set(rules) <= set(cluster.admin.describe_acls(own)[0]))
