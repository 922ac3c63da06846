"""What an explanation takes from the ledger, with no Spark."""

import datetime as dt
from decimal import Decimal

import pytest

from vee_spark.analysis.explain_history import DeliveredRow, StoredVersion, add_versions, name_deliveries
from vee_spark.analysis.explain_records import period_ranges
from vee_spark.store.ledger import Delivery, Entry, Ledger, Run, Withdrawal

DATE = dt.date(2025, 1, 6)
LABELS = ["A|measured|||actual", "E1|method-1|Missing|equal|estimated", "E1|method-1|Invalid|equal|estimated"]


def delivery(name, file, state="stored", **rows):
    return Delivery(id=name, file=file, name=name, state=state, received_at=0, rows=rows)


def run(n, *deliveries, rules="mhhs", withdrawals=()):
    """The nth entry, attempt and run, as of the nth day of 1970."""
    return Entry(
        n=n,
        attempt=n,
        command="run",
        recorded_at="",
        user="",
        product="",
        rulebook={"name": rules},
        deliveries=list(deliveries),
        withdrawals=list(withdrawals),
        run=Run(id=n, as_of=n - 1, publish=[], settled=[], consumed=n),
    )


def row(attempt, file, kind="intervals", date=DATE):
    return DeliveredRow(attempt, file, kind, "import", date)


def versions(second_run, *delivered, withdrawn=False):
    """Of a day that was first settled from the delivery `first`."""
    day = {"direction": "import", "date": DATE}
    stored = [
        StoredVersion("import", DATE, 1, 1, False, 25_000_000, LABELS),
        StoredVersion("export", DATE, 1, 1, False, 0, LABELS),
        StoredVersion("import", DATE, 2, 2, withdrawn, 24_800_000, LABELS[:1]),
    ]
    add_versions([day], Ledger((run(1, delivery("first", 0)), second_run)), [row(1, 0), *delivered], stored)
    return day["versions"]


def test_the_first_version_names_each_of_its_methods_once():
    first, _ = versions(run(2))
    assert first == {
        "version": 1,
        "run": 1,
        "as_of": dt.date(1970, 1, 1),
        "kwh": Decimal("25.000"),
        "methods": "measured, method-1",
        "cause": "first settled",
    }


def test_a_withdrawn_version_names_who_withdrew_the_meter_s_delivery():
    own = Withdrawal(id="first", attempt=1, file=0, by="ann", why="")
    another_meter_s = Withdrawal(id="other", attempt=1, file=1, by="bob", why="")
    _, second = versions(run(2, withdrawals=[own, another_meter_s]), withdrawn=True)
    assert (second["kwh"], second["methods"], second["cause"]) == (None, "withdrawn", "first was withdrawn by ann")


def test_a_delivery_is_a_cause_if_it_has_the_meter_s_rows_or_stored_load_shapes():
    deliveries = (
        delivery("own", 0),
        delivery("another meter's", 1, intervals=48),
        delivery("shapes", 2, shape=48),
        delivery("shapes again", 3, "repeat", shape=48),
    )
    _, second = versions(run(2, *deliveries), row(2, 0, "reading"), row(2, 0, "event"))
    assert second["cause"] == "delivery own (event, reading); delivery shapes (shape)"


def test_three_causes_are_named_and_the_rest_counted():
    deliveries = [delivery(name, file) for file, name in enumerate("abcd")]
    _, second = versions(run(2, *deliveries, rules="mhhs-plus"), *(row(2, file) for file in range(4)))
    assert second["cause"] == (
        "the rulebook changed, to mhhs-plus; delivery a (intervals); delivery b (intervals); 2 more"
    )


def test_a_version_with_nothing_new_behind_it_says_what_it_can_be():
    _, second = versions(run(2))
    assert second["cause"] == "a reconciliation, a new date or a better load shape"


def test_an_arrival_names_the_deliveries_of_its_attempt_that_had_the_day_s_intervals():
    ledger = Ledger((run(1, *(delivery(name, file) for file, name in enumerate("abcd"))), run(2, delivery("e", 0))))
    delivered = [row(1, 3), row(1, 0), row(1, 1, "daily"), row(1, 2, date=dt.date(2025, 1, 7)), row(2, 0)]
    day = {"direction": "import", "date": DATE, "arrived": [{"attempt": 1}, {"attempt": 2}]}
    name_deliveries([day], ledger, delivered)
    assert day["arrived"] == [{"delivery": "a, d"}, {"delivery": "e"}]


@pytest.mark.parametrize(("periods", "text"), [([], ""), ([7], "7"), ([1, 2, 3, 4, 7, 9, 10], "1-4, 7, 9-10")])
def test_periods_are_written_as_ranges(periods, text):
    assert period_ranges(periods) == text
