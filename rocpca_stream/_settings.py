"""How a setting is declared: as one field of a frozen dataclass.

Its flag, variable, file key and line in the docs all follow from that field.
"""

from dataclasses import field
from typing import Literal, TypeVar

T = TypeVar("T")

# The estimator, the detector and the commands all offer these.
OutlierType = Literal["row", "element"]
Solver = Literal["auto", "eigen", "stiefel", "batch"]


def setting(default: T, meaning: str, **hints: object) -> T:
    """Declare a setting. `hints` are for the command line, such as `metavar`."""
    return field(default=default, metadata={"help": meaning, **hints})
