import json
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from rocpca_connectors._fit.tables import collect_tables
from rocpca_connectors._ingest.columns import ColumnSettings
from rocpca_connectors._ingest.decoder import JsonDecoder
from rocpca_connectors._ingest.rows import Rows
from rocpca_stream import ROCPCA
from rocpca_stream.measures import affinity
from tests.connectors.cli.samples import BASIS, NAMES, readings, write_csv

OUTLYING_LINES = [7, 6, 5, 4, 3]


def planted(seed=0):
    values = readings(100, seed)
    values[1:6] += np.outer([10, 20, 30, 40, 50], [1, 0, -1, 0, 0, 0])
    return values.round(4)


@pytest.fixture
def fit(rocpca):
    def run(*arguments):
        (record,) = rocpca("fit", *arguments, "--format", "json").records
        return record

    return run


def test_the_planted_subspace_and_outliers_are_found(fit):
    record = fit(write_csv(planted()))
    assert affinity(record["components"], BASIS) > 99.9
    assert [outlier["line"] for outlier in record["outliers"]][:5] == OUTLYING_LINES
    assert (record["features"], record["lines"]) == (NAMES, list(range(2, 102)))
    assert record["mean"] == pytest.approx([10] * 6, abs=0.5)


@pytest.mark.parametrize(
    "parameters",
    [
        {"n_components": 1, "n_outliers": 3},
        {"n_outliers": 0.04, "solver": "stiefel", "seed": 3},
        {"outlier_type": "element", "ordering": "robust"},
        {"penalty": "hard_ridge", "threshold": 20.0},
    ],
    ids=str,
)
def test_the_fit_is_the_estimators(fit, parameters):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in parameters.items()]
    record = fit(write_csv(planted()), *flags)
    expected = ROCPCA(**parameters).fit(planted())
    np.testing.assert_allclose(record["components"], expected.components_, atol=1e-9)
    np.testing.assert_allclose(record["outlyingness"], expected.outlyingness_, atol=1e-9)


def test_the_json_has_the_fields_of_schema_1(fit):
    record = fit(write_csv(planted()))
    assert record["schema"] == 1
    assert record.keys() >= {
        *("entity", "features", "mean", "scale", "components", "explained_variance_ratio"),
        *("solver", "converged", "outliers", "lines", "outlyingness", "skipped"),
    }
    assert record["outliers"][0].keys() >= {"line", "row", "timestamp", "outlyingness"}


def test_the_summary_shows_components_and_outliers(rocpca):
    rows = [[f"2024-01-01 {i // 60:02}:{i % 60:02}", *row] for i, row in enumerate(planted())]
    file = write_csv(rows, names=["time", "a\x1b", *NAMES[1:]])
    out = rocpca("fit", file, "--n-outliers", 5).out
    assert out.startswith("100 rows, 6 columns: 2 components, 5 outlying rows\n")
    assert re.search(r"\na\\x1b +-?0\.[345]\d\d +-?0\.[345]\d\d\n", out)
    assert re.search(r"\nline +outlyingness +time +to blame\n7 +70\.\d+ +2024-01-01 00:05:00 ", out)


def test_scale_makes_units_irrelevant(rocpca, fit):
    units = np.array([1, 1e6, 1e-3, 1, 5, 1])
    plain = fit(write_csv(planted()), "--scale")
    converted = fit(write_csv(planted() * units), "--scale")
    np.testing.assert_allclose(converted["components"], plain["components"], atol=1e-6)
    np.testing.assert_allclose(converted["mean"], plain["mean"] * units)
    assert fit("in.csv") == converted
    assert "divided by its noise; --no-scale" in rocpca("fit", "in.csv").out
    assert fit("in.csv", "--no-scale")["scale"] == [1] * 6


BYTES = {
    "unrelated": lambda rng, shape: rng.normal(4e9, 2e8, shape),
    "related": lambda rng, shape: rng.normal(4e9, 2e8, (shape[0], 1)) + rng.normal(0, 3e7, shape),
    "copies": lambda rng, shape: rng.normal(4e9, 2e8, (shape[0], 1)) + np.zeros(shape),
    "on or off": lambda rng, shape: 2.0**30 * (rng.random(shape) < 0.1),
}


@pytest.mark.parametrize("draw", BYTES.values(), ids=BYTES)
@pytest.mark.parametrize("n_columns", [1, 3, 8])
def test_faulty_readings_lead_beside_columns_in_bytes(fit, draw, n_columns):
    values = np.hstack([readings(600), draw(np.random.default_rng(1), (600, n_columns)).round()])
    values[300:320, 2] += 2
    names = [*NAMES, *(f"bytes{j}" for j in range(n_columns))]
    leading = fit(write_csv(values, names=names))["outliers"][:20]
    assert sorted(outlier["line"] for outlier in leading) == list(range(302, 322))
    assert {outlier["contributions"][0]["feature"] for outlier in leading} == {"c"}


def test_a_fault_in_an_unrelated_column_leads_too(fit):
    values = np.hstack([readings(300), BYTES["unrelated"](np.random.default_rng(1), (300, 1))])
    values[40, -1] *= 2
    worst = fit(write_csv(values, names=[*NAMES, "used"]))["outliers"][0]
    assert (worst["line"], worst["contributions"][0]["feature"]) == (42, "used")


def test_rows_with_gaps_are_skipped_and_a_mostly_empty_column_is_left_out(rocpca, fit):
    rows = [[*row, 1.5 if i > 90 else ""] for i, row in enumerate(planted())]
    rows[10][0], rows[20][1], rows[30][2] = "NA", "inf", "oops"
    record = fit(write_csv(rows, names=[*NAMES, "spare"]))
    err = rocpca("fit", "in.csv").err
    assert [(row["line"], row["error"][:22]) for row in record["skipped"]] == [
        (12, "column 'a' is missing"),
        (22, "column 'b' is infinite"),
        (32, "column 'c' holds 'oops"),
    ]
    clean = fit(write_csv(np.delete(planted(), [10, 20, 30], axis=0)))
    assert record["outlyingness"] == clean["outlyingness"]
    assert "3 rows skipped; the first is on line 12" in err
    assert "values are missing: spare" in err


def test_json_rows_may_list_their_fields_in_any_order(fit):
    rows = [list(zip(NAMES, row, strict=True)) for row in planted()]
    lines = (json.dumps(dict(row[:: -1 if i % 3 else 1])) for i, row in enumerate(rows))
    Path("in.jsonl").write_text("\n".join(["", *lines]))
    assert fit("in.jsonl") == fit(write_csv(planted()))


def test_each_entity_is_fitted_apart_and_a_small_one_stops_no_other(rocpca, fit):
    sites = {"north": planted(), "south": planted(seed=1), "east": planted()[:2], "": [[1] * 6]}
    file = write_csv([[s, *row] for s in sites for row in sites[s]], "all.csv", ["site", *NAMES])
    outcome = rocpca("fit", file, "--entity", "site", "-o", "fits.json")
    north, south = map(json.loads, Path("fits.json").read_text().splitlines())
    assert (north["entity"], south["entity"]) == ("north", "south")
    assert south["components"] == fit(write_csv(planted(seed=1)))["components"]
    assert "cannot fit 'east' in all.csv: it has 2 whole rows" in outcome.err
    assert "line 204: the entity column 'site' is empty" in outcome.err


@pytest.mark.parametrize(
    ("flags", "has_path"), [("", True), ("--outlier-type element", True), ("--penalty l0", False)]
)
def test_the_plot(rocpca, flags, has_path):
    assert rocpca("fit", write_csv(planted()[:12]), "--plot", "fit.svg", *flags.split()).code == 0
    drawing = Path("fit.svg").read_text()
    assert "Outlyingness" in drawing
    assert ("Path over q" in drawing) == has_path


@pytest.mark.parametrize(
    ("rows", "flags", "code", "cause"),
    [
        (planted()[:2], "", 3, "it has 2 whole rows and 6 columns"),
        (planted(), "--features a", 3, "100 whole rows and 1 column"),
        (np.ones((9, 6)), "--scale", 3, "every column is constant"),
        (planted(), "--n-components 6", 3, "below the number of columns"),
        (planted(), "--n-outliers 99", 3, "too large"),
        (planted(), "--n-outliers 1.5", 2, "a count, or a fraction below 1"),
        (planted(), "--threshold 2", 2, "give penalty too"),
        (planted(), "--plot fit.bmp", 2, ".png, .svg, .pdf"),
        (planted(), "--plot fit.png --entity a", 2, "cannot go with --entity"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(rocpca, rows, flags, code, cause):
    assert cause in rocpca("fit", write_csv(rows), *flags.split()).refusal(code)


@pytest.mark.parametrize("flags", [[], ["--scale"]])
def test_an_absurd_value_is_only_an_outlier(fit, flags):
    values = planted() / 100
    values[50, 3] = 1.7e308
    record = fit(write_csv(values), *flags)
    assert [outlier["line"] for outlier in record["outliers"]][:6] == [52, *OUTLYING_LINES]
    assert None not in record["outlyingness"]


@pytest.mark.parametrize("flags", [[], ["--scale"]])
@pytest.mark.parametrize("faults", [{"b": 9}, {"e": -7}, {"a": 12, "d": -8}], ids=str)
def test_an_outlying_row_names_the_columns_to_blame(fit, faults, flags):
    values = readings(200)
    usual = dict(zip(NAMES, values[9].tolist(), strict=True))
    values[9] += [faults.get(name, 0) for name in NAMES]
    worst = fit(write_csv(values), *flags)["outliers"][0]
    assert worst["line"] == 11
    assert {item["feature"] for item in worst["contributions"]} == faults.keys()
    assert sum(item["share"] for item in worst["contributions"]) == pytest.approx(1)
    for item in worst["contributions"]:
        name = item["feature"]
        assert item["value"] == pytest.approx(usual[name] + faults[name], abs=1e-3)
        assert item["expected"] == pytest.approx(usual[name], abs=0.5)


def test_the_summary_names_them_too(rocpca):
    values = readings(200)
    values[9, 1] = 99
    assert re.search(r"\n11 +[\d.]+  b 99 \(expected ", rocpca("fit", write_csv(values)).out)


@pytest.mark.parametrize(("unit", "is_needed"), [(3, False), (30, True)])
@pytest.mark.parametrize("n_rows", [20, 100])
def test_columns_are_scaled_only_where_it_is_needed(fit, unit, is_needed, n_rows):
    record = fit(write_csv(planted()[-n_rows:] * [unit, 1, 1, 1, 1, 1]))
    assert (record["scale"] != [1] * 6) == is_needed


@pytest.mark.parametrize("dense", [{"a": 1.5, "b": 2.5}, {}], ids=["some dense", "none dense"])
def test_sparse_keys_are_never_laid_out_in_full(dense):
    n_rows = 2000
    lines = (json.dumps(dense | {f"key{i}": 1}).encode() for i in range(n_rows))
    batch = JsonDecoder(ColumnSettings()).decode_lines(enumerate(lines, 1))
    tracemalloc.start()
    (table,) = collect_tables([batch])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(table.values) + len(table.skipped) == n_rows
    assert peak < 8 * n_rows**2 / 4


def test_assembled_rows_are_not_kept_in_full():
    names = [f"tag{i}" for i in range(2000)]

    def batches():
        for start in range(0, 2000, 50):
            values = np.full((50, 2000), np.nan)
            values[:, :2], values[:, start] = 1.5, 2.5
            yield Rows.from_table(names, values, range(start, start + 50))

    tracemalloc.start()
    (table,) = collect_tables(batches())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table.values.shape == (2000, 2)
    assert peak < 8 * 2000**2 / 4
