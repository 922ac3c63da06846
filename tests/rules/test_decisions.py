"""C8: of two decisions that overlap the later wins, and a reject with no periods strikes out readings."""

import pytest

from tests.support.cases import (
    daily,
    dates,
    decision,
    found,
    intervals,
    midnights,
    reading,
    registered,
    shape,
    told,
    total,
)
from tests.support.memory import Memory, day, of_kinds
from vee_spark.analysis.explain_trace import trace_days

MON, TUE, WED, THU, FRI = dates("2025-01-06", 5)
NOON = f"{MON}T12:00"


def whole_day(name, kwh=""):
    return decision(name, MON, TUE, kwh)


def morning(name, kwh=""):
    return decision(name, MON, NOON, kwh)


def decided(decisions, together, rules="mhhs", kwh=0.5):
    """A measured day whose shape is 0.2, with decisions in one file or each in a run of its own."""
    store = Memory(rules).run(registered(MON), intervals(MON, kwh), shape(MON))
    for lines in [[line for one in decisions for line in one]] if together else decisions:
        store.run(lines)
    assert not store.recomputed()
    return store


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize(
    ("decisions", "expected"),
    [
        ([whole_day("edit", 0.3), morning("edit", 0.7)], "24×0.7 edited, 24×0.3 edited"),
        ([morning("edit", 0.7), whole_day("edit", 0.3)], "48×0.3 edited"),
        ([whole_day("adjust", 48), morning("edit", 0.7)], "24×0.7 edited, 24×1 adjusted"),
        ([whole_day("edit", 0.7), morning("adjust", 48)], "24×2 adjusted, 24×0.7 edited"),
        ([whole_day("add", 48), morning("edit", 0.7)], "24×0.7 edited, 24×1.5 adjusted"),
        ([whole_day("edit", 0.7), morning("add", 48)], "24×2.7 adjusted, 24×0.7 edited"),
        ([whole_day("add", 48), morning("adjust", 48)], "24×2 adjusted, 24×1.5 adjusted"),
        ([whole_day("adjust", 48), morning("add", 48)], "24×3 adjusted, 24×1 adjusted"),
        ([whole_day("adjust", 48), morning("adjust", 6)], "24×0.25 adjusted, 24×1 adjusted"),
        ([whole_day("adjust", 48), morning("edit", 0.7), whole_day("add", 48)], "24×1.7 adjusted, 24×2 adjusted"),
        ([whole_day("edit", 0.7), morning("reject")], "24×0.2 method-8, 24×0.7 edited"),
        ([whole_day("reject"), morning("edit", 0.7)], "24×0.7 edited, 24×0.2 method-8"),
        ([whole_day("adjust", 48), morning("reject")], "24×0.2 method-8, 24×1 adjusted"),
        ([whole_day("add", 48), morning("reject")], "24×0.2 method-8, 24×1.5 adjusted"),
        ([whole_day("reject"), morning("add", 48)], "24×2.2 adjusted, 24×0.2 method-8"),
        ([whole_day("reject"), morning("accept")], "24×0.5 measured, 24×0.2 method-8"),
        ([whole_day("accept"), morning("reject")], "24×0.2 method-8, 24×0.5 measured"),
        ([whole_day("accept"), morning("edit", 0.7)], "24×0.7 edited, 24×0.5 measured"),
        ([whole_day("edit", 0.7), morning("accept")], "48×0.7 edited"),  # it accepts what stands
    ],
)
def test_the_later_of_two_decisions_wins_where_they_overlap(decisions, expected, together):
    assert told(decided(decisions, together), MON) == expected


def test_of_two_files_given_together_the_second_wins():
    store = Memory().run(intervals(MON), whole_day("edit", 0.7), whole_day("edit", 0.3))
    assert told(store, MON) == "48×0.3 edited"


def test_a_later_edit_does_not_weigh_in_an_adjustment_that_goes_by_the_values():
    """Taking 12 from 48 periods of 0.5 leaves 0.25 in each."""
    store = decided([whole_day("add", -12), morning("edit", 0.7)], together=True)
    assert told(store, MON) == "24×0.7 edited, 24×0.25 adjusted"


def test_a_reject_ends_an_acceptance_so_that_new_data_is_checked_against_the_advance():
    store = Memory().run(registered(MON), shape(MON), intervals(MON, 1), midnights(MON, 100, 124))
    assert told(store.run(whole_day("accept")), MON) == "48×1 measured"
    store.run(whole_day("reject")).run(intervals(MON, 2))
    assert (told(store, MON), found(store, "mar-daily")) == ("48×0.5 method-2", [(MON, "open")])


@pytest.mark.parametrize("later", [whole_day("reject"), whole_day("adjust", 48)])
def test_an_edit_that_lost_is_not_said_to_stand(later):
    store = Memory().run(intervals(MON), whole_day("edit", 0.7)).run(intervals(MON, 0.6))
    assert found(store, "measured-after-edit") == [(MON, "open")]
    assert not found(store.run(later), "measured-after-edit")


# Readings and daily values.

AROUND_TUESDAYS = decision("reject", f"{MON}T23:30", f"{TUE}T00:30")


def misread():
    """The register rose by 24 a day, but Tuesday's reading is 12 too high."""
    return Memory().run(registered(MON), shape(MON, days=5), midnights(MON, 100, 136, 148, 172))


def totals(store):
    assert not store.recomputed()
    return [total(store, date) for date in (MON, TUE, WED)]


def rejected(store):
    """The readings that are kept from issue, in kWh."""
    rows = store.current("reading")
    assert all((row["state"], row["text"]) == ("invalid", "was rejected by an operator") for row in rows)
    return [row["milliwh"] / 10**6 for row in rows]


def test_a_rejected_reading_bounds_no_advance_until_the_reject_is_withdrawn():
    store = misread()
    attempt = store.ingest(AROUND_TUESDAYS)
    store.settle()
    assert (totals(store), rejected(store), store.findings()) == ([24, 24, 24], [136], [])
    store.withdraw(attempt)
    store.settle()
    assert (totals(store), rejected(store)) == ([36, 12, 24], [])


def test_a_reject_strikes_out_a_reading_that_was_given_with_it():
    store = Memory().run(registered(MON), shape(MON, days=5), midnights(MON, 100, 136, 148, 172), AROUND_TUESDAYS)
    assert (totals(store), rejected(store)) == ([24, 24, 24], [136])


def test_the_readings_on_a_rejects_ends_stay():
    store = misread().run(decision("reject", MON, WED))
    assert (totals(store), rejected(store)) == ([24, 24, 24], [136])


def test_rejecting_the_last_reading_settles_its_advance_again():
    """Tuesday and Wednesday then go by Monday's advance, by Method 4."""
    store = Memory().run(registered(MON), shape(MON, days=5), midnights(MON, 100, 124, None, 200))
    assert totals(store.run(decision("reject", f"{WED}T23:30", f"{THU}T00:30"))) == [24, 24, 24]


def test_so_does_its_withdrawal_by_its_sender():
    store = Memory().run(registered(MON), shape(MON, days=5), midnights(MON, 100, 124, None, 200))
    assert totals(store.run(reading(THU, 200, kind="withdrawn"))) == [24, 24, 24]


def test_the_same_reading_sent_again_stays_rejected_and_a_different_one_counts():
    store = misread().run(AROUND_TUESDAYS).run(reading(TUE, 136))
    assert (totals(store), rejected(store)) == ([24, 24, 24], [136])
    store.run(reading(TUE, 130))
    assert (totals(store), rejected(store)) == ([30, 18, 24], [])
    store.run(reading(TUE, "136.0"))
    assert (totals(store), rejected(store)) == ([30, 18, 24], [136])


@pytest.mark.parametrize("check", ["", "reading"])
def test_a_later_acceptance_restores_a_rejected_reading_and_an_earlier_one_does_not(check):
    accept = decision("accept", MON, WED, check=check)
    assert totals(misread().run(AROUND_TUESDAYS + accept)) == [36, 12, 24]
    assert totals(misread().run(accept + AROUND_TUESDAYS)) == [24, 24, 24]


@pytest.mark.parametrize(("clock", "is_struck"), [("00:00", False), ("00:30", True)])
def test_a_reject_leaves_the_readings_once_its_span_has_a_period(clock, is_struck):
    one_period = [{"meter": "m", "start": f"{TUE}T{clock}", "kwh": 0.5}]
    store = misread().run(AROUND_TUESDAYS).run(one_period)
    assert totals(store) == ([24, 24, 24] if is_struck else [36, 12, 24])


def test_a_total_that_is_stamped_outside_a_reject_can_still_deliver_its_periods():
    two_hourly = intervals(MON, 2, minutes=120)
    store = Memory().run(registered(MON, period_minutes=120), two_hourly, reading(f"{MON}T11:00", 111))
    assert rejected(store.run(decision("reject", f"{MON}T10:30", f"{MON}T11:30"))) == []


def test_a_reject_strikes_out_its_dates_daily_values_until_another_value_comes():
    """Without its own value, Tuesday takes the mean of Monday's and Wednesday's."""
    store = Memory().run(registered(MON), shape(MON, days=3), daily(MON, 24, 96, 48))
    assert totals(store.run(decision("reject", TUE, WED))) == [24, 36, 48]
    assert totals(store.run(daily(TUE, 96))) == [24, 36, 48]
    assert totals(store.run(daily(TUE, 12))) == [24, 12, 48]


def test_explain_shows_what_was_rejected_and_the_readings_that_stand_beyond_it():
    store = misread().run(daily(MON, 36)).run(AROUND_TUESDAYS)
    (explained,) = trace_days(store.batch(), day(THU), "m", day(MON), day(MON))
    shown = [(one["kwh"], one["kind"]) for one in explained["readings"]]
    assert shown == [(36, "rejected"), (100, "actual"), (136, "rejected"), (148, "actual")]


DATES = dates("2025-04-01", 130)


def measured_with_a_reject(count):
    """The periods of 2 to 3 April are rejected, which leaves their advances of 48 and 0.48 to count."""
    levels = [100, 124, 172, *(172.48 + 24 * n for n in range(count - 2))]
    data = intervals(DATES[0], days=count), midnights(DATES[0], *(round(level, 2) for level in levels))
    store = Memory().run(registered(DATES[0]), shape(DATES[0], days=count + 1), *data)
    return store.run(decision("reject", DATES[1], DATES[3]))


def test_a_later_estimate_uses_the_readings_inside_a_reject_of_periods():
    """The weekdays' advances are 24, 48, 0.48 and six of 24, whose mean is 24.053: 0.501 a period."""
    store = measured_with_a_reject(13)
    store.settle(DATES[14], last=DATES[13])
    assert told(store, DATES[13]) == "48×0.501 method-4"
    assert not store.recomputed()


def test_a_reject_that_no_estimate_can_reach_is_not_gathered_for():
    store = measured_with_a_reject(125)
    store.settle(DATES[126], last=DATES[125])
    gathered = [row for _, rows in store.passes for row in rows.filter(of_kinds(rows, "intervals")).to_pylist()]
    assert told(store, DATES[125]) == "48×0.5 method-4"
    assert not [row for row in gathered if str(row["date"]) < DATES[100]]


@pytest.mark.parametrize("rejects", [[], decision("reject", THU, FRI)], ids=["alone", "with a reject elsewhere"])
def test_the_acceptance_of_an_instant_stands_whatever_else_is_rejected(rejects):
    """Tuesday's reading of 136 counts again, so Monday takes 136 − 100 and Tuesday 148 − 136."""
    store = misread().run(AROUND_TUESDAYS + decision("accept", TUE, TUE, check="reading") + rejects)
    assert totals(store) == [36, 12, 24]


def test_a_later_reject_undoes_the_acceptance_of_an_instant_inside_it():
    store = misread().run(decision("accept", TUE, TUE, check="reading") + AROUND_TUESDAYS)
    assert totals(store) == [24, 24, 24]
