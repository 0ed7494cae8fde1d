"""One self-contained page from result records."""

import logging
import math
from base64 import b64encode
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache

import jinja2
import numpy as np

from rocpca_connectors._errors import InputError
from rocpca_connectors._pipeline.results import ANOMALY, INVALID, OK, WARMING
from rocpca_connectors._report import wording
from rocpca_connectors._report.charts import draw_entity
from rocpca_connectors._report.incidents import Episode, find_incidents, find_lone_anomalies
from rocpca_connectors._report.reader import Reading, Series, read_results
from rocpca_connectors._suggestions import nearest

logger = logging.getLogger(__name__)

MOST_CHARTS = 20
MOST_TABLE_ROWS = 1000
_MOST_LONE_ANOMALIES = 5
_MOST_ERRORS = 20


@dataclass(frozen=True)
class Section:
    """What the page says of one entity."""

    name: str
    series: Series
    incidents: list[Episode]

    @property
    def is_open(self) -> bool:
        return bool(self.incidents) and self.incidents[-1].is_open

    @property
    def has_valid_rows(self) -> bool:
        return self.series.count(INVALID) < len(self.series.rows)

    @property
    def peak_score(self) -> float:
        return float(np.fmax.reduce(self.series.rows["score"], initial=0))

    @property
    def urgency(self) -> tuple[bool, int, float]:
        return self.is_open, sum(each.n_anomalies for each in self.incidents), self.peak_score

    def chart(self) -> str:
        svg = draw_entity(self.series, self.incidents)
        return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"

    def lone_anomalies(self) -> list[Episode]:
        return find_lone_anomalies(self.series, _MOST_LONE_ANOMALIES)


class Report:
    """Takes records as they come, and then gives their page."""

    def __init__(self) -> None:
        self._records: list[bytes | str] = []

    def add(self, records: Iterable[bytes | str]) -> None:
        self._records += records

    def render(self, title: str) -> bytes:
        return render_report(self._records, title)


def render_report(records: Iterable[bytes | str], title: str, only: Collection[str] = ()) -> bytes:
    """Give the page for these JSON records, or for those of the entities in `only`."""
    reading = read_results(records)
    _check(reading)
    # With --anomalies-only, neither the share of anomalies nor the end of an incident is known.
    complete = any(series.count(OK) or series.count(WARMING) for series in reading.series)
    if only:
        reading.series = _select(reading.series, only)
    sections = [
        Section(name, series, find_incidents(series, complete))
        for name, series in zip(_names(reading.series), reading.series, strict=True)
    ]
    sections.sort(key=lambda section: section.urgency, reverse=True)
    page = _template().render(
        title=title,
        reading=reading,
        complete=complete,
        sections=sections,
        charted=sections[:MOST_CHARTS],
        other_incidents=[each for section in sections[MOST_CHARTS:] for each in section.incidents],
        names={section.series.origin: section.name for section in sections},
        errors=reading.errors().most_common(_MOST_ERRORS),
        period=_period(reading.series),
        counts=[sum(series.count(status) for series in reading.series) for status in range(4)],
    )
    return page.encode()


def _check(reading: Reading) -> None:
    if not reading.n_unreadable:
        return
    if not reading.series:
        raise InputError(
            f"no result found: {reading.first_unreadable}; "
            "a report is made from the JSON Lines that `rocpca score` and `rocpca serve` write"
        )
    logger.warning("lines left out: %d; %s", reading.n_unreadable, reading.first_unreadable)


def _select(everything: list[Series], wanted: Collection[str]) -> list[Series]:
    known = {series.origin.entity for series in everything if series.origin.entity is not None}
    for name in wanted:
        if name not in known:
            raise InputError(f"no result has the entity {name!r}{nearest(name, known)}")
    return [series for series in everything if series.origin.entity in wanted]


def _names(everything: list[Series]) -> list[str]:
    """Name each series by its entity, and by its partition too where that tells it apart."""
    n_namesakes = Counter(series.origin.entity for series in everything)
    names = []
    for entity, topic, partition in (series.origin for series in everything):
        place = "" if topic is None else f"{topic}, partition {partition}"
        if entity is None:
            names.append(place or ("All rows" if len(everything) == 1 else "No entity"))
        else:
            names.append(f"{entity} ({place})" if place and n_namesakes[entity] > 1 else entity)
    return names


def _period(everything: list[Series]) -> str:
    times = np.concatenate([[math.nan], *(series.rows["time"] for series in everything)])
    first, last = np.fmin.reduce(times), np.fmax.reduce(times)
    return "" if math.isnan(first) else f"{wording.moment(first)} to {wording.moment(last)} UTC"


def _strongest(episodes: list[Episode], most: int) -> list[Episode]:
    """Choose the open ones, then those with the highest scores, and keep their order."""
    ranked = sorted(episodes, key=lambda episode: (episode.is_open, episode.peak_score))
    kept = set(map(id, ranked[-most:]))
    return [episode for episode in episodes if id(episode) in kept]


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "visible": wording.visible,
        "count_of": "{:,}".format,
        "strongest": _strongest,
    }
    environment.globals |= {
        "numbers_apart": wording.numbers_apart,
        "MOST_TABLE_ROWS": MOST_TABLE_ROWS,
        "WARMING": WARMING,
        "OK": OK,
        "ANOMALY": ANOMALY,
        "INVALID": INVALID,
    }
    return environment.get_template("page.html")
