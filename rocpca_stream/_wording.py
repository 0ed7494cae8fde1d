"""Names, counts and numbers, as they are written for a person."""

import math


def printable(text: str) -> str:
    """Spell out what could start a line of its own, steer the terminal or hide in a name."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def visible(name: str, longest: int = 200) -> str:
    """Spell out control characters, and cut the middle out of a long name."""
    text = printable(name)
    if len(text) <= longest:
        return text
    return text[: (longest - 1) // 2] + "…" + text[-(longest // 2) :]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def numbers_apart(value: float, expected: float) -> tuple[str, str]:
    """Write a value and the expected one with enough digits to show how they differ."""
    digits = 3
    gap = abs(value - expected)
    if 0 < gap < abs(value):
        digits = min(17, max(digits, 1 + math.ceil(math.log10(abs(value) / gap))))
    # A result holds null for an infinite value, and for a feature that the model does not know.
    return _number(value, digits, "infinite"), _number(expected, digits, "unknown")


def _number(number: float, digits: int, absent: str) -> str:
    if math.isnan(number):
        return absent
    return f"{number:,.0f}" if 10**digits - 1 <= abs(number) < 1e15 else f"{number:,.{digits}g}"
