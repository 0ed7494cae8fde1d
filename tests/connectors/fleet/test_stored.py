"""The fixtures are never made again: each later release must open them as they are."""

from pathlib import Path

import orjson

from rocpca_connectors._board.board import Board
from rocpca_connectors._board.posts import Post
from rocpca_connectors._paging import notes
from rocpca_connectors._paging.pager import Pager
from rocpca_connectors._pipeline.commands import Command
from tests.connectors.fleet.fleets import Rig

FIXTURES = Path(__file__).with_name("fixtures")
STORY = orjson.loads((FIXTURES / "story-1.json").read_bytes())
OPENED, *_, CLOSED = STORY["pages"]


def test_a_state_keeps_its_peers_and_its_open_page():
    rig = Rig(("role",), is_live=True)
    rig.runner.load((FIXTURES / "peers-and-pages-1.state").read_bytes())
    assert [each.key.decode() for each in rig.runner.open_pages()] == [OPENED["page"]]
    rig.feed(STORY["next"], STORY["next_line"]).finish()
    assert "warming" not in {orjson.loads(each)["status"] for each in rig.results[4:]}
    (page,) = rig.pages
    assert page.keys() >= CLOSED.keys()
    for field in ("page", "started", "opened", "outcome", "entities", "incidents", "labels"):
        assert page[field] == CLOSED[field]


def test_a_note_still_makes_its_page():
    pager = Pager()
    pager.hear(notes.unpack((FIXTURES / "note-1.bin").read_bytes()))
    (news,) = pager.finish()
    assert (news.post.record["entities"], news.post.record["labels"]["zone"]) == (["web-1"], "b")


def test_a_saved_board_and_the_posts_of_a_topic_show_the_page():
    saved, posted = Board(), Board()
    saved.load((FIXTURES / "board-1.bin").read_bytes())
    for key, value in STORY["posts"]:
        posted.post(Post(key.encode(), value.encode()))
    for board in (saved.snapshot(), posted.snapshot()):
        assert [each.post.record for each in board.pages.values()] == [CLOSED]
        assert list(board.incidents) == CLOSED["incidents"]
    assert [(it.entity, it.group) for it in posted.snapshot().entities] == [("web-1", "web")]


def test_a_command_with_a_pattern_keeps_its_meaning():
    command = Command.from_bytes(STORY["command"].encode())
    assert (command.kind, command.end) == ("mute", 1_893_456_000)
    assert [command.matches("web-1", {"zone": zone}) for zone in "ab"] == [False, True]
