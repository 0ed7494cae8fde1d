"""The reading of a number that is written as text, for messages and files alike."""

import math

_MARKS_OF_NOTHING = ("", "-", "--", "–", "—", ".", "?", "\\n")  # the last is SQL's \N
_WORDS_FOR_NOTHING = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nil", "undefined")
_WORDS = {
    **dict.fromkeys(_MARKS_OF_NOTHING + _WORDS_FOR_NOTHING, math.nan),
    "true": 1.0,
    "false": 0.0,
    "∞": math.inf,
    "+∞": math.inf,
    "-∞": -math.inf,
}


def read_number(text: str) -> float | None:
    """Give the number in `text`, NaN if it says that the value is missing, or else None."""
    # float() would read a label such as 2020_03 as a number.
    if "_" in text:
        return None
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        return _WORDS.get(text.strip().lower())
