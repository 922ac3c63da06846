"""What a run costs on a store that is not new, and what it costs to keep one tidy."""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from deltalake import DeltaTable

from benchmarks.bench import Bench
from benchmarks.cases import Comparison, Rows
from benchmarks.workloads import DAY, TODAY, Aged, Workload, Workloads
from vee_spark.store.layout import ROW_TABLES

_FEW_METERS = 3_000
_YOUNG_DAYS = 120
_OLD_DAYS = 410
_WEEK_DAYS = 7
_MONTHS_LAST_DAY = dt.date(2025, 4, 30)
_MONTH_THAT_CLOSES = "2025-02"  # once a day of May is settled
_MB = 1e6


def age(bench: Bench, loads: Workloads) -> Rows:
    """One new day with 1% late data, on 3,000 meters: a store of 410 days against one of 120."""
    young, old = _young_and_old(loads, "gb")
    yield from _against_younger("A new day", bench, old.new_day(), young.new_day())
    shuffled = bench.rows(old.new_day()).shuffled
    yield Comparison(
        "A new day on 410 days, shuffled", shuffled, "its meters", old.meters, 12, "rows"
    )


def daily(bench: Bench, loads: Workloads) -> Rows:
    """The same on 100,000 meters and 90 days, against their first day."""
    new = bench.vee(loads.new_day())
    first = bench.vee(loads.first_day())
    yield Comparison("A new day on 90 days", new.seconds, "the first day", first.seconds, 1.4)
    shuffled = bench.rows(loads.new_day()).shuffled
    meters = loads.aged().meters
    yield Comparison("A new day on 90 days, shuffled", shuffled, "its meters", meters, 12, "rows")


def daily_bad_day(bench: Bench, loads: Workloads) -> Rows:
    """The daily case with half the meters sending nothing, so that they need their history."""
    bad = bench.vee(loads.new_bad_day())
    ordinary = bench.vee(loads.new_day())
    yield Comparison(
        "A new day on 90 days, half silent", bad.seconds, "an ordinary new day", ordinary.seconds, 2
    )


def month_end(bench: Bench, loads: Workloads) -> Rows:
    """The run that reconciles April on the store of the daily case, against that case."""
    last_day = bench.vee(_months_last_day(loads.aged()))
    ordinary = bench.vee(loads.new_day())
    yield Comparison("A month's end", last_day.seconds, "an ordinary day", ordinary.seconds, 1.5)


def weekly_smear(bench: Bench, loads: Workloads) -> Rows:
    """Ireland: a new day that also smears a week's spans, on 410 days against 120."""
    young, old = (
        replace(store.new_day(), days_in_arrears=_WEEK_DAYS)
        for store in _young_and_old(loads, "ireland")
    )
    yield from _against_younger("Ireland's weekly smear", bench, old, young)


def six_month_test(bench: Bench, loads: Workloads) -> Rows:
    """Malaysia: a new day on 410 days against 120, and the run that tests a month against it."""
    young, old = _young_and_old(loads, "malaysia", meters=8_000)
    yield from _against_younger("Malaysia's new day", bench, old.new_day(), young.new_day())
    last_day = bench.vee(_months_last_day(old))
    ordinary = bench.vee(old.new_day())
    what = "Malaysia's six-month test"
    yield Comparison(what, last_day.seconds, "an ordinary day", ordinary.seconds, 1.5)


def maintain(bench: Bench, loads: Workloads) -> Rows:
    """The bytes that `vee maintain` writes on 410 days: after a week, and when a month closes."""
    _, store = _young_and_old(loads, "gb")
    week = store.history
    for n in range(_WEEK_DAYS):
        week = _followed_by(store.run(TODAY + n * DAY, TODAY + n * DAY, week))
    of_week = _live_bytes(bench.kept_store(week)) - _live_bytes(bench.kept_store(store.history))
    written = bench.maintain("after a week", week).stored_bytes
    yield Comparison("maintain after a week", written / _MB, "that week", of_week / _MB, 1, "MB")

    tidied = (*week[:-1], replace(week[-1], then_maintain=True))
    into_may = _followed_by(store.run(TODAY + _WEEK_DAYS * DAY, _MONTHS_LAST_DAY + DAY, tidied))
    since = _live_bytes(bench.kept_store(into_may)) - _live_bytes(bench.kept_store(tidied))
    due = since + _live_bytes(bench.kept_store(tidied), _MONTH_THAT_CLOSES)
    written = bench.maintain("as a month closes", into_may).stored_bytes
    what = "maintain as a month closes"
    yield Comparison(what, written / _MB, "the new rows and that month", due / _MB, None, "MB")


def _young_and_old(loads: Workloads, market: str, meters: int = _FEW_METERS) -> tuple[Aged, Aged]:
    return loads.aged(market, meters, _YOUNG_DAYS), loads.aged(market, meters, _OLD_DAYS)


def _against_younger(what: str, bench: Bench, old: Workload, young: Workload) -> Rows:
    what = f"{what} on {_OLD_DAYS} days"
    against = f"on {_YOUNG_DAYS}"
    yield Comparison(what, bench.vee(old).seconds, against, bench.vee(young).seconds, 1.2)
    of_old = bench.rows(old)
    of_young = bench.rows(young)
    yield Comparison(f"{what}, read", of_old.read, against, of_young.read, 1.2, "rows")
    yield Comparison(f"{what}, shuffled", of_old.shuffled, against, of_young.shuffled, 1.2, "rows")


def _months_last_day(store: Aged) -> Workload:
    until_then = store.run(TODAY, _MONTHS_LAST_DAY - DAY, store.history)
    history = _followed_by(replace(until_then, then_maintain=True))
    return store.run(_MONTHS_LAST_DAY, _MONTHS_LAST_DAY, history)


def _followed_by(workload: Workload) -> tuple[Workload, ...]:
    """A workload's history, and then the workload."""
    return (*workload.history, replace(workload, history=()))


def _live_bytes(store: Path, month: str = "") -> int:
    """Of the files that `inputs` and `results` use, or of those of one month."""
    files = [uri for table in ROW_TABLES for uri in DeltaTable(store / table).file_uris()]
    return sum(Path(unquote(uri)).stat().st_size for uri in files if f"month={month}" in uri)


AGED_CASES = (age, daily, daily_bad_day, month_end, weekly_smear, six_month_test, maintain)
