"""Which label would make groups of entities that are alike."""

from collections import defaultdict
from statistics import mean, median

from rocpca_connectors._ingest.labelling import without_labels
from rocpca_connectors._ingest.names import words_of
from rocpca_connectors._inspect.survey import Survey
from rocpca_connectors._peers.comparison import FEWEST_PEERS
from rocpca_connectors._wording import as_option, counted

Values = dict[str, float]

# A finer grouping must be this much closer, or chance would always choose it.
_CLOSER = 0.7
_MOST_DISTANCE = 0.35
_ROLE_WORDS = {"role", "service", "app", "deployment", "job", "tier"}


def propose_peers(survey: Survey) -> str:
    groups: defaultdict[str, defaultdict[str, list[Values]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for labels, values in survey.latest.values():
        plain = {without_labels(name, labels): value for name, value in values.items()}
        for label, text in labels.items():
            groups[label][text].append(plain)
    best, least = "", _MOST_DISTANCE / _CLOSER
    for label in sorted(
        groups, key=lambda it: (_ROLE_WORDS.isdisjoint(words_of(it)), len(groups[it]), it)
    ):
        large = [members for members in groups[label].values() if len(members) >= FEWEST_PEERS]
        if 2 * (n_members := sum(map(len, large))) < len(survey.features):
            continue
        distance = sum(_distance(members) * len(members) for members in large) / n_members
        if distance < _CLOSER * least:
            least, option = distance, as_option("--peers", label)
            found = counted(len(large), "group")
            best = f"{option} would let {n_members:,} judge each other, in {found}"
    return best


def _distance(members: list[Values]) -> float:
    """From 0 to 1: how far a value is from the group's median, or 1 where it is lacking."""
    distances: list[float] = []
    for name in set().union(*members):
        values = [member[name] for member in members if name in member]
        middle = median(values)
        distances += (abs(it - middle) / (abs(it) + abs(middle) or 1) for it in values)
        distances += [1.0] * min(len(values), len(members) - len(values))
    return mean(distances)
