"""The flags of each command, and its help."""

import argparse
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

from rocpca_connectors._cli.commands import Command
from rocpca_connectors._cli.options import Option, options_of
from rocpca_connectors._errors import SettingError
from rocpca_connectors._suggestions import nearest

DESCRIPTION = "Find anomalies in multivariate streams, and the features to blame for them."
EXAMPLES = """
rocpca demo
rocpca score readings.csv --ignore label > results.jsonl
rocpca score --help
"""
OTHER_SOURCES = """\
Each option can also be a variable (ROCPCA_LOG_LEVEL=debug) or a key in the
--config file (log_level = "debug"). A flag beats a variable, which beats
the file."""


def parse_flags(
    arguments: Sequence[str], commands: Mapping[str, Command]
) -> tuple[Command, dict[str, object]]:
    """Return the command named, and the options that were typed, still as text."""
    if arguments and not arguments[0].startswith("-") and arguments[0] not in commands:
        advice = nearest(arguments[0], commands) or f"; choose from {', '.join(commands)}"
        raise SettingError(f"unknown command {arguments[0]!r}{advice}")
    if arguments and arguments[0] not in (*commands, "-h", "--help", "--version"):
        raise SettingError("the command comes first, and then its options; see rocpca --help")
    namespace, unknown = _build(commands).parse_known_args(arguments or ["--help"])
    flags = vars(namespace)
    command = commands[flags.pop("command")]
    if unknown:
        raise SettingError(_describe_unknown(unknown, command))
    return command, flags


def _describe_unknown(words: list[str], command: Command) -> str:
    # Only the flag is repeated: its value may be a secret.
    see_help = f"; see rocpca {command.name} --help"
    flag = next((word.partition("=")[0] for word in words if word.startswith("-")), None)
    if flag is None:
        return f"too many arguments (quote a value that has spaces){see_help}"
    known = [option.flag for option in command.options.values() if not option.is_positional]
    return f"unknown option {flag}{nearest(flag, known) or see_help}"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that worked today would break when a later option shared it.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **keywords
        )

    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message}; see {self.prog} --help")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"rocpca {version('rocpca-stream')}")
        parser.exit()


def _build(commands: Mapping[str, Command]) -> _Parser:
    parser = _Parser(prog="rocpca", description=DESCRIPTION, epilog=_examples(EXAMPLES))
    parser.add_argument(
        "--version",
        action=_ShowVersion,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the version",
    )
    subparsers = parser.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True
    )
    for command in commands.values():
        words = [
            f"[{option.metavar}]" if option.hints.get("optional") else option.metavar
            for option in command.options.values()
            if option.is_positional
        ]
        subparser = subparsers.add_parser(
            command.name,
            help=command.summary,
            usage=" ".join(["%(prog)s", *words, "[options]"]),
            description=command.description,
            epilog=f"{_examples(command.examples)}\n\n{OTHER_SOURCES}",
            argument_default=argparse.SUPPRESS,
        )
        for title, settings_class in command.sections.items():
            group = subparser.add_argument_group(title.strip("_").replace("_", " "))
            for option in options_of(settings_class):
                _add(option, group)
    return parser


def _add(option: Option, group: argparse._ArgumentGroup) -> None:
    default = f" (default: {option.default_text})" if option.default_text else ""
    keywords: dict[str, Any] = {"help": (option.hints["help"] + default).replace("%", "%%")}
    if option.is_switch:
        keywords["action"] = argparse.BooleanOptionalAction
    else:
        keywords["metavar"] = option.metavar
    if option.is_list and option.is_positional:
        keywords["nargs"] = "+"
    elif option.is_list:
        keywords |= {"action": "extend", "type": option.split}
    elif option.hints.get("optional"):
        keywords["nargs"] = "?"
    if option.is_table:
        keywords["action"] = "append"
    if option.is_positional:
        group.add_argument(option.name, **keywords)
    else:
        flags = filter(None, [option.hints.get("short"), option.flag])
        group.add_argument(*flags, dest=option.name, **keywords)


def _examples(lines: str) -> str:
    return "examples:\n" + textwrap.indent(textwrap.dedent(lines).strip("\n"), "  ")
