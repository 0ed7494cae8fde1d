"""The faults that `benchmarks.faults` draws."""

import signal
import time
from contextlib import ExitStack
from dataclasses import dataclass
from random import Random

from benchmarks.apache_kafka import ApacheKafka
from benchmarks.kafka_user import Cluster
from benchmarks.service_rig import ServiceProcess

SESSION_SECONDS = 6
"""Kafka's shortest. At the default, a dead instance's partitions wait for 45 s."""
FENCING_SECONDS = 12
"""Longer than the controller waits for a silent broker."""
MOST_INSTANCES = 3


class Group(ExitStack):
    """The instances of one consumer group, which writes to a topic of its name."""

    def __init__(self, cluster, name, flags):
        super().__init__()
        self.name = name
        self._cluster = cluster
        self._flags = *flags, "--group-id", name, "--output-topic", name
        self._flags += "--kafka", f"session_timeout_ms={SESSION_SECONDS * 1000}"
        self.instances = []
        self.add()

    def add(self):
        instance = self.enter_context(ServiceProcess(self._cluster.address, *self._flags))
        self.instances.append(instance)

    def await_members(self):
        def is_at_rest():
            group = self._cluster.group(self.name)
            return group.state.name == "STABLE" and len(group.members) == len(self.instances)

        for instance in self.instances:
            instance.until(lambda it=instance: it.is_ready() and is_at_rest())


@dataclass
class Stage:
    kafka: ApacheKafka
    cluster: Cluster
    groups: list[Group]
    chance: Random

    def check(self):
        """No instance may exit by itself."""
        for group in self.groups:
            for instance in group.instances:
                instance.until(lambda: True)

    def any_broker(self):
        return self.chance.choice(list(self.kafka.brokers.values()))

    def coordinator(self):
        group = self.cluster.group(self.chance.choice(self.groups).name)
        return self.kafka.brokers[group.coordinator.id]

    def victims(self):
        """One instance of each group, which has another to take over."""
        if len(self.groups[0].instances) == 1:
            add_instance(self)
        time.sleep(self.chance.random())
        return [(group, self.chance.choice(group.instances)) for group in self.groups]

    def await_members(self):
        for group in self.groups:
            group.await_members()


def restart_broker(stage):
    stage.any_broker().stop()


def restart_coordinator(stage):
    stage.coordinator().stop()


def move_leaders(stage):
    """Rotate each partition's replicas, the coordinators' too, and elect the new first ones."""
    stage.cluster.rotate_leaders()


def kill_broker(stage):
    stage.any_broker().kill()


def freeze_broker(stage):
    with stage.chance.choice([stage.any_broker, stage.coordinator])().frozen():
        time.sleep(FENCING_SECONDS)


def add_instance(stage):
    if len(stage.groups[0].instances) == MOST_INSTANCES:
        stop_instance(stage)
    for group in stage.groups:
        group.add()
    stage.await_members()


def stop_instance(stage):
    for group, victim in stage.victims():
        group.instances.remove(victim)
        if victim.stop() != 0:
            raise RuntimeError(f"SIGTERM did not end an instance cleanly:\n{victim.log}")
    stage.await_members()


def kill_instance(stage):
    for group, victim in stage.victims():
        group.instances.remove(victim)
        victim.kill()
    stage.await_members()


def freeze_instance(stage):
    """Until its group has gone on without it. Half the time, it is in the midst of a join."""
    victims = stage.victims()
    if len(stage.groups[0].instances) < MOST_INSTANCES and stage.chance.random() < 0.5:
        for group in stage.groups:
            group.add()
        newcomer = stage.groups[0].instances[-1]
        newcomer.until(lambda: "as group" in newcomer.log)
        time.sleep(stage.chance.random())
    for group, victim in victims:
        victim.process.send_signal(signal.SIGSTOP)
        group.instances.remove(victim)
    stage.await_members()
    for group, victim in victims:
        victim.process.send_signal(signal.SIGCONT)
        group.instances.append(victim)
    stage.await_members()


KINDS = {
    "broker restarted": restart_broker,
    "coordinator restarted": restart_coordinator,
    "leaders and coordinators moved": move_leaders,
    "broker killed": kill_broker,
    "broker frozen": freeze_broker,
    "instance added": add_instance,
    "instance stopped": stop_instance,
    "instance killed": kill_instance,
    "instance frozen": freeze_instance,
}
