"""Where the results, the incidents, the page and the state of `rocpca score` go."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rocpca_stream._settings import setting


@dataclass(frozen=True)
class ResultSettings:
    output: Path | None = setting(
        None, "where to write the results; standard output when not given", short="-o"
    )
    format: Literal["json", "csv"] | None = setting(
        None, "JSON Lines or CSV; csv if the output's name ends in .csv, else json"
    )
    incidents: Path | None = setting(
        None, "where to write a record when an incident opens, and another when it closes"
    )
    pages: Path | None = setting(
        None, "where to write a record when a page opens, grows and closes; one for each cause"
    )
    report: Path | None = setting(
        None, "where to write a report of the pages and incidents, in HTML"
    )
    state: Path | None = setting(
        None, "resume from the models in this file, if it exists, and save them there"
    )

    def __post_init__(self) -> None:
        paths = {**self.paths, "--output": self.output or Path("-"), "--state": None}
        piped = [flag for flag, path in paths.items() if path == Path("-")]
        if len(piped) > 1:
            raise ValueError(f"{piped[0]} and {piped[1]} cannot both go to standard output")

    @property
    def paths(self) -> dict[str, Path | None]:
        """The files that a run writes, by their flags."""
        names = "output", "incidents", "pages", "report", "state"
        return {f"--{name}": getattr(self, name) for name in names}

    @property
    def is_csv(self) -> bool:
        if self.format is None:
            return self.output is not None and self.output.suffix.lower() == ".csv"
        return self.format == "csv"


@dataclass(frozen=True)
class FollowingSettings:
    state: Path | None = setting(
        None, "with --prometheus, the file that holds the models; it may be one that score wrote"
    )
    output: Path | None = setting(
        None,
        "with --prometheus, a file to append the results to; - for standard output",
        short="-o",
    )
    incidents: Path | None = setting(
        None, "with --prometheus, a file to append the records of incidents to"
    )
    pages: Path | None = setting(
        None, "with --prometheus, a file to append the records of pages to"
    )

    @property
    def paths(self) -> dict[str, Path | None]:
        return {f"--{name}": path for name, path in vars(self).items()}
