"""Made-up plants, and the things that happen to them in ordinary life and in a fault.

Each situation is a function from a random generator to a `Situation`.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.signal import lfilter

from rocpca_stream import ROCPCADetector

HOUR, DAY, WEEK = 3600, 86_400, 604_800
# Thursday 2 October 2025, 13:47 UTC: neither a week nor a day starts with the stream.
FIRST_TIME = 1_759_412_820.0
SITUATIONS = {}


@dataclass(frozen=True)
class Situation:
    columns: dict
    t: np.ndarray | None = None
    # Rows in which an incident must open, one range for each fault.
    faults: tuple = ()
    # From this row on, at most `excused` other incidents may page.
    settled: int = 1000
    excused: int = 1
    settings: dict = field(default_factory=dict)

    def complaints(self):
        """What a detector at default settings gets wrong; nothing if the situation holds."""
        detector = ROCPCADetector(**self.settings)
        rows = np.column_stack(list(self.columns.values()))
        verdicts = detector.process_many(rows, list(self.columns), t=self.t)
        opened = {each.incident for each in verdicts.incidents}
        pages = {each.incident for each in verdicts.incidents if each.severity >= 50}
        complaints = [f"no incident in {it}" for it in self.faults if opened.isdisjoint(it)]
        false = sorted(row for row in pages.difference(*self.faults) if row >= self.settled)
        if len(false) > self.excused:
            complaints.append(f"false pages at {false}")
        if detector.n_failed_refits:
            complaints.append("a refit failed")
        return complaints

    def delivered(self, order):
        """As it arrives when rows are lost, late or repeated."""
        order = np.arange(len(order))[order] if order.dtype == bool else order
        faults = (np.flatnonzero(np.isin(order, fault)) for fault in self.faults)
        return replace(
            self,
            columns={name: values[order] for name, values in self.columns.items()},
            t=None if self.t is None else self.t[order],
            faults=tuple(range(rows[0], rows[-1] + 1) for rows in faults),
            settled=int(np.argmax(order >= self.settled)),
        )


def situation(make):
    SITUATIONS[make.__name__] = make
    return make


def wander(rng, n, memory):
    """An autoregression of unit variance."""
    shocks = rng.normal(0, np.sqrt(1 - memory**2), n)
    return lfilter([1], [1, -memory], shocks, zi=[memory * rng.normal()])[0]


def lagging(values, rows):
    """A first-order response, as of a temperature."""
    keep = 1 - 1 / rows
    return lfilter([1 - keep], [1, -keep], values, zi=[keep * values[0]])[0]


def during(n, *spans):
    return np.isin(np.arange(n), [row for span in spans for row in span])


def ticks(days, seconds):
    return FIRST_TIME + np.arange(0, days * DAY, seconds)


def hour_of(t):
    return t % DAY / HOUR


def weekday_of(t):
    """Monday is 0."""
    return (t // DAY + 3) % 7


def rows_at(t, day, hour, hours):
    start = (FIRST_TIME // DAY + day) * DAY + hour * HOUR
    return range(*np.searchsorted(t, [start, start + hours * HOUR]))


def now_and_then(rng, n, pauses, lengths):
    spans, row = [], 0
    while (row := row + rng.integers(*pauses)) < n:
        spans.append(range(row, row := row + rng.integers(*lengths)))
    return spans


def two_rushes(t):
    hour = hour_of(t)
    return 0.1 + 0.6 * np.exp(-(((hour - 12.5) / 2) ** 2)) + 0.9 * np.exp(-((hour - 19) ** 2) / 5)


def database(rng, demand):
    """Seven gauges, of which five follow the demand."""
    n = len(demand)
    demand = demand * np.exp(0.04 * wander(rng, n, 0.6))
    return {
        "queries": rng.poisson(4000 * demand).astype(float),
        "sessions": np.round(20 + 180 * demand + rng.normal(0, 4, n)),
        "cpu": 5 + 48 * demand + rng.normal(0, 1.2, n),
        "reads": 900 * demand * rng.lognormal(0, 0.05, n),
        "commit_ms": (3 + 2 * demand) * rng.lognormal(0, 0.06, n),
        "cache_hits": 96 + 0.3 * wander(rng, n, 0.4),
        "replica_lag": rng.gamma(16, 0.05, n),
    }


def even_database(rng, n):
    return database(rng, 0.5 + 0.04 * wander(rng, n, 0.8))


def chiller(rng, n):
    """Four sensors that follow a slowly changing duty, and one that does not."""
    duty = wander(rng, n, 0.85)
    return {
        "power": 310 + 14 * duty + rng.normal(0, 3, n),
        "supply": 6.5 + 0.1 * duty + rng.normal(0, 0.05, n),
        "return": 12 + 0.5 * duty + rng.normal(0, 0.1, n),
        "head": 9.2 + 0.25 * duty + rng.normal(0, 0.06, n),
        "oil": 54 + 0.6 * wander(rng, n, 0.5),
    }


def mill(rng, is_on):
    """Its sensors are noisier while it runs, and its bearing takes a while to warm up."""
    speed = lagging(is_on.astype(float), 3)
    load = speed * (1 + 0.03 * wander(rng, len(speed), 0.9))
    return {
        "feed": 120 * load + rng.normal(0, 0.3 + 1.2 * speed),
        "current": 30 * load + rng.normal(0, 0.05 + 0.4 * speed),
        "vibration": 0.1 + 2 * speed + rng.normal(0, 0.02 + 0.1 * speed),
        "bearing": rng.normal(22 + 35 * lagging(is_on.astype(float), 40), 0.3),
    }


def with_counter(columns, t):
    """`queries` as a server reports it: a total since it started."""
    seconds = np.diff(t, prepend=t[0] - 30)
    total = 7e8 + np.cumsum(np.round(columns["queries"] * seconds))
    return {name: v for name, v in columns.items() if name != "queries"} | {"queries_total": total}


# Time


@situation
def scrapes_come_at_uneven_intervals(rng):
    n, fault = 7000, range(6200, 6280)
    t, columns = FIRST_TIME + np.cumsum(rng.uniform(10, 50, n)), even_database(rng, n)
    columns["queries"][fault] *= 0.6
    return Situation(with_counter(columns, t), t, (fault,))


@situation
def the_scrape_interval_is_doubled(rng):
    t = FIRST_TIME + np.cumsum(np.repeat([30.0, 60.0], [4000, 1500]))
    return Situation(with_counter(even_database(rng, len(t)), t), t, settled=3990, excused=0)


@situation
def a_server_restarts_and_its_counter_with_it(rng):
    t = ticks(3, 30)
    columns = with_counter(even_database(rng, len(t)), t)
    for row in (3100, 5200, 6400, 7900):
        columns["queries_total"][row:] -= columns["queries_total"][row] - 9000
    return Situation(columns, t)


@situation
def a_producer_sends_batches_again(rng):
    t, fault = ticks(3, 30), range(8000, 8080)
    columns = even_database(rng, len(t))
    columns["queries"][fault] *= 2
    order = np.r_[:2500, 2460:4700, 4690:6100, 5950 : len(t)]
    return Situation(with_counter(columns, t), t, (fault,)).delivered(order)


@situation
def some_rows_are_minutes_late(rng):
    t, fault = ticks(3, 30), range(8000, 8080)
    columns = even_database(rng, len(t))
    columns["queries"][fault] *= 2
    arrival = t + (rng.random(len(t)) < 0.05) * rng.uniform(30, 300, len(t))
    return Situation(with_counter(columns, t), t, (fault,)).delivered(np.argsort(arrival))


@situation
def a_day_and_a_half_is_lost(rng):
    t = ticks(40, 600)
    kept = ~during(len(t), rows_at(t, 26, 5, 37))
    return Situation(database(rng, two_rushes(t)), t, settled=3700, excused=0).delivered(kept)


@situation
def every_row_bears_the_time_of_its_import(rng):
    n, fault = 7000, range(6300, 6380)
    columns = even_database(rng, n)
    columns["queries"][fault] *= 2
    columns = with_counter(columns, 30.0 * np.arange(n))
    return Situation(columns, FIRST_TIME + np.arange(n) // 500, (fault,))


# Seasons


@situation
def the_evening_rush_comes_at_three_in_the_morning(rng):
    t = ticks(24, 600)
    fault, demand = rows_at(t, 22, 2, 3), two_rushes(t)
    demand[fault] = demand[rows_at(t, 22, 17.5, 3)]
    return Situation(database(rng, demand), t, (fault,), settled=1500)


@situation
def a_shop_that_shuts_on_sundays_is_shut_on_a_friday(rng):
    t = ticks(66, 900)
    fault = rows_at(t, 64, 10, 12)
    demand = two_rushes(t) * np.where(weekday_of(t) == 5, 1.4, 1)
    demand[(weekday_of(t) == 6) | during(len(t), fault)] = 0.1
    return Situation(database(rng, demand), t, (fault,), settled=28 * 96, excused=2)


@situation
def a_week_is_longer_than_the_window(rng):
    t = ticks(44, 90)
    demand = two_rushes(t) * np.where(weekday_of(t) >= 5, 0.45, 1)
    return Situation(database(rng, demand), t, settled=24 * 960, excused=2)


@situation
def the_window_holds_less_than_a_weekend(rng):
    t = ticks(33, 15)
    is_open = (np.abs(hour_of(t) - 13) < 5) & (weekday_of(t) < 5)
    fault, demand = rows_at(t, 32, 3, 0.5), 0.25 + 0.75 * lagging(is_open, 200)
    demand[fault] = 1.0
    return Situation(database(rng, demand), t, (fault,), settled=18 * DAY // 15, excused=2)


@situation
def the_shop_gets_busier_for_good(rng):
    t = ticks(36, 600)
    demand = two_rushes(t) * np.where(t > FIRST_TIME + 22 * DAY, 1.8, 1)
    return Situation(database(rng, demand), t, settled=14 * 144, excused=4)


@situation
def a_release_costs_more_from_then_on(rng):
    """Two weeks later, half of the days that the season is made of have either level."""
    t = ticks(38, 10)
    columns, release = database(rng, two_rushes(t)), rows_at(t, 21, 4, 1)
    columns["cpu"][release[0] :] += 20
    columns["sessions"][release[0] :] += 100
    return Situation(columns, t, (release,), settled=23 * DAY // 10)


@situation
def a_mill_starts_and_stops_a_little_early_or_late(rng):
    t = ticks(22, 10)
    lateness = rng.uniform(-0.4, 0.4, (2, 23))[:, (t // DAY - t[0] // DAY).astype(int)]
    is_on = (hour_of(t) > 6 + lateness[0]) & (hour_of(t) < 22 + lateness[1])
    fault = rows_at(t, 21, 14, 0.5)
    return Situation(mill(rng, is_on & ~during(len(t), fault)), t, (fault,), 8 * DAY // 10, 2)


@situation
def the_clocks_go_back(rng):
    t = ticks(45, 600)
    local = t - HOUR * (t > FIRST_TIME + 23.5 * DAY)
    fault, demand = rows_at(t, 42, 19, 2), two_rushes(local)
    demand[fault] *= 0.5
    return Situation(database(rng, demand), t, (fault,), settled=28 * 144)


@situation
def a_cycle_without_times_loses_some_rows(rng):
    n, fault = 9000, range(8400, 8460)
    phase = np.arange(n) % 173 / 173
    phase[fault] = (phase[fault] + 0.5) % 1
    columns = database(rng, 0.2 + np.minimum(phase * 1.5, (1 - phase) * 3))
    kept = ~during(n, range(5000, 5071))
    return Situation(columns, None, (fault,), settled=2500).delivered(kept)


# States


@situation
def a_backup_runs_every_eight_hours(rng):
    t = ticks(14, 120)
    columns, running = even_database(rng, len(t)), (t + 1700) % (8 * HOUR) < 1500
    columns["reads"] += 2500 * running
    columns["replica_lag"] += 3 * running
    return Situation(columns, t, settled=4 * 720)


@situation
def a_backup_is_still_known_after_a_lasting_change(rng):
    n, change = 16_000, range(9200, 9300)
    columns, running = even_database(rng, n), np.arange(n) % 1500 < 40
    columns["reads"] += 2500 * running
    columns["replica_lag"] += 3 * running
    columns["cache_hits"][change[0] :] -= 4
    return Situation(columns, None, (change,), settled=9000)


@situation
def a_nightly_export_dwarfs_the_days_reads(rng):
    t = ticks(15, 10)
    columns, since_start = database(rng, two_rushes(t)), (t - 2 * HOUR - 400) % DAY
    columns["reads"] += 9000 * (since_start < 3000)
    return Situation(columns, t, settled=7 * DAY // 10, excused=3)


@situation
def reports_are_run_at_any_hour(rng):
    t, fault = ticks(14, 60), range(19_500, 19_560)
    columns = even_database(rng, len(t))
    running = during(len(t), *now_and_then(rng, 19_000, (300, 1100), (15, 45)))
    columns["cpu"] += 30 * running
    columns["cache_hits"] -= 9 * running
    columns["commit_ms"][fault] *= 2
    return Situation(columns, t, (fault,), settled=7000, excused=2)


@situation
def a_press_has_three_speeds_and_leaks_in_the_rarest(rng):
    n, fault = 22_000, range(21_060, 21_160)
    speed = np.ones(n)
    for turn, span in enumerate(now_and_then(rng, 20_400, (250, 600), (80, 200))):
        speed[span] = (0.4, 0.4, 1.7)[turn % 3]
    speed[21_000:21_180] = 1.7
    columns = {
        "strokes": 40 * speed + rng.normal(0, 0.5, n),
        "power": 12 + 30 * speed**2 + rng.normal(0, 0.8, n),
        "pressure": 150 + 40 * speed + rng.normal(0, 1.5, n) - 18 * during(n, fault),
        "oil": 35 + 12 * lagging(speed, 8) + rng.normal(0, 0.3, n),
    }
    return Situation(columns, None, (fault,), settled=10_000, excused=2)


@situation
def a_fouled_condenser_is_cleaned_at_last(rng):
    n, fault = 9500, range(4500, 8300)
    columns = chiller(rng, n)
    columns["head"][fault] += 2.5
    columns["power"][fault] += 60
    return Situation(columns, None, (fault[:100],), settled=8290, excused=0)


@situation
def the_same_valve_sticks_once_in_a_long_while(rng):
    faults = tuple(range(row, row + 70) for row in (4000, 10_500, 16_000, 23_000))
    columns = chiller(rng, 23_500)
    columns["supply"] += 1.2 * during(23_500, *faults)
    return Situation(columns, None, faults, excused=2)


# Absence


@situation
def a_sensor_repeats_its_last_reading(rng):
    columns, fault = chiller(rng, 5500), range(5000, 5250)
    columns["oil"] = columns["oil"].round(2)
    columns["oil"][fault] = columns["oil"][4999]
    return Situation(columns, None, (fault,))


@situation
def a_coarse_sensor_often_repeats_itself(rng):
    room = np.round(21 + 0.7 * wander(rng, 12_000, 0.99))
    return Situation(chiller(rng, 12_000) | {"room": room}, settled=3000, excused=2)


@situation
def an_exporter_stops_sending_two_gauges(rng):
    t, fault = ticks(2, 30), range(5000, 5120)
    columns = even_database(rng, len(t))
    for name in ("cache_hits", "replica_lag"):
        columns[name][during(len(t), fault) | (rng.random(len(t)) < 0.01)] = np.nan
    return Situation(columns, t, (fault,))


@situation
def a_laboratory_value_comes_once_in_forty_rows(rng):
    acidity = np.where(np.arange(9000) % 40, np.nan, rng.normal(7, 0.1, 9000))
    return Situation(chiller(rng, 9000) | {"acidity": acidity})


@situation
def a_disk_is_added_and_later_slows_down(rng):
    n, fault = 9000, range(8700, 8760)
    load, is_there = wander(rng, n, 0.7), np.arange(n) >= rng.integers(3500, 5000)
    disk = {name: 50 + 5 * load + rng.normal(0, 1, n) for name in ("iops", "queue", "wait")}
    disk["wait"][fault] += 25
    columns = {name: np.where(is_there, values, np.nan) for name, values in disk.items()}
    return Situation(chiller(rng, n) | columns, None, (fault,), settled=3500, excused=0)


@situation
def containers_come_and_go(rng):
    columns, n = chiller(rng, 12_000), 12_000
    for k, life in enumerate(now_and_then(rng, n, (2600, 3000), (600, 1200))):
        columns[f"container{k}"] = np.where(during(n, life), 30 + wander(rng, n, 0.7), np.nan)
    return Situation(columns)


@situation
def a_sensor_is_replaced_by_one_in_fahrenheit(rng):
    columns = chiller(rng, 6500)
    columns["oil"][4200:5600] = np.nan
    columns["oil"][5600:] = 32 + 1.8 * columns["oil"][5600:]
    return Situation(columns, None, (range(5600, 5700),), settled=5600)


@situation
def a_growing_table_is_truncated(rng):
    n = 6000
    size = 800 + np.cumsum(rng.gamma(9, 0.002, n))
    size[5400:] -= 700
    return Situation(even_database(rng, n) | {"table_gb": size}, None, (range(5400, 5450),))


# Incidents


@situation
def three_rows_are_far_out(rng):
    faults = (range(3300, 3303), range(5900, 5903))
    columns = chiller(rng, 6200)
    columns["head"][faults[0]] += 2
    columns["oil"][faults[1]] -= 8
    return Situation(columns, None, faults)


@situation
def a_relation_is_slightly_off_for_a_long_time(rng):
    columns, fault = chiller(rng, 6500), range(5600, 6400)
    columns["return"][fault] += 0.3
    return Situation(columns, None, (fault,), excused=2)


@situation
def a_second_fault_begins_during_the_first(rng):
    columns = even_database(rng, 6000)
    columns["replica_lag"][5000:5700] += 2
    columns["cache_hits"][5400:5500] -= 8
    return Situation(columns, None, (range(5000, 5100), range(5400, 5500)), excused=2)


@situation
def one_of_160_cells_in_a_battery_sags(rng):
    n, fault = 4200, range(3800, 3950)
    common = np.column_stack([wander(rng, n, 0.7), wander(rng, n, 0.3)])
    volts = 3.6 + common @ rng.normal(0.02, 0.005, (2, 160)) + rng.normal(0, 0.003, (n, 160))
    volts[fault, 77] -= 0.02
    return Situation({f"cell{j}": cell for j, cell in enumerate(volts.T)}, None, (fault,))


@situation
def deadlocks_are_rare_until_they_are_not(rng):
    n, fault = 10_000, range(9300, 9340)
    deadlocks = rng.poisson(0.004 + 8 * during(n, fault)).astype(float)
    timeouts = rng.poisson(0.03, n).astype(float)
    columns = even_database(rng, n) | {"deadlocks": deadlocks, "timeouts": timeouts}
    return Situation(columns, None, (fault,), settled=2000)


# What the user knows


@situation
def only_a_fall_in_cache_hits_matters(rng):
    columns, fault = even_database(rng, 5400), range(5200, 5300)
    columns["cache_hits"][4400:4600] += 3.5
    columns["cache_hits"][fault] -= 3.5
    return Situation(columns, None, (fault,), 4390, 0, {"only_falls": ["cache_*"]})


@situation
def only_a_rise_in_a_column_that_follows_the_others_matters(rng):
    columns, fault = chiller(rng, 5400), range(5200, 5300)
    columns["power"][4400:4600] -= 70
    columns["power"][fault] += 70
    return Situation(columns, None, (fault,), 4390, 0, {"only_rises": ["power"]})


@situation
def a_few_seconds_of_lag_are_tolerated(rng):
    columns, fault = even_database(rng, 5400), range(5200, 5300)
    columns["replica_lag"][4400:4600] += 3
    columns["replica_lag"][fault] += 12
    return Situation(columns, None, (fault,), 4390, 0, {"tolerance": {"replica_lag": 5}})
