"""The top of the console's first screen: how the fleet is, and what is not being watched."""

from collections.abc import Iterator
from itertools import takewhile

from rocpca_connectors._console.catalogue import Catalogue
from rocpca_connectors._views.details import MOST_CARDS, card, n_entities, note
from rocpca_connectors._views.listing import Record
from rocpca_connectors._wording import counted, listed, visible

_MOST_NAMED = 3


def overview(catalogue: Catalogue) -> Record:
    pages = [entry.item for entry in takewhile(lambda it: it.is_open, catalogue.pages)]
    n_open = sum(1 for _ in takewhile(lambda it: it.is_open, catalogue.incidents))
    watched = [it for it in catalogue.snapshot.entities if it.status in ("ok", "incident")]
    if pages:
        headline, mood = counted(len(pages), "open page"), "alarming"
    elif not catalogue.snapshot.is_complete:
        headline, mood = "Starting up", "unsure"
    elif not watched:
        headline, mood = "Nothing is being watched", "unsure"
    elif catalogue.snapshot.behind:
        headline, mood = "No open page so far", "unsure"
    else:
        headline, mood = "No open page" if n_open else "All quiet", "calm"
    facts = [
        f"{n_entities(len(watched))} watched",
        counted(n_open, "open incident"),
        "behind its input" if catalogue.snapshot.behind else "up to date",
    ]

    def origin_of(page: Record) -> Record | None:
        members = catalogue.snapshot.pages[page["page"]].post.members
        is_known = members and members[0].incident in catalogue.snapshot.incidents
        return catalogue.incident(members[0].incident) if is_known else None

    return {
        "headline": headline,
        "mood": mood,
        "facts": facts if catalogue.snapshot.is_complete else facts[:2],
        "notes": list(_notes(catalogue)),
        "cards": [card(page, place, origin_of) for place, page in enumerate(pages[:MOST_CARDS])],
        "n_more_pages": max(len(pages) - MOST_CARDS, 0),
    }


def _notes(catalogue: Catalogue) -> Iterator[Record]:
    snapshot = catalogue.snapshot
    if not snapshot.is_complete:
        yield note("The service is still reading its earlier pages and incidents.")
    elif not snapshot.entities:
        yield note("No row has arrived yet.")
    if snapshot.behind:
        where = listed(snapshot.behind, _MOST_NAMED)
        yield note(f"The service is behind on {where}, so the newest faults are not here yet.")
    for status, words in (("silent", "Silent"), ("warming", "Warming up"), ("muted", "Muted")):
        names = [
            each.entity or "(no name)"
            for each in catalogue.roster
            if (catalogue.is_muted(each) if status == "muted" else each.status == status)
        ]
        if names:
            some = listed([*map(visible, names[:_MOST_NAMED]), *names[_MOST_NAMED:]], _MOST_NAMED)
            yield note(f"{words}: {some}.", f"#/entities?status={status}")
