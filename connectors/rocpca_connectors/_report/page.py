"""The console's page with its data inside, from results and the records of incidents and pages."""

import logging
from collections.abc import Collection, Iterable

from rocpca_connectors._errors import InputError
from rocpca_connectors._report.contents import Contents
from rocpca_connectors._report.overview import overview
from rocpca_connectors._report.reader import Reader, Reading
from rocpca_connectors._report.timeline import timeline
from rocpca_connectors._views.document import document

logger = logging.getLogger(__name__)

_MOST_PLAIN = 25


class Report:
    """Takes records as they come, in any order, and then gives their page."""

    def __init__(self) -> None:
        self._reader = Reader()

    def add(self, records: Iterable[bytes | str], name: str = "") -> None:
        """`name` says where the records are from, in a message about one of them."""
        self._reader.add(records, name)

    def render(self, title: str, only: Collection[str] = ()) -> bytes:
        """Give the page for all entities, or for those in `only`."""
        reading = self._reader.finish()
        _check(reading)
        contents = Contents(reading, only)
        first_screen = overview(contents, title)
        report = {
            "overview": first_screen,
            "timeline": timeline(contents),
            "pages": contents.page_entries,
            "incidents": contents.incident_entries,
            "entities": contents.entity_entries,
        }
        worst = [entry.item for entry in contents.incident_entries[:_MOST_PLAIN]]
        plain = [
            first_screen["headline"],
            *(note["text"] for note in first_screen["notes"]),
            *(f"{it['started'] or it['place']} {it['entity']}: {it['summary']}" for it in worst),
        ]
        return document(title, {"report": report}, plain)


def _check(reading: Reading) -> None:
    if not reading.n_unreadable:
        return
    if not (reading.series or reading.incidents or reading.pages):
        raise InputError(
            f"no result found: {reading.first_unreadable}; "
            "a report is made from the JSON Lines that `rocpca score` and `rocpca serve` write"
        )
    logger.warning("lines left out: %d; %s", reading.n_unreadable, reading.first_unreadable)
