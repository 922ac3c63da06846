"""Large consumers' checks (Y1), outages (Y4) and the month (Y5)."""

from decimal import Decimal

import pytest

from tests.support.cases import (
    dates,
    decision,
    found,
    gap,
    intervals,
    midnights,
    registered,
    told,
)
from tests.support.memory import Memory

MON, TUE, WED, THU = dates("2025-07-14", 4)
LARGE = registered("2025-01-01", consumer="large")


@pytest.mark.parametrize(("flagged", "findings"), [(4, 0), (5, 1)])
def test_more_than_four_flagged_periods_raise_a_finding(flagged, findings):
    flags = {n + 1: {"flags": "partial"} for n in range(flagged)}
    store = Memory("malaysia").run(LARGE, intervals(MON, but=flags))
    assert len(store.findings("status-count")) == findings and told(store, MON) == "48×0.5 measured"


@pytest.mark.parametrize(("first", "fails"), [(8, False), (8.001, True)])
def test_usage_tolerance_is_two_percent_after_the_ratios(first, fails):
    meter = registered(MON, consumer="large", ct_ratio=20, pt_ratio=5)  # an advance of 100 kWh
    store = Memory("malaysia").run(meter, intervals(MON, 2, but={1: first}), midnights(MON, 10, 11))
    assert bool(store.findings("usage-tolerance")) == fails


@pytest.mark.parametrize(("stamp", "method"), [("10:03:00", "measured"), ("10:03:01", "interpolation")])
def test_a_stamp_snaps_within_180_seconds(stamp, method):
    store = Memory("malaysia").run(LARGE, intervals(MON, but={21: {"start": f"{MON}T{stamp}"}}))
    assert store.day("m", MON)[20].method == method


@pytest.mark.parametrize(("kwh", "implausible"), [(1, False), (1.001, True), (0.25, False), (0.249, True)])
def test_an_implausible_month(kwh, implausible):
    store = Memory("malaysia").run(LARGE, intervals("2025-06-30") + intervals("2025-07-01", kwh), as_of="2025-08-01")
    assert found(store, "implausible-month") == [("2025-07-01", "open")] * implausible


def test_a_check_meters_late_data_reaches_its_main_meter():
    main = registered(MON, consumer="large", check_meter="c") + registered(MON, meter="c", consumer="large")
    store = Memory("malaysia").run(main, intervals(MON, days=3, but=gap(1, 48)), first=MON)
    store.run(intervals(MON, 0.7, meter="c"))
    assert told(store, MON) == "48×0.7 check-meter"


def test_an_outage_lasts_a_day_until_data_confirms_it():
    store = Memory("malaysia").run(registered(MON), intervals(MON, but={48: {"flags": "power-off"}}), last=WED)
    assert [told(store, date) for date in (TUE, WED)] == ["48×0 outage", "48×0.5 like-day"]
    assert told(store.run(intervals(THU)), WED) == "48×0 outage"


def test_peak_is_from_14_to_22_on_working_days():
    values = intervals(
        "2025-05-01", days=4, but={48 + 28: 9, 48 + 29: 1, 48 + 44: 1, 48 + 45: 9}
    )  # Labour Day to Sunday
    assert Memory("malaysia").run(values).months()["m", "2025-05"][3] == {"peak": 9, "off_peak": 105}


def test_a_billing_day_cuts_the_months():
    months = Memory("malaysia").run(intervals(MON, days=3), intervals(MON, direction="export")).months(billing_day=15)
    assert {key[1]: month[0] for key, month in months.items()} == {"2025-06": 24, "2025-07": 48}


@pytest.mark.parametrize(("estimated", "verdict"), [(4.7, "bill"), (4.701, "inspect")])
def test_more_than_a_tenth_estimated_is_inspected(estimated, verdict):
    values = intervals(MON, 0.9, but={1: {"kwh": estimated, "status": "estimated"}})  # 42.3 kWh are measured
    assert Memory("malaysia").run(values).months()["m", "2025-07"][1:3] == (Decimal(str(estimated)), verdict)


@pytest.mark.parametrize(
    ("kwh", "consumer", "verdict"), [(2, "ordinary", "bill"), (2.001, "ordinary", "hold"), (9, "large", "bill")]
)
def test_a_month_over_four_times_the_usual_is_held_until_all_of_it_is_accepted(kwh, consumer, verdict):
    store = Memory("malaysia").run(
        registered("2025-06-30", consumer=consumer),
        intervals("2025-06-30") + intervals("2025-07-01", kwh, days=2),
        as_of="2025-08-01",
    )
    assert store.run(decision("accept", "2025-07-01", "2025-07-02")).months()["m", "2025-07"][2] == verdict
    assert store.run(decision("accept", "2025-07-01", "2025-08-01")).months()["m", "2025-07"][2] == "bill"
