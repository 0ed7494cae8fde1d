"""Lines of tables, from a detector's results: for each family, its pairs of stream and output."""

import numpy as np

from benchmarks import detection_measures as measures

# Streams in time with events to page for; `tables` has no order, and `nabart` is artificial.
PAGED = (
    *("asd", "batadal", "jumpstarter", "mscloud", "msl", "nab"),
    *("skab", "smap", "smd", "smd2", "tep"),
)
# Many columns, of which any may be at fault.
MULTIVARIATE = ("asd", "skab", "smd", "tables", "tep")
NAB = ("nab", "nabart")
BLAMED = ("asd", "smd")
PAGES = "pages: found, false"
FLAGS = "flags: F1, false alarms"


def headline(results):
    """Figures over those families of each group that were run; a dash for what is not known."""
    paged = _chosen(results, PAGED)
    counts = [measures.pages(pairs) for pairs in paged if _has(pairs, "incident")]
    nab, blamed, skab = _joined(results, NAB), _joined(results, BLAMED), results.get("skab")
    return {
        PAGES: _pages([pair for pairs in paged for pair in pairs]) if counts else "–",
        "incident F1": f"{np.mean([count.f1 for count in counts]):.3f}" if counts else "–",
        "events found": _found(measures.Pages(*np.sum(counts, axis=0))) if counts else "–",
        "false incidents": str(sum(count.false for count in counts)) if counts else "–",
        "normal rows in incidents": _in_incidents(paged) if counts else "–",
        "NAB": f"{measures.nab_score(nab):.1f}" if _has(nab, "incident") else "–",
        "AUC / AP, paged": _ranking(paged),
        "AUC / AP, multivariate": _ranking(_chosen(results, MULTIVARIATE)),
        "SKAB's flags": _flags(skab),
        "culprits": _culprits(blamed),
    }


def by_family(results):
    for name, pairs in results.items():
        count = measures.pages(pairs) if name != "tables" and _has(pairs, "incident") else None
        yield {
            "family": name,
            PAGES: _pages(pairs) if count else "–",
            "incident F1": f"{count.f1:.3f}" if count else "–",
            "events found": _found(count) if count else "–",
            "false incidents": str(count.false) if count else "–",
            "normal rows in incidents": _in_incidents([pairs]) if count else "–",
            "AUC / AP": _ranking([pairs]),
            FLAGS: _flags(pairs),
            "culprits": _culprits(pairs if name in BLAMED else []),
        }


def by_file(results):
    for pair in _joined(results, [name for name in results if name != "tables"]):
        missed, false = measures.missed_and_false(*pair)
        yield {
            "file": pair[0].name,
            "AUC / AP": _ranking([[pair]]),
            "events found": _found(measures.pages([pair])),
            "normal rows in incidents": _in_incidents([[pair]]),
            "missed, as first row + length": " ".join(f"{a}+{b - a + 1}" for a, b in missed),
            "false incidents at": " ".join(map(str, false)),
        }


def _chosen(results, names):
    return [results[name] for name in names if name in results]


def _joined(results, names):
    return [pair for pairs in _chosen(results, names) for pair in pairs]


def _has(pairs, field):
    return bool(pairs) and getattr(pairs[0][1], field) is not None


def _pages(pairs):
    count = measures.pages([(stream, output.pages_only()) for stream, output in pairs])
    return f"{count.found}, {count.false}"


def _found(count):
    return f"{count.found} of {count.events}"


def _in_incidents(families):
    return f"{np.mean([measures.normal_rows_in_incidents(pairs) for pairs in families]):.1%}"


def _ranking(families):
    figures = [measures.ranking(pairs) for pairs in families]
    known = [figure for figure in figures if np.isfinite(figure).all()]
    return "{:.3f} / {:.3f}".format(*np.mean(known, axis=0)) if known else "–"


def _flags(pairs):
    return "{:.3f} at {:.1%}".format(*measures.flags(pairs)) if _has(pairs, "flags") else "–"


def _culprits(pairs):
    return f"{measures.culprits_found(pairs):.3f}" if _has(pairs, "blame") else "–"
