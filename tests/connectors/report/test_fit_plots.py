import numpy as np
import pytest

from rocpca_connectors._report.fit_plots import fit_figure, write_fit_plots
from rocpca_stream.measures import OutlierPath


def test_the_plots_of_a_fit_show_each_outlier_and_the_path_in_order():
    outlyingness = np.zeros(20_000)
    outlyingness[[4, 12_345]] = 3.0, 8.0
    counts, variance = np.array([8, 2, 4]), np.array([0.95, 0.6, 0.9])
    q_path = OutlierPath(counts, 1 - variance, variance, np.zeros((3, 20_000), dtype=bool))
    rows, path = fit_figure(outlyingness, outlyingness > 0, q_path).axes
    [outlying] = [line for line in rows.lines if line.get_label() == "2 outlying"]
    assert outlying.get_xydata().tolist() == [[5, 3], [12_346, 8]]
    assert path.lines[0].get_xydata().tolist() == [[2, 0.6], [4, 0.9], [8, 0.95]]


@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_the_name_of_a_plot_gives_its_format(tmp_path, name, start):
    write_fit_plots(tmp_path / name, np.zeros(5), np.zeros(5, dtype=bool))
    assert (tmp_path / name).read_bytes().startswith(start)
