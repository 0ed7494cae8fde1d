"""Labelled streams, and how a detector is run on them.

A fresh detector sees each file from row 0 and scores each row before it learns it. It is told
neither the labels nor `start`.
"""

from typing import NamedTuple

import numpy as np

# Every other file of a family, in the order of their names. Constants are chosen on the first.
HALVES = {"tuning": slice(0, None, 2), "other": slice(1, None, 2), "all": slice(None)}
PAGE_SEVERITY = 50


class Stream(NamedTuple):
    name: str
    X: np.ndarray
    y: np.ndarray
    # Figures count the rows from this one on.
    start: int
    t: np.ndarray | None = None
    # For each incident with known culprits, its first and last row, and a mask of its columns.
    spans: np.ndarray = np.empty((0, 2), int)
    culprits: np.ndarray = np.empty((0, 0), bool)

    def peaks(self, scores):
        """The highest-scoring row of each span."""
        return [first + scores[first : last + 1].argmax() for first, last in self.spans]


class Output(NamedTuple):
    scores: np.ndarray
    flags: np.ndarray | None = None
    # For each row, the number of the incident that it is in, or -1.
    incident: np.ndarray | None = None
    # Each feature's share of the blame, at each of the stream's peaks.
    blame: np.ndarray | None = None
    # For each row, that of its incident so far. A detector without one pages for every incident.
    severity: np.ndarray | None = None

    def pages_only(self):
        """With each incident from the row at which it pages."""
        if self.severity is None:
            return self
        return self._replace(incident=np.where(self.severity >= PAGE_SEVERITY, self.incident, -1))


def load_families(data, names=None, half="all"):
    folders = sorted(path for path in (data / "streams").glob("*") if any(path.glob("*.npz")))
    if not folders:
        raise SystemExit(f"there is no streams/FAMILY/NAME.npz in {data}")
    if absent := set(names or ()) - {folder.name for folder in folders}:
        raise SystemExit(f"there is no family {', '.join(sorted(absent))} in {data / 'streams'}")
    families = {
        folder.name: [load_stream(path) for path in sorted(folder.glob("*.npz"))]
        for folder in folders
        if not names or folder.name in names
    }
    return take_half(families, half)


def load_stream(path):
    arrays = {name: array for name, array in np.load(path).items() if name in Stream._fields}
    arrays |= {"X": arrays["X"].astype(float), "y": arrays["y"] > 0, "start": int(arrays["start"])}
    return Stream(f"{path.parent.name}/{path.stem}", **arrays)


def take_half(families, half):
    return {name: part for name, files in families.items() if (part := files[HALVES[half]])}


def run(detector, families):
    """For each family, its streams and what the detector makes of them."""
    return {name: [(s, detector(s)) for s in streams] for name, streams in families.items()}


def cached(detector, folder):
    """The detector, with its outputs kept in `folder`, so that each stream is scored once."""

    def read_or_score(stream):
        path = folder / f"{stream.name}.npz"
        if not path.exists():
            output = detector(stream)._asdict()
            path.parent.mkdir(parents=True, exist_ok=True)
            np.savez(path, **{name: array for name, array in output.items() if array is not None})
        return Output(**np.load(path))

    return read_or_score
