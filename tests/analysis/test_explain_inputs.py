"""What `explain` shows of period lengths, withdrawals, roles and multipliers."""

from decimal import Decimal

from tests.analysis.test_explain import explained
from tests.support.cases import dates, intervals, midnights, reading, registered, shape
from tests.support.memory import Memory
from vee_spark.analysis.explanation import Explanation

MON, TUE = dates("2025-01-06", 2)


def test_it_says_how_long_the_values_lasted_and_by_which_clause_a_total_was_shared():
    (day,) = explained(Memory().run(registered(MON, period_minutes=60), intervals(MON, 1, minutes=60)))
    (arrival,) = day["arrived"]
    assert (arrival["minutes"], arrival["kwh"]) == ([60], 24)
    (shared,) = day["estimates"]
    assert (shared["method"], "total for several periods" in shared["clause"]) == ("shared-total", True)
    text = " ".join(repr(Explanation("mhhs", Decimal("0.001"), [day])).split())
    assert "last 60 minutes each" in text and "shared-total" in text


def test_it_tells_a_withdrawal_from_its_twin_and_gives_roles_and_the_multiplier():
    readings = midnights(MON, 100, 110, register="01") + midnights(MON, 5, 6, register="R1")
    withdrawal = reading(TUE, 6, register="R1", kind="withdrawn")
    store = Memory().run(registered(MON, registers="R1=ignore", multiplier=2), shape(MON), readings, withdrawal)
    (day,) = explained(store)
    shown = [(one["register"], one["kind"], one["role"], one["multiplier"]) for one in day["readings"][2:]]
    assert shown == [("01", "actual", "01", "2"), ("r1", "actual", "ignore", "2"), ("r1", "withdrawn", "ignore", "2")]
