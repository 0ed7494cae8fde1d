"""The subcommands.

A command is a module of this package. Its docstring and `EXAMPLES` are its help, and the
parameters of its `run` are annotated with the settings classes that it takes. It imports anything
slow inside `run`, so that `--help` answers at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import get_type_hints

from rocpca_connectors._cli.options import Option, options_of
from rocpca_connectors._cli.settings import GeneralSettings

NAMES = ("score", "fit", "inspect", "serve", "tell", "list", "export", "report", "demo")


@dataclass(frozen=True)
class Command:
    name: str
    description: str
    examples: str
    sections: dict[str, type]
    run: Callable[..., None]

    @property
    def summary(self) -> str:
        return self.description.partition("\n")[0]

    @property
    def options(self) -> dict[str, Option]:
        return {
            option.name: option
            for settings_class in self.sections.values()
            for option in options_of(settings_class)
        }


def load_commands() -> dict[str, Command]:
    return {name: _load(name) for name in NAMES}


def _load(name: str) -> Command:
    module = import_module(f"{__package__}.{name}")
    sections = get_type_hints(module.run)
    del sections["return"]
    sections["general"] = GeneralSettings
    return Command(name, module.__doc__ or "", module.EXAMPLES, sections, module.run)
