"""A reader for each public source: from its folder to named streams, as `Stream`'s fields."""

import json
import pickle
from functools import partial

import numpy as np
import pandas as pd

# Rows of a source's training part that come before the rows that count.
HISTORY = 5000
# No row counts while the detector is warming up.
EARLIEST_START = 400
# BATADAL's own ATT_FLAG column withholds most attacks; these are its published list of them.
BATADAL_ATTACKS = [
    ("2016-09-13 23:00", "2016-09-16 00:00"),
    ("2016-09-26 11:00", "2016-09-27 10:00"),
    ("2016-10-09 09:00", "2016-10-11 20:00"),
    ("2016-10-29 19:00", "2016-11-02 16:00"),
    ("2016-11-26 17:00", "2016-11-29 04:00"),
    ("2016-12-06 07:00", "2016-12-10 04:00"),
    ("2016-12-14 15:00", "2016-12-19 04:00"),
]


class ArrayUnpickler(pickle.Unpickler):
    """InterFusion ships pickles, which could run any code. This opens arrays alone."""

    def find_class(self, module, name):
        if module.split(".")[0] != "numpy" or name not in ("_reconstruct", "ndarray", "dtype"):
            raise pickle.UnpicklingError(f"a pickle holds {module}.{name}, and not only an array")
        return np.empty(0).__reduce__()[0] if name == "_reconstruct" else getattr(np, name)


def interfusion(prefix, folder):
    for path in sorted(folder.glob(f"data/processed/{prefix}-*_test.pkl")):
        name = path.name.removesuffix("_test.pkl")
        train, test, labels = (
            _unpickle(path.with_name(f"{name}_{part}.pkl"))
            for part in ("train", "test", "test_label")
        )
        test = test.reshape(labels.size, -1)
        stream = _after_history(train.reshape(-1, test.shape[1])[-HISTORY:], test, labels.ravel())
        lines = (folder / "data/interpretation_label" / f"{name}.txt").read_text().split()
        spans, culprits = (
            np.zeros((len(lines), 2), int),
            np.zeros((len(lines), test.shape[1]), bool),
        )
        # A line is FIRST-LAST:COLUMN,COLUMN,... with the columns counted from 1.
        for number, line in enumerate(lines):
            rows, columns = line.split(":")
            spans[number] = [stream["start"] + int(row) for row in rows.split("-")]
            culprits[number, [int(column) - 1 for column in columns.split(",")]] = True
        yield name, stream | {"spans": spans, "culprits": culprits}


def batadal(folder):
    normal, attacked = (
        pd.read_csv(folder / f"BATADAL_dataset0{number}.csv", skipinitialspace=True)
        for number in (3, 4)
    )
    history = normal[-HISTORY:]
    table = pd.concat([history, attacked]).drop(columns="ATT_FLAG")
    times = pd.to_datetime(table.pop("DATETIME"), format="%d/%m/%y %H")
    stream = {"X": table.to_numpy(), "start": len(history)}
    yield "attacks-2016", stream | _timed(times, BATADAL_ATTACKS)


def nab(artificial, folder):
    labels = json.loads((folder / "labels/combined_windows.json").read_text())
    for name, windows in labels.items():
        if name.startswith("artificial") == artificial:
            path = folder / "data" / name
            table = pd.read_csv(path, parse_dates=["timestamp"])
            probation = min(int(0.15 * len(table)), 750)
            stream = {"X": table[["value"]].to_numpy(), "start": max(probation, EARLIEST_START)}
            yield path.stem, stream | _timed(table["timestamp"], windows)


def skab(folder):
    for path in sorted(folder.glob("data/*/*.csv")):
        table = pd.read_csv(path, sep=";", index_col="datetime")
        if "anomaly" in table:
            sensors = table.drop(columns=["anomaly", "changepoint"]).to_numpy()
            stream = {"X": sensors, "y": table["anomaly"].to_numpy(), "start": EARLIEST_START}
            yield f"{path.parent.name}-{path.stem}", stream


def spacecraft(craft, folder):
    folder = folder / "data/SMAP_MSL"
    listed = pd.read_csv(folder / "labeled_anomalies.csv")
    # One channel is listed twice.
    for name, lines in listed[listed["spacecraft"] == craft].groupby("chan_id"):
        train, test = (np.load(folder / part / f"{name}.npy") for part in ("train", "test"))
        labels = np.zeros(len(test), bool)
        for sequences in lines["anomaly_sequences"]:
            for first, last in json.loads(sequences):
                labels[first : last + 1] = True
        stream = _after_history(train, test, labels)
        yield name, stream | {"start": max(len(train), EARLIEST_START)}


def tables(folder):
    for path in sorted(folder.glob("adbench/datasets/Classical/*.npz")):
        with np.load(path) as table:
            order = np.random.default_rng(0).permutation(len(table["y"]))
            stream = {"X": table["X"][order], "y": table["y"][order], "start": 500}
        yield path.stem.partition("_")[2].lower(), stream


def tennessee_eastman(folder):
    # This file alone has a line for each variable.
    normal = np.loadtxt(folder / "d00.dat").T
    for path in sorted(folder.glob("d??_te.dat")):
        test, number = np.loadtxt(path), path.name[1:3]
        faulty = (np.arange(len(test)) >= 160) & (number != "00")
        yield f"fault-{number}", _after_history(normal, test, faulty)


# For each family, the name of its download's folder, and its reader.
SOURCES = {
    "asd": ("InterFusion", partial(interfusion, "omi")),
    "batadal": ("BATADAL", batadal),
    "msl": ("TranAD", partial(spacecraft, "MSL")),
    "nab": ("NAB", partial(nab, False)),
    "nabart": ("NAB", partial(nab, True)),
    "skab": ("SKAB", skab),
    "smap": ("TranAD", partial(spacecraft, "SMAP")),
    "smd": ("InterFusion", partial(interfusion, "machine")),
    "tables": ("ADBench", tables),
    "tep": ("tennessee-eastman-profBraatz", tennessee_eastman),
}


def _unpickle(path):
    with path.open("rb") as file:
        return ArrayUnpickler(file, encoding="latin1").load()


def _after_history(history, rows, labels):
    y = np.concatenate([np.zeros(len(history)), labels])
    return {"X": np.vstack([history, rows]), "y": y, "start": len(history)}


def _timed(times, windows):
    """Times have no zone in any source, and are read as UTC."""
    labels = np.zeros(len(times), bool)
    for first, last in windows:
        labels |= times.between(first, last).to_numpy()
    return {"y": labels, "t": (times - pd.Timestamp(0)).dt.total_seconds().to_numpy()}
