"""Score a Kafka topic, and publish a result for each row.

Instances with the same --group-id share the partitions. The models are kept in Kafka, so an
instance can be killed, restarted or added without a lost result or a second warm-up.
SIGTERM and Ctrl-C finish the batch, commit and exit 0.
"""

from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._kafka.settings import ServiceSettings
from rocpca_connectors._metrics.settings import MetricsSettings
from rocpca_connectors._pipeline.settings import ColumnSettings, PipelineSettings
from rocpca_connectors._signals import stop_on_signals
from rocpca_stream._online.settings import DetectorSettings

EXAMPLES = """
rocpca serve --bootstrap-servers localhost:9092 --input-topic sensors --output-topic verdicts
rocpca serve --input-topic sensors --output-topic alarms --anomalies-only --exactly-once
rocpca serve --input-topic telegraf --input-format influx --output-topic out --incident-topic pages
rocpca serve --input-topic sensors --output-topic verdicts --kafka security_protocol=SSL
"""


def run(
    service: ServiceSettings,
    formats: FormatSettings,
    metrics: MetricsSettings,
    columns: ColumnSettings,
    pipeline: PipelineSettings,
    detector: DetectorSettings,
) -> None:
    with stop_on_signals() as stop:
        from rocpca_connectors._kafka.clients import Clients
        from rocpca_connectors._kafka.service import serve
        from rocpca_connectors._metrics.server import MetricsServer
        from rocpca_connectors._metrics.service import ServiceMetrics
        from rocpca_connectors._pipeline.detector import compile_detector
        from rocpca_connectors._pipeline.first_model import with_settings_of_model

        detector = with_settings_of_model(detector, pipeline)
        clients = Clients(service)  # a bad --kafka is refused before a port is opened
        counts = ServiceMetrics(metrics)
        with MetricsServer(counts, metrics):
            compile_detector()  # before the join, or a first batch could outlast the session
            serve(service, formats, columns, pipeline, detector, counts, stop, clients)
