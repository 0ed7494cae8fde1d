"""The model that `rocpca fit` fits, and where its outcome goes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rocpca_stream._settings import OutlierType, Solver, setting


@dataclass(frozen=True)
class ModelSettings:
    """All but `scale` are parameters of `ROCPCA`, which checks them."""

    n_components: int | None = setting(
        None, "rank of the principal subspace; chosen from the data when not given"
    )
    n_outliers: int | float | None = setting(
        None,
        "most outliers, as a count or a fraction; a quarter of the rows, or a tenth of the "
        "entries, when not given",
        metavar="Q",
    )
    outlier_type: OutlierType = setting(
        "row", "what is set aside: whole rows, or single entries of the complement"
    )
    penalty: Literal["l1", "l0", "scad", "hard_ridge", "lp"] | None = setting(
        None, "a penalty on the outliers, in place of the bound on their number"
    )
    threshold: float | None = setting(
        None, "the penalty's lambda; the universal threshold when not given"
    )
    solver: Solver = setting("auto", "the algorithm")
    ordering: Literal["svd", "robust", "sequential"] = setting(
        "svd", "how to order the components; robust also resists outliers inside their subspace"
    )
    seed: int = setting(0, "seed of the random starts")
    scale: bool | None = setting(
        None,
        "divide each column by its noise; when not given, only if the columns' spreads differ "
        "tenfold, as those of different units do",
    )


@dataclass(frozen=True)
class OutcomeSettings:
    output: Path | None = setting(
        None, "where to write the fit; standard output when not given", short="-o"
    )
    format: Literal["text", "json"] | None = setting(
        None, "a summary, or everything as JSON; json if the output's name ends in .json, else text"
    )
    plot: Path | None = setting(
        None, "draw the outlyingness and the path over q in this .png, .svg or .pdf file"
    )

    @property
    def is_json(self) -> bool:
        if self.format is None:
            return self.output is not None and self.output.suffix.lower() in (".json", ".jsonl")
        return self.format == "json"
