"""Units that measure one quantity at different scales, as a dashboard's export mixes them."""

from functools import lru_cache

_MULTIPLES = {
    "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15,
    "Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40, "Pi": 2.0**50,
    "Mil": 1e6, "Bil": 1e9, "Tri": 1e12,
}  # fmt: skip
_FRACTIONS = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2}
_SECONDS = {
    "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600,
    "d": 86_400, "day": 86_400, "week": 604_800, "year": 31_536_000,
}  # fmt: skip


@lru_cache(maxsize=1024)
def conversion(unit: str, wanted: str) -> float | None:
    """Give the factor from one unit to another, such as 1024 from GiB to MiB, if there is one."""
    given, other = _readings(unit), _readings(wanted)
    return next((given[base] / other[base] for base in given if base in other), None)


def _readings(unit: str) -> dict[str, float]:
    """Each base unit that `unit` could be a multiple of, and the multiple."""
    if unit.removesuffix("s") in _SECONDS:
        return {"s": _SECONDS[unit.removesuffix("s")]}
    readings = {unit: 1.0}
    for prefix, factor in sorted((_MULTIPLES | _FRACTIONS).items(), reverse=True):  # Ki before K
        # Alone, K is a thousand, but m is a metre.
        if unit.startswith(prefix) and (unit != prefix or prefix in _MULTIPLES):
            readings[unit.removeprefix(prefix).strip()] = factor
    return readings
