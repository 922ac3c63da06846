"""M19's timetable. The dates are counted on a calendar, with England's bank holidays."""

import pytest

from tests.support.cases import intervals, registered, told
from tests.support.memory import Memory, day
from vee_spark.api import waiting
from vee_spark.model.calendar import to_date
from vee_spark.model.errors import UsageError
from vee_spark.model.ranges import Dates
from vee_spark.rules.rulebook.loading import load_rulebook
from vee_spark.rules.rulebook.timetable import cutoffs_of


def cutoff(date, run_type, listed=None, **overrides):
    own = Dates(day(date), day(date))
    return str(to_date(cutoffs_of(own, run_type, load_rulebook("mhhs", **overrides), listed or {})[day(date)]))


@pytest.mark.parametrize(
    ("date", "run_type", "expected"),
    [
        ("2025-01-06", "II", "2025-01-13"),
        ("2025-01-06", "SF", "2025-01-28"),
        ("2025-01-06", "R1", "2025-02-21"),
        ("2025-01-06", "R2", "2025-04-29"),
        ("2025-01-06", "R3", "2025-08-07"),
        ("2025-01-06", "RF", "2026-02-23"),
        ("2025-01-10", "II", "2025-01-17"),
        ("2025-01-12", "II", "2025-01-17"),
        ("2025-04-17", "II", "2025-04-28"),
        ("2025-12-25", "II", "2026-01-05"),
    ],
)
def test_a_cut_off_is_so_many_working_days_on(date, run_type, expected):
    assert cutoff(date, run_type) == expected


def test_the_final_run_is_411_to_419_days_on():
    cutoffs = cutoffs_of(Dates(day("2025-01-01"), day("2026-12-31")), "RF", load_rulebook("mhhs"), {})
    assert {final - date for date, final in cutoffs.items()} <= set(range(411, 420))


def test_a_calendar_wins_and_then_final_after_days():
    assert cutoff("2025-01-06", "RF", final_after_days=420) == "2026-03-02"
    assert cutoff("2025-01-06", "SF", final_after_days=420) == "2025-01-28"
    assert cutoff("2025-01-06", "RF", {day("2025-01-06"): day("2027-01-01")}, final_after_days=420) == "2027-01-01"


@pytest.mark.parametrize(("date", "expected"), [("2025-01-06", "2025-01-20"), ("2025-01-07", "2025-01-14")])
def test_a_shorter_entry_applies_once_its_cut_off_falls_late_enough(date, expected):
    entries = [{"working_days": 10}, {"working_days": 5, "falls_from": "2025-01-14"}]
    assert cutoff(date, "RF", timetable={"RF": entries}) == expected


def test_a_timetable_changes_from_a_date_and_a_longer_one_thaws():
    short = {"from": "2025-01-07", "final_after_days": 5}
    store = Memory(change=[short]).run(registered("2025-01-06"), intervals("2025-01-06", days=2))
    store.run(intervals("2025-01-06", 1, days=2), as_of="2025-01-12")
    assert [told(store, date) for date in ("2025-01-06", "2025-01-07")] == ["48×1 measured", "48×0.5 measured"]
    store.rulebook = load_rulebook("mhhs")
    store.settle()
    assert told(store, "2025-01-07") == "48×1 measured"


def test_an_unknown_run_is_named():
    with pytest.raises(UsageError, match=r"timetable\.R4 is not one of II, SF"):
        load_rulebook("mhhs", timetable={"R4": []})


def test_a_date_on_which_nothing_came_is_named_with_how_to_settle_it():
    store = Memory().run(registered("2025-01-06"), intervals("2025-01-06"), intervals("2025-01-08"), as_of="2025-01-11")
    between, after = waiting.notes(store.ledger, store.rulebook)
    assert "for 2025-01-07, so all that is owed then is estimated" in between
    assert "for 2025-01-09 to 2025-01-10" in after and "`vee settle --to 2025-01-10`" in after
    store.run(intervals("2025-01-09", days=2))
    assert waiting.notes(store.ledger, store.rulebook) == []
