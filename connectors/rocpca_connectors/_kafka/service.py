"""Run the service, and recover from every fault in one way: with new clients."""

import logging
import threading
import uuid
from concurrent.futures import wait
from contextlib import closing, suppress
from functools import partial

from kafka.admin import MemberToRemove
from kafka.errors import FencedInstanceIdError, KafkaError

from rocpca_connectors._kafka.assembly import Assembly
from rocpca_connectors._kafka.background import in_background
from rocpca_connectors._kafka.client_set import ClientSet
from rocpca_connectors._kafka.clients import Clients
from rocpca_connectors._kafka.desk import KafkaDesk
from rocpca_connectors._kafka.failures import is_final
from rocpca_connectors._kafka.scoring import Scoring
from rocpca_connectors._kafka.settings import ServiceSettings
from rocpca_connectors._metrics.service import ServiceMetrics
from rocpca_connectors._plan import Plan

log = logging.getLogger(__name__)

LONGEST_GOODBYE_SECONDS = 5.0
BEAT_SECONDS = 120.0


def serve(
    service: ServiceSettings,
    plan: Plan,
    metrics: ServiceMetrics,
    stop: threading.Event,
    desk: KafkaDesk,
    clients: Clients | None = None,
) -> None:
    """Run until `stop` is set; then finish the batch, commit, checkpoint and leave the group."""
    with clients or Clients(service) as connected, closing(desk):
        Supervisor(Scoring(service, plan), connected, metrics, desk, stop).run()
    log.info("stopped")


class Supervisor:
    def __init__(
        self,
        scoring: Scoring,
        clients: Clients,
        metrics: ServiceMetrics,
        desk: KafkaDesk,
        stop: threading.Event,
    ) -> None:
        self._service = scoring.service
        self._clients = clients
        self._metrics = metrics
        self._stop = stop
        # A static member's new client takes its old one's place at once, with no rebalance.
        self._is_named = "group_instance_id" in clients.options
        self._instance_id = clients.options.get("group_instance_id", f"rocpca-{uuid.uuid4()}")
        self._assembly = Assembly(scoring, clients, metrics, desk, self._instance_id)
        self._has_started = False

    def run(self) -> None:
        try:
            while not self._stop.is_set():
                try:
                    self._run_on_new_clients()
                except KafkaError as error:
                    self._back_off(error)
        finally:
            self._metrics.health.set_unready("stopped")
            self._assembly.watch.close()
            for source in self._assembly.kept:
                self._metrics.drop_partition(*source)
            if self._has_started and not self._is_named:
                seconds = min(LONGEST_GOODBYE_SECONDS, self._service.broker_timeout / 4)
                wait([in_background(self._leave_group)], max(seconds, 1.0))

    def _run_on_new_clients(self) -> None:
        with closing(ClientSet()) as held:
            connecting = in_background(partial(self._assembly.new_loop, held))
            while wait([connecting], 0.1).not_done:
                if self._stop.is_set():
                    return
                if self._has_started:
                    self._report_outage()
            loop = connecting.result()
            if not self._has_started:
                self._announce()
            with closing(loop.assignment):
                loop.run(self._stop)

    def _back_off(self, error: KafkaError) -> None:
        """Wait before the next attempt, or raise the error if there is to be none."""
        retry_budget = self._clients.retry_budget
        retry_budget.failed()
        # Nobody else knows a made-up id: only a late request of a closed client can have fenced it.
        is_own_doing = isinstance(error, FencedInstanceIdError) and not self._is_named
        if (is_final(error) and not is_own_doing) or not self._clients.has_made_contact:
            raise error
        if self._stop.is_set():
            log.warning("%s; the next owner goes on from the last commit", self._explain(error))
            return
        if retry_budget.remaining <= 0:
            cause = f"no progress for {retry_budget.timeout:g} s: {self._explain(error)}"
            raise self._clients.failure(cause) from None
        log.warning("%s; going on from the last commit with new clients", self._explain(error))
        self._metrics.reconnected()
        self._report_outage()
        self._stop.wait(retry_budget.backoff)

    def _explain(self, error: KafkaError) -> str:
        text, trouble = self._clients.explain(error), self._assembly.watch.trouble
        is_news = trouble and trouble not in text and not self._assembly.watch.is_cut_off
        return f"{text} ({trouble})" if is_news else text

    def _report_outage(self) -> None:
        self._metrics.health.beat(within=BEAT_SECONDS)
        self._metrics.health.set_unready(self._assembly.watch.trouble or "reconnecting")

    def _announce(self) -> None:
        self._has_started, service = True, self._service
        log.info(
            "reading %s as group %s, and writing %s %s",
            *(", ".join(service.input_topic), service.group_id, service.output_topic),
            "exactly once" if service.exactly_once else "at least once",
        )

    def _leave_group(self) -> None:
        """Or the group would wait for this member until its session has ended."""
        member = MemberToRemove(group_instance_id=self._instance_id)
        with suppress(KafkaError), self._clients.admin() as admin:
            admin.remove_group_members(self._service.group_id, [member])
