"""Small files in the layout of each public source become streams that the benchmarks can read."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks.detection_measures import runs
from benchmarks.detection_protocol import load_families
from benchmarks.prepare import prepare


def numbered(n_rows, n_columns, first=0):
    """Each cell holds the number of its row."""
    return np.repeat(np.arange(first, first + n_rows, dtype=float)[:, None], n_columns, axis=1)


@pytest.fixture
def put(tmp_path):
    def put(name, content):
        path = tmp_path / "downloads" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            path.write_text(content)
        elif path.suffix == ".pkl":
            path.write_bytes(pickle.dumps(content, protocol=3))
        elif path.suffix == ".npz":
            np.savez(path, **content)
        else:
            (np.save if path.suffix == ".npy" else np.savetxt)(path, content)

    return put


@pytest.fixture
def prepared(tmp_path):
    def prepared(every_file=False):
        prepare(tmp_path / "downloads", tmp_path / "data", every_file)
        return {s.name: s for streams in load_families(tmp_path / "data").values() for s in streams}

    return prepared


def test_a_server_s_test_rows_follow_the_end_of_its_training_rows(put, prepared):
    put("InterFusion/data/processed/omi-1_train.pkl", numbered(5200, 3))
    put("InterFusion/data/processed/omi-1_test.pkl", numbered(20, 3, first=5200))
    put("InterFusion/data/processed/omi-1_test_label.pkl", np.isin(np.arange(20), [4, 5, 6, 11]))
    put("InterFusion/data/interpretation_label/omi-1.txt", "4-6:1,3\n11-11:2\n")
    stream = prepared()["asd/omi-1"]
    assert_array_equal(stream.X, numbered(5020, 3, first=200))
    assert stream.start == 5000
    assert runs(stream.y).tolist() == stream.spans.tolist() == [[5004, 5006], [5011, 5011]]
    assert stream.culprits.tolist() == [[True, False, True], [False, True, False]]


def test_a_pickle_of_anything_but_an_array_is_refused(put, tmp_path):
    for part in ("train", "test", "test_label"):
        put(f"InterFusion/data/processed/omi-1_{part}.pkl", Path("elsewhere"))
    assert "not only an array" in prepare(tmp_path / "downloads", tmp_path / "data")[0]


def test_batadal_has_its_days_first_and_its_labels_from_the_list_of_attacks(put, prepared):
    put("BATADAL/BATADAL_dataset03.csv", "DATETIME,L_T1,S_PU1,ATT_FLAG\n06/01/15 00,0.5,1,0\n")
    put(
        "BATADAL/BATADAL_dataset04.csv",
        "DATETIME, L_T1, S_PU1, ATT_FLAG\n09/10/16 08, 1.5, 0, -999\n09/10/16 09, 2.5, 1, -999\n",
    )
    stream = prepared()["batadal/attacks-2016"]
    assert stream.X.tolist() == [[0.5, 1], [1.5, 0], [2.5, 1]]
    assert (stream.start, stream.y.tolist()) == (1, [False, False, True])
    assert np.datetime64(int(stream.t[2]), "s") == np.datetime64("2016-10-09T09")


def test_nab_s_windows_hold_both_ends_and_its_probation_does_not_count(put, prepared):
    times = np.datetime64("2015-09-01T00:00:00") + 300 * np.arange(3000)
    text = "timestamp,value\n" + "".join(f"{str(time).replace('T', ' ')},7\n" for time in times)
    windows = {
        "realTraffic/speed_6005.csv": [
            ["2015-09-03 00:00:00.000000", "2015-09-03 01:00:00.000000"]
        ],
        "artificialNoAnomaly/art_noisy.csv": [],
    }
    put("NAB/labels/combined_windows.json", json.dumps(windows))
    for name in windows:
        put(f"NAB/data/{name}", text)
    streams = prepared()
    assert list(streams) == ["nab/speed_6005", "nabart/art_noisy"]
    stream = streams["nab/speed_6005"]
    assert (stream.X.shape, stream.start, runs(stream.y).tolist()) == ((3000, 1), 450, [[576, 588]])
    assert_array_equal(stream.t, times.astype(float))


def test_skab_s_labels_are_not_features_and_only_chosen_files_are_written(put, prepared, tmp_path):
    text = "datetime;Current;Voltage;anomaly;changepoint\nmorning;1;2;0.0;0.0\nnoon;3;4;1.0;1.0\n"
    put("SKAB/data/valve1/0.csv", text)
    put("SKAB/data/valve1/1.csv", text)
    put("SKAB/data/anomaly-free/anomaly-free.csv", "datetime;Current;Voltage\nmorning;1;2\n")
    (stream,) = prepared().values()
    assert (stream.name, stream.X.tolist()) == ("skab/valve1-0", [[1, 2], [3, 4]])
    assert stream.y.tolist() == [False, True]
    assert list(prepared(every_file=True)) == ["skab/valve1-0", "skab/valve1-1"]
    (complaint,) = prepare(tmp_path / "downloads", tmp_path / "data")
    assert "lacks other-10" in complaint


def test_a_spacecraft_s_channel_gets_all_of_its_sequences(put, prepared):
    put(
        "TranAD/data/SMAP_MSL/labeled_anomalies.csv",
        "chan_id,spacecraft,anomaly_sequences,class,num_values\n"
        'A-1,SMAP,"[[150, 160], [120, 121]]","[point, point]",200\n'
        'A-1,SMAP,"[[155, 199]]",[point],200\n',
    )
    put("TranAD/data/SMAP_MSL/train/A-1.npy", numbered(300, 2))
    put("TranAD/data/SMAP_MSL/test/A-1.npy", numbered(200, 2, first=300))
    stream = prepared()["smap/A-1"]
    assert_array_equal(stream.X, numbered(500, 2))
    assert (stream.start, runs(stream.y).tolist()) == (400, [[420, 421], [450, 499]])


def test_a_table_is_shuffled_with_its_labels(put, prepared):
    table = {"X": numbered(600, 2), "y": np.arange(600) < 30}
    put("ADBench/adbench/datasets/Classical/41_Waveform.npz", table)
    stream = prepared()["tables/waveform"]
    assert_array_equal(stream.y, stream.X[:, 0] < 30)
    assert_array_equal(np.sort(stream.X, axis=0), table["X"])
    assert stream.y[stream.start :].any()


def test_a_tennessee_eastman_fault_begins_at_row_660(put, prepared):
    put("tennessee-eastman-profBraatz/d00.dat", numbered(500, 4).T)
    for number in ("00", "01"):
        put(f"tennessee-eastman-profBraatz/d{number}_te.dat", numbered(200, 4, first=500))
    healthy, faulty = prepared().values()
    assert_array_equal(faulty.X, numbered(700, 4))
    assert (runs(healthy.y).tolist(), runs(faulty.y).tolist()) == ([], [[660, 699]])


def test_a_folder_without_sources_or_a_source_without_its_files_is_named(put, tmp_path):
    assert "none of the sources" in prepare(tmp_path / "downloads", tmp_path / "data")[0]
    put("NAB/README.md", "")
    assert "combined_windows.json" in prepare(tmp_path / "downloads", tmp_path / "data")[0]
