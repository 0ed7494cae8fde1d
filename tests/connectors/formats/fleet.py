"""Three hosts. For a while one of them leaks: its flow no longer follows its speed."""

import random
from datetime import datetime

import numpy as np

from tests.connectors.samples.rig import START

HOSTS = ("web-1", "web-2", "web-3")
METRICS = ("speed", "flow", "amps", "heat", "noise", "level")
N_INTERVALS, LEAK = 640, range(520, 580)


def readings(flow_is_counter=False):
    """A host, a time and its values, every 10 s with jitter, in the order of the times."""
    found = []
    for number, host in enumerate(HOSTS):
        chance = np.random.default_rng(number)
        demand, weather = chance.normal(size=(2, N_INTERVALS))
        values = np.column_stack([demand, demand, weather, weather, weather, weather])
        values[LEAK, 1] *= -1 if host == "web-2" else 1
        values = (50 + 5 * values + chance.normal(0, 0.3, values.shape)).round(3)
        times = START + 10 * np.arange(N_INTERVALS) + 3 * number
        times = times + chance.uniform(0.05, 0.45, N_INTERVALS).round(3)
        if flow_is_counter:
            values[:, 1] = (values[:, 1] * np.diff(times, prepend=times[0] - 10)).cumsum()
        for time, row in zip(times.tolist(), values.tolist(), strict=True):
            found.append((host, time, dict(zip(METRICS, row, strict=True))))
    return sorted(found, key=lambda reading: reading[1])


def in_disorder(messages, a_moment):
    """Of the messages, 1% are lost, 2% come twice, and 5% up to `a_moment` places late."""
    chance = random.Random(0)
    placed = [
        (place + (chance.uniform(0, a_moment) if chance.random() < 0.05 else 0), message)
        for place, message in enumerate(messages)
        for _ in range(chance.choices([0, 1, 2], [1, 97, 2])[0])
    ]
    return [message for _, message in sorted(placed, key=lambda pair: pair[0])]


def assert_finds_the_leak(records, within=10):
    (incident,) = (record for record in records if record["event"] == "closed")
    assert incident["entity"] == "web-2"
    assert (datetime.fromisoformat(incident["opened"]).timestamp() - START) // 10 in LEAK[:within]
    blamed = " ".join(cause["feature"] for cause in incident["causes"][:2])
    assert "speed" in blamed
    assert "flow" in blamed
