"""The page, from sums that are given."""

import datetime as dt
import re
from decimal import Decimal

from vee_spark.analysis.report_page import page

FIRST, NASTY = dt.date(2025, 1, 6), '"><script>'
ABOUT = {"run": 1, "as_of": FIRST, "rules": NASTY, "least": 97, "at_cutoff": None}


def date(n):
    energy = {"kwh": Decimal(10), "actual_kwh": Decimal(9), "actual_percent": 90, "kwh_at_stake": Decimal(0)}
    counts = {"days_left": 3, "unfilled_periods": 0, "mar_failures": 0, "open_findings": 1}
    methods = [("measured", Decimal(9)), (NASTY, Decimal(1))]
    return {"date": FIRST + dt.timedelta(n), "ready": n == 0, **energy, **counts, "kwh_by_method": methods}


def of(days, suppliers):
    dates = [date(n) for n in range(days)]
    cells = [
        {"date": one["date"], "supplier": f"{NASTY}{n}", "periods": 48, "measured": 36}
        for one in dates
        for n in range(suppliers)
    ]
    texts = dict.fromkeys(("meter", "direction", "check", "finding", "message"), NASTY)
    energy = dict.fromkeys(("kwh", "actual_kwh", "net_kwh", "moved_kwh"), Decimal(1))
    at_runs = [
        {"stage": "SF", "supplier": f"{NASTY}{n}", "direction": "import", "dates": days, **energy}
        for n in range(suppliers)
    ]
    return page(ABOUT, dates, cells, [], [{**texts, "date": FIRST, "kwh_at_stake": None}], at_runs)


def test_names_and_notes_stay_text_and_nothing_is_fetched():
    html = of(2, 1)
    assert "&lt;script&gt;" in html
    assert not re.search("<script|src=|href=|url[(]", html)


def test_the_headline_figures():
    html = of(2, 1)
    assert all(figure in html for figure in (">1 of 2<", "<b>20</b>kWh settled", "<b>90.00%</b>", "6 Jan: 75.0%"))


def test_its_size_is_bounded_however_many_dates_and_suppliers():
    assert len(of(900, 60)) < 250_000
