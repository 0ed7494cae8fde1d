"""Format 3. A section that changes gets a new class, with the next version, beside the old one."""

from typing import Any

from msgspec import Struct

from rocpca_stream._online import tracks
from rocpca_stream._online.state.values import Block, Count, Row, Table

# The rows of the two tables that have a column for each series, by their stored names.
TRACKS = {
    name: getattr(tracks, name.upper())
    for name in """id born pivot reading read_in_row read_at change fall n_values n_moves n_rises
        n_falls least_step shift way_back settled_at white_level level innovation residual echo
        last_value scatter peak peak_channel gravity last_out""".split()  # noqa: SIM905
} | {f"marked_{kind}": tracks.MARKED + k for k, kind in enumerate(tracks.KINDS)}
PARAMETERS = {
    name: getattr(tracks, name.upper())
    for name in """is_member is_counter season_column centre scale spread mean weight precision
        innovation_weight level_weight jump persistence roughness bulk stillness presence
        trust_to_open trust_to_page harmless_fall harmless_rise""".split()  # noqa: SIM905
}


class Section(Struct, tag_field="version", forbid_unknown_fields=True):
    pass


class Settings(Section, tag=1):
    plain: dict[str, Any]
    # Those that name features.
    lists: dict[str, list[Any]]
    tolerance: list[tuple[Any, float]]


class Progress(Section, tag=1):
    n_rows: Count
    n_refits: Count
    next_refit: Count
    n_late_rows: Count
    time: float
    has_advanced: bool
    smoothed: float
    slow: float
    damping: float
    long_period_ends: Count
    epoch: Count
    model_epoch: Count
    n_failed_refits: Count
    n_regime_changes: Count


class Series(Section, tag=1):
    names: list[Any]
    slots: list[Count]
    n_joined: Count
    rows: list[str]
    tracks: Table
    # The row, the series' id and the amount.
    shifts: list[tuple[Count, float, float]]


class Window(Section, tag=1):
    ring: Table
    ring_log: Table
    chunks: list[Block]
    log: Table


class Calendar(Section, tag=1):
    days: list[tuple[int, Block]]
    next_row: Count
    n_new_days: Count


class Fit(Struct):
    pace: float
    period: float
    by_clock: bool
    origin: float
    has_counters: bool
    has_tolerances: bool
    is_dependent: bool
    norm: float
    threshold: float
    ceiling: float
    discount: float
    flag_limit: float
    rare_limit: float
    suspect_limit: float


class SubspaceV1(Section, tag=1):
    features: list[Any]
    keys: Table
    fit: Fit
    rows: list[str]
    parameters: Table
    axes: Table
    gains: Table
    season_keys: Table
    profile: Table
    centre: Table
    basis: Table
    complement: Table | None
    trimmed_share: float
    turn: float
    fitted_at: Count


class Subspace(SubspaceV1, tag=2):
    """Its axes may outnumber the rank."""

    t2_limit: float
    spe_limit: float


class Evidence(Section, tag=1):
    # Layers × horizons × channels × slots.
    book: Table


class Open(Struct):
    number: Row
    joins_until: Row
    last_row: Row
    last_time: float
    gravity: float
    paging: float
    peak_score: float
    is_fault: bool


class Course(Struct):
    # The row and the time of its start, its opening and its latest abnormal row.
    moments: tuple[tuple[Count, float], tuple[Count, float], tuple[Count, float]]
    severity: Count
    peak_score: float
    headline: str
    n_leading: Count
    per_second: bool
    features: list[Any]
    # The share, the channel and whether it is a rate, of each.
    causes: Table
    next_row: Count
    # The row, the time, the values and the expected values, of each point.
    points: Table


class Past(Struct):
    rows: tuple[Count, Count, Count]
    was_accepted: bool
    # The id, the channel, the peak, the shift and the move, of each.
    causes: Table
    extremes: Table


class Watch(Struct):
    course: Course
    # The id, the channel and the bound, of each.
    causes: Table


class Incidents(Section, tag=1):
    open: Open
    course: Course | None
    past: list[Past]
    watches: list[Watch]


class Sections(Struct, forbid_unknown_fields=True):
    settings: Settings
    progress: Progress
    series: Series
    window: Window
    calendar: Calendar
    subspace: Subspace | SubspaceV1
    evidence: Evidence
    incidents: Incidents
