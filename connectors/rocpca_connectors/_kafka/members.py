"""What each member of the group is doing. Two jobs in one group would split each other's input."""

import json
from collections.abc import Mapping, Set
from typing import Any, NamedTuple


class Job(NamedTuple):
    instance_id: str | None
    topics: frozenset[str]
    output_topic: str | None
    """Unknown for a member of release 0.1.0, like its start."""
    started_at: float

    def to_user_data(self, n_rebalances_asked: int) -> bytes:
        told = {"output_topic": self.output_topic, "started_at": self.started_at}
        return json.dumps({"schema": 1, **told, "rebalances": n_rebalances_asked}).encode()

    def is_rival_of(self, other: "Job", own_topics: Set[str]) -> bool:
        """Inputs that overlap are one job, to which a rolling update is adding a topic."""
        writes_elsewhere = self.output_topic not in (None, other.output_topic)
        reads_elsewhere = not self.topics & other.topics - own_topics
        return self.instance_id != other.instance_id and (writes_elsewhere or reads_elsewhere)


def jobs_of(group: Mapping[str, Any]) -> list[Job]:
    """From a group's description, which shows none during a rebalance."""
    jobs = []
    for member in group["members"]:
        if isinstance(subscription := member["member_metadata"], dict):
            try:
                told = json.loads(subscription["user_data"])
                output_topic, started_at = str(told["output_topic"]), float(told["started_at"])
            except (LookupError, TypeError, ValueError):
                output_topic, started_at = None, 0.0
            topics = frozenset(subscription["topics"])
            jobs.append(Job(member.get("group_instance_id"), topics, output_topic, started_at))
    return jobs
