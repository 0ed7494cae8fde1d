"""Which pages on the board alert, and with which labels."""

import pytest
from prometheus_client import generate_latest

from rocpca_connectors._board.board import Board
from rocpca_connectors._metrics.pages import page_families
from rocpca_connectors._paging.pager import Pager
from tests.connectors.fleet.test_pager import T, note, signal

DAY = 86_400


def board_of(*timed_signals):
    """Each signal is posted at its time, by the wall clock."""
    board, pager = Board(), Pager()
    board.complete()
    for posted, each in timed_signals:
        pager.hear(note(0, 0, each))
        for news in pager.finish():
            board.post(news.as_post, posted)
    return board


def alerts(board, now):
    families = {it.name: it for it in page_families(board.snapshot(), "http://x/y", now)}
    return [sample.labels for sample in families["rocpca_page_open"].samples]


@pytest.mark.parametrize(
    ("read_at", "ending", "ages"),
    [
        (T, None, [1, 11, 299, 301, DAY]),
        (T, "recovered", [1, 11, 299]),
        (T, "answered", []),
        (T + 2 * DAY, None, [11, 299, 301, DAY]),
        (T + 2 * DAY, "recovered", []),
    ],
    ids=["open", "short", "answered", "open since long ago", "history"],
)
def test_a_page_alerts_unless_it_is_history_or_answered(read_at, ending, ages):
    signals = [signal("a", 0), *[signal("a", 1, ending=ending)] * bool(ending)]
    board = board_of(*((read_at, each) for each in signals))
    assert [age for age in (1, 11, 299, 301, DAY) if alerts(board, read_at + age)] == ages


def test_an_alert_keeps_its_labels_while_its_page_grows():
    [first] = alerts(board_of((T, signal("a", 0))), T)
    board = board_of((T, signal("a", 0)), (T, signal("b", 3)))
    [page] = board.snapshot().pages.values()
    assert (page.post.record["n_entities"], page.post.record["labels"]) == (2, {})
    assert alerts(board, T) == [first]


def test_a_label_of_the_users_cannot_pose_as_one_of_the_alerts():
    own = signal("a", 0)
    own.labels = {"severity": "none", "instance": "a:1", "k8s.pod": 'x"\n', "__name__": "up"}
    board = board_of((T, own))
    [labels] = alerts(board, T)
    assert labels.keys() == {
        *("page", "entity", "causes", "exported_severity", "page_instance", "k8s_pod"),
        "exported___name__",
    }

    class Registry:
        def collect(self):
            return page_families(board.snapshot(), "", T)

    assert all(
        line.startswith((b"#", b"rocpca_")) for line in generate_latest(Registry()).splitlines()
    )
