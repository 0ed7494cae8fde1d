"""Score a Kafka topic and publish a result for each row, or follow a Prometheus server.

Instances with the same --group-id share the partitions. The models are kept in Kafka, so an
instance can be killed, restarted or added without a lost result or a second warm-up.
With --prometheus there is no broker, and the models are kept in --state.
SIGTERM and Ctrl-C finish the batch, commit and exit 0.
"""

from dataclasses import dataclass
from functools import partial

from rocpca_connectors._errors import SettingError
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._kafka.settings import ServiceSettings
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._prometheus.settings import PrometheusSettings
from rocpca_connectors._score.settings import FollowingSettings
from rocpca_connectors._signals import stop_on_signals
from rocpca_stream._online.settings import DetectorSettings

EXAMPLES = """
rocpca serve --bootstrap-servers localhost:9092 --input-topic sensors --output-topic verdicts
rocpca serve --input-topic sensors --output-topic alarms --anomalies-only --exactly-once
rocpca serve --input-topic telegraf --input-format influx --output-topic out --incident-topic pages
rocpca serve --input-topic sensors --output-topic verdicts --kafka security_protocol=SSL
rocpca serve --prometheus http://localhost:9090 --match '{job="node"}' --state models.bin
"""


@dataclass(frozen=True, repr=False)
class OptionalService(ServiceSettings):
    def __post_init__(self) -> None:
        if self.input_topic or self.output_topic:
            super().__post_init__()


def run(
    service: OptionalService,
    prometheus: PrometheusSettings,
    files: FollowingSettings,
    formats: FormatSettings,
    metrics: MetricsSettings,
    columns: ColumnSettings,
    pipeline: PipelineSettings,
    detector: DetectorSettings,
) -> None:
    _check_source(service, prometheus, files)
    with stop_on_signals() as stop:
        from rocpca_connectors._board.desk import Desk
        from rocpca_connectors._console.server import Server
        from rocpca_connectors._metrics.service import ServiceMetrics
        from rocpca_connectors._pipeline.detector import compile_detector
        from rocpca_connectors._pipeline.first_model import with_settings_of_model
        from rocpca_connectors._plan import Plan

        counts = ServiceMetrics(metrics)
        plan = Plan(formats, columns, pipeline, with_settings_of_model(detector, pipeline))
        desk: Desk
        if prometheus.prometheus:
            from rocpca_connectors._score.following import Follower

            desk = follower = Follower(prometheus, files, plan, counts, stop)
            work = partial(follower.run, service.checkpoint_seconds)
        else:
            from rocpca_connectors._kafka.desk import KafkaDesk
            from rocpca_connectors._kafka.service import serve

            # A bad --kafka is refused before a port is opened.
            desk = KafkaDesk(service, counts)
            work = partial(serve, service, plan, counts, stop, desk)
        with Server(counts, metrics, desk):
            compile_detector()  # before the join, or a first batch could outlast the session
            work()


def _check_source(
    service: ServiceSettings, prometheus: PrometheusSettings, files: FollowingSettings
) -> None:
    if not prometheus.prometheus:
        if not service.input_topic:
            raise SettingError("input_topic is required: give --input-topic TOPIC, or --prometheus")
    elif service.input_topic:
        raise SettingError("give either --input-topic or --prometheus")
    elif files.state is None:
        raise SettingError("with --prometheus, the models need a place: give --state FILE")
    elif prometheus.until:
        raise SettingError("serve follows the server without end, so it takes no --until")
