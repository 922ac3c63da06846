"""Load shapes on each side of every limit (M9 to M11). Energy is in milliwatt-hours."""

import datetime as dt
import json
from copy import deepcopy

import numpy as np
import pyarrow as pa
import pytest

from vee_spark.model.calendar import LAST_DATE, date_number, to_date
from vee_spark.model.codes import Mark
from vee_spark.model.ranges import Dates
from vee_spark.rules.rulebook.day_types import day_types
from vee_spark.rules.rulebook.loading import load_rulebook
from vee_spark.rules.shapes.published import TotalKey
from vee_spark.rules.shapes.shape_book import ShapeBook
from vee_spark.rules.shapes.shapes import ALL, NONE, OFF_PEAK, PEAK, SOURCES, in_window
from vee_spark.rules.shapes.totals import Totals, prefer_published

MONDAY = date_number(dt.date(2025, 1, 13))
HOMES = ("import", "_A", "true", "S", "W")
OTHER_HOMES = ("import", "_B", "true", "S", "W")


def row(date, *, received=0, kind="shape", name="", value=0, values=(), marks=(), **category):
    return {
        "kind": kind,
        "received": received,
        "attempt": 1,
        "direction": "import",
        "detail": json.dumps(category),
        "date": to_date(date),
        "name": name,
        "value": value,
        "slots": [],
        "values": list(values),
        "marks": list(marks),
    }


def flat(date, milliwh, **more):
    return row(date, values=[milliwh] * 48, **more)


def total(date, name, milliwh, **more):
    return row(date, kind="shape-total", name=name, value=milliwh, **more)


def book_of(*rows, **shape_settings):
    book = ShapeBook(load_rulebook("mhhs", shapes=shape_settings))
    if rows:
        book.add_published(pa.Table.from_pylist(list(rows)))
    return book


def measured(count, each=1000):
    """The sums and counts of `count` meters that all use `each` in all 48 periods. There is room for 50."""
    counts = np.array([count] * 48 + [0, 0])
    return counts * each, counts


def resolved(book, first=MONDAY, last=MONDAY, category=HOMES):
    return book.resolve([category], first, last, day_types(book.rulebook.settings.holidays, first, last))


def first_period(book, date=MONDAY):
    shapes = resolved(book, date, date)
    return shapes.values[0, 0, 0], SOURCES[shapes.sources[0, 0, 0]]


@pytest.mark.parametrize(
    ("start", "end", "inside", "outside"),
    [
        ("00:30", "07:30", [30, 449], [29, 450]),
        ("23:00", "07:00", [1380, 1439, 0, 419], [1379, 420]),
        ("06:00", "06:00", [0, 359, 360, 1439], []),
    ],
)
def test_a_window_holds_its_start_and_not_its_end(start, end, inside, outside):
    found = in_window(np.array(inside + outside), dt.time.fromisoformat(start), dt.time.fromisoformat(end))
    assert found.tolist() == [True] * len(inside) + [False] * len(outside)


def test_off_peak_is_fourteen_periods_of_the_first_window_that_fits_and_none_if_none_does():
    assert np.flatnonzero(resolved(book_of()).off_peak[0, :48]).tolist() == list(range(14))
    assert np.flatnonzero(resolved(book_of(), category=OTHER_HOMES).off_peak[0, :48]).tolist() == list(range(1, 15))
    assert not resolved(book_of(off_peak=[])).off_peak.any()


def test_a_date_that_is_not_held_has_no_value():
    book = book_of(flat(MONDAY - 1, 1000), flat(MONDAY, 2000), flat(MONDAY + 1, 3000), flat(MONDAY + 2, 4000))
    shapes = resolved(book, MONDAY, MONDAY + 1)
    columns = shapes.date_columns(MONDAY + np.arange(-2, 5))
    assert shapes.values[0, columns, 0].tolist() == [NONE, NONE, 2000, 3000, NONE, NONE, NONE]


def test_a_day_of_48_periods_has_no_49th_and_is_whole_without_it():
    shapes = resolved(book_of(flat(MONDAY, 1000)))
    assert shapes.values[0, 0, 47:].tolist() == [1000, NONE, NONE]
    assert shapes.day_totals[0, 0, [ALL, PEAK, OFF_PEAK]].tolist() == [48_000, 34_000, 14_000]


def test_a_later_zero_replaces_a_published_value_but_a_negative_or_blank_one_does_not():
    later = row(MONDAY, received=1, values=[0, -1, 0, 1499, 1500], marks=[0, 0, Mark.BLANK, 0, 0])
    shapes = resolved(book_of(later, flat(MONDAY, 5000)))
    assert shapes.values[0, 0, :6].tolist() == [0, 5000, 5000, 1000, 2000, 5000]


def test_values_that_came_together_and_disagree_are_both_left_out():
    together = [row(MONDAY, received=1, values=values) for values in ([1000, 2000], [1000, 3000])]
    assert resolved(book_of(flat(MONDAY, 5000), *together)).values[0, 0, :2].tolist() == [1000, 5000]


def test_the_most_specific_published_shape_and_total_win():
    rows = [flat(MONDAY, 1000), flat(MONDAY, 2000, domestic="true"), flat(MONDAY, 3000, gsp_group="_A")]
    rows += [total(MONDAY, "day", 7000), total(MONDAY, "day", 6000, gsp_group="_A")]
    own, other = (resolved(book_of(*rows), category=category) for category in (HOMES, OTHER_HOMES))
    assert (own.values[0, 0, 0], own.day_totals[0, 0, ALL]) == (3000, 6000)
    assert (other.values[0, 0, 0], other.day_totals[0, 0, ALL]) == (2000, 7000)


@pytest.mark.parametrize(("published", "stands"), [(0, 0), (-1, 48_000)])
def test_a_published_total_may_be_zero_but_not_negative(published, stands):
    shapes = resolved(book_of(flat(MONDAY, 1000), total(MONDAY, "day", published)))
    assert shapes.day_totals[0, 0, ALL] == stands


def test_published_totals_are_taken_on_the_first_and_the_last_date_and_on_no_other():
    totals = Totals(day=np.full((2, 3), 5), week=np.full((2, 3), 5), week_dates=np.full((2, 3), 1))
    published = {TotalKey(date, is_weekly=True, band=PEAK): date for date in (100, 101, 99, 102)}
    prefer_published(totals, published, Dates(100, 101))
    assert totals.week.tolist() == [[5, 100, 5], [5, 101, 5]]
    assert totals.week_dates.tolist() == [[1, 7, 1], [1, 7, 1]]
    assert (totals.day == 5).all()


def test_a_whole_date_is_in_seven_weekly_totals_and_a_week_with_none_has_no_total():
    lacks_a_period = row(MONDAY + 1, values=[1000] * 47)
    shapes = resolved(book_of(flat(MONDAY, 1000), lacks_a_period, steps=["published"]), MONDAY - 1, MONDAY + 7)
    assert shapes.week_totals[0, :9, ALL].tolist() == [NONE, *[48_000] * 7, NONE]
    assert shapes.week_dates[0, :9, ALL].tolist() == [0, *[1] * 7, 0]
    assert shapes.day_totals[0, :3, ALL].tolist() == [NONE, 48_000, NONE]


@pytest.mark.parametrize(
    ("own", "elsewhere", "expected"),
    [
        (50, 0, (1000, "category")),
        (49, 1, (2000, "all-regions")),  # (49 × 1,000 + 51,000) / 50
        (49, 0, (1000, "direction")),
        (1, 0, (1000, "direction")),
        (0, 0, (NONE, "")),
    ],
)
def test_a_mean_needs_fifty_values_and_the_last_resort_one(own, elsewhere, expected):
    book = book_of()
    book.record({(HOMES, MONDAY): measured(own), (OTHER_HOMES, MONDAY): measured(elsewhere, each=51_000)})
    assert first_period(book) == expected


def test_a_recorded_mean_stands_until_it_is_derived_afresh():
    book = book_of()
    book.record({(HOMES, MONDAY): measured(50, each=1000)})
    book.record({(HOMES, MONDAY): measured(60, each=2000)})
    assert first_period(book) == (1000, "category")
    book.record({(HOMES, MONDAY): measured(60, each=2000)}, afresh=True)
    assert first_period(book) == (2000, "category")


def test_the_latest_earlier_date_of_the_day_type_wins_whichever_step_gave_it():
    thursday, friday, sunday = MONDAY - 4, MONDAY - 3, MONDAY - 1
    book = book_of(flat(thursday, 3000), flat(sunday, 4000))
    assert first_period(book) == (3000, "earlier-published")
    book.record({(HOMES, friday): measured(50)})
    assert first_period(book) == (1000, "earlier-category")
    assert first_period(book, MONDAY - 2) == (NONE, "")  # no Saturday came before


@pytest.mark.parametrize(("late", "dates"), [(1, set()), (2, {MONDAY})])
def test_a_date_is_counted_again_when_late_data_could_bring_48_values_to_fifty(late, dates):
    book = book_of()
    book.record({(HOMES, MONDAY): measured(48)})
    assert book.note_late({(HOMES, MONDAY): late}) == dates


@pytest.mark.parametrize(("counted", "after"), [(49, 52), (50, 50)])
def test_late_data_raises_only_a_count_that_is_short_of_fifty(counted, after):
    book = book_of()
    book.record({(HOMES, MONDAY): measured(counted)})
    book.note_late({(HOMES, MONDAY): 3})
    assert book.derived["count", HOMES, MONDAY][0] == after


def test_books_first_differ_on_the_earliest_new_value_total_or_mean():
    book = book_of(flat(MONDAY, 1000), total(MONDAY, "day", 9000))
    before = deepcopy(book)
    book.record({(HOMES, MONDAY - 9): measured(0)})  # a count alone is no difference
    assert book.first_difference(before) == LAST_DATE
    book.add_published(pa.Table.from_pylist([flat(MONDAY + 1, 1000)]))
    assert book.first_difference(before) == MONDAY + 1
    book.add_published(pa.Table.from_pylist([total(MONDAY, "day", 8000)]))
    assert book.first_difference(before) == MONDAY
    book.record({(HOMES, MONDAY - 1): measured(1)})
    assert book.first_difference(before) == before.first_difference(book) == MONDAY - 1
