"""Look at a sample of a file, a topic or Prometheus, and print the command that reads it.

It shows the format, interval, entities and features, the time to warm up and the memory to
expect. It changes nothing: it joins no group and creates no topic. An option that you give is
kept, and the others are worked out.
"""

from rocpca_connectors._errors import SettingError
from rocpca_connectors._files.settings import OptionalFile
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._inspect.settings import InspectedTopic
from rocpca_connectors._prometheus.settings import PrometheusSettings

EXAMPLES = """
rocpca inspect export.csv
rocpca inspect --bootstrap-servers localhost:9092 --input-topic telegraf
rocpca inspect --input-topic readings --schema-registry http://localhost:8081
rocpca inspect --prometheus http://localhost:9090 --match '{job="node"}'
"""


def run(
    input_: OptionalFile,
    topic: InspectedTopic,
    prometheus: PrometheusSettings,
    formats: FormatSettings,
    columns: ColumnSettings,
) -> None:
    if not (input_.file or topic.input_topic or prometheus.prometheus):
        raise SettingError(
            "give a FILE, or --input-topic TOPIC with --bootstrap-servers, or --prometheus URL"
        )
    if prometheus.prometheus and (input_.file or topic.input_topic):
        raise SettingError("--prometheus stands in place of a FILE or a topic; give only one")
    from rocpca_connectors._inspect.findings import describe

    if input_.file:
        from rocpca_connectors._inspect.file import inspect_file

        findings = inspect_file(input_, formats, columns)
    elif prometheus.prometheus:
        from rocpca_connectors._inspect.server import inspect_server

        findings = inspect_server(prometheus, formats, columns)
    else:
        from rocpca_connectors._inspect.topic import inspect_topic

        findings = inspect_topic(topic, formats, columns)
    print(describe(findings))
