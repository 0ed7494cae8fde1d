"""The demo's settings."""

from dataclasses import dataclass
from pathlib import Path

from rocpca_stream._settings import setting

INPUT_TOPIC = "rocpca-demo"
OUTPUT_TOPIC = "rocpca-demo-results"


@dataclass(frozen=True)
class DemoSettings:
    report_file: Path = setting(Path("rocpca-demo.html"), "where the report goes", short="-o")
    keep_streaming: bool = setting(
        False, "stream four entities with a fault now and then, until stopped, with a console"
    )
    feed: str | None = setting(
        None,
        f"only send that stream, to the topic {INPUT_TOPIC} on a broker of yours",
        metavar="HOST:PORT",
    )
