"""The methods of mhhs-plus."""

import datetime as dt
from decimal import Decimal

import pytest

from tests.support.memory import Memory
from vee_spark.demo import Population


def rows(date, values):
    return [
        {"meter": "m", "start": f"2025-01-{date:02}T{n // 2:02}:{n % 2 * 30:02}", "kwh": str(value)}
        for n, value in enumerate(values)
    ]


def history(evenings=(1, 1, 1, 3, 3)):
    """From Monday the 13th: 0.1 in every period but the last, which has the day's evening."""
    return [row for n, evening in enumerate(evenings) for row in rows(13 + n, [0.1] * 47 + [evening])]


def settled(memory, date):
    day = memory.day("m", f"2025-01-{date}")
    return [str(period.kwh) for period in (day[0], day[-1])], {period.method for period in day}


@pytest.mark.parametrize(("advance", "evening"), [("5.7", "1"), ("7.7", "3")])
def test_a_heavy_day_keeps_its_base_load(advance, evening):
    """The base is 47 × 0.1 = 4.7, so the evening takes the rest."""
    memory = Memory("mhhs-plus").run(history(), [{"meter": "m", "date": "2025-01-18", "daily_kwh": advance}])
    assert settled(memory, 18) == (["0.1", evening], {"own-day"})


def test_a_period_advance_is_shared_over_all_its_dates():
    readings = [{"meter": "m", "read_at": f"2025-01-{d}", "reading": r} for d, r in ((18, "100"), (20, "115.4"))]
    memory = Memory("mhhs-plus").run(history(), readings)
    assert settled(memory, 18) == settled(memory, 19) == (["0.1", "3"], {"own-period"})


def test_with_no_advance_the_recent_mean_is_shared():
    """The five days average 4.7 + 9 / 5 = 6.5."""
    day = Memory("mhhs-plus").run(history(), last="2025-01-18").day("m", "2025-01-18")
    assert (sum(period.kwh for period in day), day[0].method) == (Decimal("6.5"), "own-history")


def test_with_too_little_history_the_method_statement_holds():
    memory = Memory("mhhs-plus").run(history((1, 1, 1, 1)), [{"meter": "m", "date": "2025-01-17", "daily_kwh": "6"}])
    assert settled(memory, 17)[1] == {"method-2"}


def test_an_awkward_total_is_kept_exactly():
    memory = Memory("mhhs-plus").run(history(), [{"meter": "m", "date": "2025-01-18", "daily_kwh": "6.667"}])
    assert sum(period.kwh for period in memory.day("m", "2025-01-18")) == Decimal("6.667")


def test_late_history_ends_where_one_run_does():
    population = Population("gb", 12, dt.date(2026, 1, 5), 80, estimated=0.2, late=0.1)
    early, late = (list(population.tables(0, 12, late=late).values()) for late in (False, True))
    when = {"received_at": population.received_at, "as_of": population.as_of}
    stepwise = Memory("mhhs-plus").run(*early, **when).run(*late, **when)
    assert {"own-day", "own-part-day"} <= {period.method for day in stepwise.days().values() for period in day}
    assert [row for row in stepwise.recomputed() if row["kind"] == "day"] == []
