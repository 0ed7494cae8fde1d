"""Where settings come from: a flag beats a variable, which beats the TOML file."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rocpca_connectors._cli.commands import Command
from rocpca_connectors._cli.options import PREFIX, Option, options_of, spelling
from rocpca_connectors._console.token import TOKEN_VARIABLE
from rocpca_connectors._errors import SettingError
from rocpca_connectors._suggestions import nearest

# Kubernetes gives every container such variables for each Service whose name starts with rocpca.
_SERVICE_LINK = re.compile(r"_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_[A-Z]+)?$")
_SERVICE_URLS = ("tcp://", "udp://", "sctp://")


class _Given(NamedTuple):
    name: str
    value: object
    origin: str


def resolve(
    command: Command,
    commands: Mapping[str, Command],
    flags: Mapping[str, object],
    environment: Mapping[str, str],
) -> dict[str, Any]:
    """Build each of the command's settings objects.

    One file or environment can serve every command, so other commands' settings are passed over.
    """
    options = command.options
    given = [
        *_from_environment(environment, _settable(*commands.values())),
        *(_Given(name, value, _typed_as(options[name])) for name, value in flags.items()),
    ]
    if config := _read(given, options).get("config"):
        given = [*_from_file(config, command, commands), *given]
    values = _read(given, options)
    if values.get("prometheus"):  # so that the options for samples need no --input-format
        values.setdefault("input_format", "prometheus")
    return {title: _construct(section, values) for title, section in command.sections.items()}


def _typed_as(option: Option) -> str:
    return option.metavar if option.is_positional else option.flag


def _settable(*commands: Command) -> dict[str, Option]:
    return {
        name: option
        for command in commands
        for name, option in command.options.items()
        if not option.is_positional
    }


def _read(given: list[_Given], options: Mapping[str, Option]) -> dict[str, Any]:
    """Later values replace earlier ones; tables are merged key by key."""
    values: dict[str, Any] = {}
    for name, raw, origin in given:
        if name not in options:
            continue
        try:
            value = options[name].read(raw)
        except ValueError as error:
            raise SettingError(f"{origin} {error}") from error
        values[name] = values.get(name, {}) | value if options[name].is_table else value
    return values


def _construct(settings_class: type, values: Mapping[str, object]) -> object:
    names = {option.name for option in options_of(settings_class)}
    try:
        return settings_class(**{name: values[name] for name in names & values.keys()})
    except ValueError as error:
        raise SettingError(str(error)) from error


def _from_environment(
    environment: Mapping[str, str], known: Mapping[str, Option]
) -> Iterator[_Given]:
    by_variable = {option.variable: option for option in known.values()}
    tables = [option for option in known.values() if option.is_table]
    for variable, text in sorted(environment.items()):
        is_setting = variable.startswith(PREFIX) and variable != TOKEN_VARIABLE
        if not is_setting or not text or _is_service_link(variable, text):
            continue
        table = next((table for table in tables if variable.startswith(table.variable + "_")), None)
        if variable in by_variable:
            yield _Given(by_variable[variable].name, text, variable)
        elif table:
            key = variable.removeprefix(table.variable + "_").lower()
            yield _Given(table.name, {key: text}, variable)
        else:
            raise SettingError(f"unknown variable {variable}{nearest(variable, by_variable)}")


def _is_service_link(variable: str, text: str) -> bool:
    is_url = variable.endswith("_PORT") and text.startswith(_SERVICE_URLS)
    return is_url or _SERVICE_LINK.search(variable) is not None


def _from_file(path: Path, command: Command, commands: Mapping[str, Command]) -> list[_Given]:
    """The keys at the top of the file, then those in the command's own table."""
    document = _load_toml(path)
    tables = {
        name: _from_table(document.pop(name), _settable(other), f"[{name}] of {path}")
        for name, other in commands.items()
        if isinstance(document.get(name), dict)
    }
    shared = _from_table(document, _settable(*commands.values()), str(path), *commands)
    return [*shared, *tables.get(command.name, [])]


def _from_table(
    table: Mapping[str, object], known: Mapping[str, Option], place: str, *other_names: str
) -> list[_Given]:
    names = [name for name in known if name != "config"]
    for key in table:
        if spelling(key) not in names:
            advice = nearest(spelling(key), [*names, *other_names])
            raise SettingError(f"unknown setting {key!r} in {place}{advice}")
    return [_Given(spelling(key), value, f"{key} in {place}") for key, value in table.items()]


def _load_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        # Windows editors and shells start a file with a byte-order mark, often UTF-16's.
        is_utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(data.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise SettingError(f"cannot read the settings in {path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise SettingError(f"{path} is not UTF-8 text") from error
    except tomllib.TOMLDecodeError as error:
        raise SettingError(f"{path} is not valid TOML: {error}") from error
