"""One field of a settings class, seen as a flag, a variable and a TOML key."""

import csv
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

PREFIX = "ROCPCA_"

_BOOLEANS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


def _boolean(text: str) -> bool:
    return _BOOLEANS[text.strip().lower()]


def _path(text: str) -> Path:
    if not text or "\0" in text:
        raise ValueError(text)
    return Path(text).expanduser()


_SCALARS: dict[object, tuple[Callable[[str], object], str, str]] = {
    # For each type: how it is read, what it is called in an error, and in the usage line
    bool: (_boolean, "true or false", ""),
    int: (int, "a whole number", "N"),
    float: (float, "a number", "X"),
    Path: (_path, "a path", "FILE"),
    str: (str, "text", "TEXT"),
}


@dataclass(frozen=True)
class Option:
    name: str
    types: tuple[Any, ...]
    default: object
    hints: Mapping[str, Any]

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def variable(self) -> str:
        return PREFIX + self.name.upper()

    @property
    def is_positional(self) -> bool:
        return bool(self.hints.get("positional"))

    @property
    def is_switch(self) -> bool:
        return self.types == (bool,)

    @property
    def is_list(self) -> bool:
        return get_origin(self.types[0]) is tuple

    @property
    def is_table(self) -> bool:
        return get_origin(self.types[0]) in (Mapping, dict)

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.types[0]) if get_origin(self.types[0]) is Literal else ()

    @property
    def metavar(self) -> str:
        if "metavar" in self.hints:
            return str(self.hints["metavar"])
        if self.choices:
            return "{" + ",".join(self.choices) + "}"
        if self.is_table:
            return "KEY=VALUE"
        return "NAME" if self.is_list else _SCALARS[self.types[-1]][2]

    @property
    def default_text(self) -> str:
        """The default as it would be typed; empty if the setting is off or unset by default."""
        if self.is_positional or self.default is None or self.default is False:
            return ""
        if isinstance(self.default, tuple):
            return ",".join(self.default)
        return "" if self.is_table else "true" if self.default is True else str(self.default)

    def split(self, text: str) -> tuple[str, ...]:
        """Give the items in a list's text. Those that have commas of their own go by lines."""
        if self.hints.get("whole"):
            return tuple(filter(None, map(str.strip, text.splitlines())))
        return split_list(text)

    def read(self, given: object) -> object:
        """Turn what a flag, a variable or a TOML file gave into the field's type."""
        if self.is_table:
            return _read_amounts(given) if float in get_args(self.types[0]) else _read_table(given)
        if self.is_list:
            return _read_list(given, self.split)
        return self._read_scalar(_as_text(given))

    def _read_scalar(self, text: str) -> object:
        if "parse" in self.hints:
            return self.hints["parse"](text)
        if self.choices:
            by_spelling = {spelling(choice): choice for choice in self.choices}
            if spelling(text) not in by_spelling:
                raise ValueError(f"must be one of {', '.join(self.choices)}, not {text!r}")
            return by_spelling[spelling(text)]
        for kind in self.types:
            try:
                return _SCALARS[kind][0](text)
            except (ValueError, KeyError, RuntimeError):
                continue
        raise ValueError(f"must be {_SCALARS[self.types[-1]][1]}, not {text!r}")


def options_of(settings_class: Any) -> list[Option]:
    annotations = get_type_hints(settings_class)
    return [
        Option(field.name, _alternatives(annotations[field.name]), field.default, field.metadata)
        for field in fields(settings_class)
    ]


def spelling(name: str) -> str:
    """The one form of a name that may be typed in any case, with dashes or underscores."""
    return name.strip().lower().replace("-", "_")


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    if get_origin(annotation) in (Union, UnionType):
        return tuple(kind for kind in get_args(annotation) if kind is not NoneType)
    return (annotation,)


def _as_text(given: object) -> str:
    if isinstance(given, list | dict):
        raise ValueError("takes one value")
    return str(given).lower() if isinstance(given, bool) else str(given)


def _read_list(given: object, split: Callable[[str], tuple[str, ...]]) -> tuple[str, ...]:
    if isinstance(given, list):
        return tuple(map(_as_text, given))
    return split(_as_text(given))


def split_list(text: str) -> tuple[str, ...]:
    """Split at commas, except inside double quotes."""
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return tuple(item.strip() for row in rows for item in row if item.strip())


def _read_table(given: object) -> dict[str, str]:
    # The values may be secrets, so no error repeats them.
    if isinstance(given, dict):
        table: dict[str, str] = {}
        for key, value in given.items():
            if isinstance(value, dict):  # TOML nests a dotted key
                table |= {f"{key}.{inner}": text for inner, text in _read_table(value).items()}
            else:
                items = value if isinstance(value, list) else [value]
                table[key] = ",".join(map(_as_text, items))
        return table
    lines = given if isinstance(given, list) else _as_text(given).splitlines()
    pairs = [_as_text(line).partition("=") for line in lines]
    if not all(key.strip() and sign for key, sign, _ in pairs):
        raise ValueError("takes KEY=VALUE")
    return {key.strip(): value for key, _, value in pairs}


def _read_amounts(given: object) -> dict[str, float]:
    """A table of numbers. Its keys are features, and those may hold an equals sign."""
    if isinstance(given, dict):
        pairs = list(_read_table(given).items())
    else:
        lines = given if isinstance(given, list) else _as_text(given).splitlines()
        pairs = [(name, amount) for name, _, amount in (_as_text(x).rpartition("=") for x in lines)]
    amounts = {}
    for name, amount in pairs:
        if not name.strip():
            raise ValueError(f"takes FEATURE=AMOUNT, not {amount!r}")
        try:
            amounts[name.strip()] = float(amount)
        except ValueError:
            raise ValueError(f"needs a number for {name!r}, not {amount!r}") from None
    return amounts
