"""The fast way through a block of plain lines: all its cells are cut apart in one call."""

import re
from collections.abc import Sequence
from itertools import repeat

from rocpca_connectors._files.settings import SPACES


def split_columns(lines: list[str], separator: str, width: int) -> list[Sequence[str]]:
    """No columns unless each line has a cell for each, and no cell needs its quotes."""
    if separator == SPACES:
        rows = list(map(str.split, lines))
        is_plain = set(map(len, rows)) == {width} and '"' not in "".join(lines)
        return list(zip(*rows, strict=True)) if is_plain else []
    if set(map(str.count, lines, repeat(separator))) != {width - 1}:
        return []
    text, end = separator.join(lines), re.escape(separator)
    if '"' in text:
        if text.count('"') != 2 * len(re.findall(f'"(?<![^{end}]")[^"{end}]*"(?![^{end}])', text)):
            return []
        text = text.replace('"', "")
    cells = text.split(separator)
    return [cells[place::width] for place in range(width)]
