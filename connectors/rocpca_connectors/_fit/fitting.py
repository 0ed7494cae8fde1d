"""A file through the batch estimator: read it all, fit each entity, write and draw."""

import logging
from dataclasses import replace
from pathlib import Path

from rocpca_connectors._errors import InputError, SettingError
from rocpca_connectors._files.destination import check_destinations, open_output, write_through
from rocpca_connectors._files.progress import with_progress
from rocpca_connectors._files.reader import read_rows
from rocpca_connectors._files.settings import FileSettings
from rocpca_connectors._files.source import open_source
from rocpca_connectors._fit.model import Fit, check_model, fit_table
from rocpca_connectors._fit.output import as_json, as_summary
from rocpca_connectors._fit.settings import ModelSettings, OutcomeSettings
from rocpca_connectors._fit.tables import Table, collect_tables
from rocpca_connectors._formats.settings import FormatSettings
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._wording import counted

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")

log = logging.getLogger(__name__)


def fit_file(
    file: FileSettings,
    columns: ColumnSettings,
    formats: FormatSettings,
    model: ModelSettings,
    outcome: OutcomeSettings,
) -> None:
    check_model(model)
    if outcome.plot:
        _check_plot(outcome.plot, columns)
    with open_source(file.file) as source:
        check_destinations(source, {"--output": outcome.output, "--plot": outcome.plot})
        batches = read_rows(source, replace(file, row_order="file"), columns, formats)
        tables = collect_tables(with_progress(batches, source))
    _warn_of_skipped_rows(tables)
    fits = _fit_each(tables, model, source.name)
    texts = map(as_json if outcome.is_json else as_summary, fits)
    with open_output(outcome.output) as output:
        write_through(output, b"\n".join(texts) + b"\n" * outcome.is_json)
    if outcome.plot:
        _draw(fits[0], outcome.plot)


def _warn_of_skipped_rows(tables: list[Table]) -> None:
    if skipped := [row for table in tables for row in table.skipped]:
        first = min(skipped)
        count = counted(len(skipped), "row")
        log.warning("%s skipped; the first is on line %d: %s", count, first.line, first.error)


def _fit_each(tables: list[Table], model: ModelSettings, name: str) -> list[Fit]:
    """One entity that cannot be fitted does not stop the others."""
    fits, failures = [], []
    # Rows that name no entity are all skipped ones, where others do name one.
    for table in [table for table in tables if table.entity] or tables:
        try:
            fits.append(fit_table(table, model))
        except InputError as error:
            which = f"{table.entity!r} in {name}" if table.entity else name
            failures.append(f"cannot fit {which}: {error}")
    if not fits:
        raise InputError(failures[0])
    for failure in failures:
        log.warning("%s", failure)
    return fits


def _check_plot(path: Path, columns: ColumnSettings) -> None:
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise SettingError(f"--plot {path} must end in one of {', '.join(_PLOT_SUFFIXES)}")
    if columns.entity:
        raise SettingError("--plot draws one fit, so it cannot go with --entity")


def _draw(fit: Fit, path: Path) -> None:
    from rocpca_connectors._report.fit_plots import write_fit_plots

    write_fit_plots(path, fit.estimator.outlyingness_, fit.estimator.outliers_, fit.path())
    log.info("drew the fit in %s", path)
