"""Several tables in one file, each under its own header, as sadf and InfluxDB write them."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

from rocpca_connectors._files.cells import is_comment
from rocpca_connectors._files.head import content_of, split_records
from rocpca_connectors._files.header import name_columns
from rocpca_connectors._files.layout import Layout

log = logging.getLogger(__name__)


def split_sections(
    blocks: Iterable[list[str]], layout: Layout
) -> Iterator[tuple[Layout, list[str]]]:
    """The lines from the first row on, each run of them with the layout that it has."""
    number = layout.first_line
    for lines in blocks:
        start = 0
        # Another table of the same export shares a name with this one, such as the time's.
        names = [name for name in layout.header if any(map(str.isalpha, name))][:3]
        text = "".join(lines)  # a letter is found much faster than a word
        found = [name for name in names if all(map(text.__contains__, name)) and name in text]
        for index, line in enumerate(lines if found else ()):
            if any(map(line.__contains__, found)) and (header := _as_header(line, layout)):
                yield layout, lines[start:index]
                start, at = index + 1, number + index
                layout = replace(layout, header=header, first_line=at + 1, is_first=False)
                log.info("line %d names the columns of another table", at)
        yield layout, lines[start:]
        number += len(lines)


def _as_header(line: str, layout: Layout) -> list[str] | None:
    if is_comment(line) and not layout.has_commented_header:
        return None
    for record in split_records([line.removeprefix("# ")], layout.separator):
        if all(content_of(cell) in ("text", "missing") for cell in record.cells):
            names = name_columns(record, [record])
            is_related = any(name and name in layout.header for name in names)
            if is_related and len(names) > 1 and names != layout.header[: len(names)]:
                return names
    return None
