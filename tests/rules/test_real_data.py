"""Real meters' data, awkward files and the demo populations, end to end but for Spark."""

import csv
import datetime as dt
from collections import Counter
from decimal import Decimal
from itertools import pairwise

import pytest

from tests.support.cases import found
from tests.support.memory import Memory, day, of_kinds
from vee_spark.demo import demo_population


def methods(store):
    """Periods by method, in the last run."""
    periods = Counter()
    for name, count in store.tally.items():
        if name.startswith("periods|"):
            periods[name.split("|")[1]] += count
    return +periods


def test_the_london_case(shared_data):
    case = shared_data / "london" / "case"
    store = Memory().run(*sorted(case.iterdir()), received_at="2014-01-02T06:00:00Z", as_of="2014-01-15")
    assert store.plan.run.unfilled == 0 and set(methods(store)) >= {f"method-{n}" for n in range(12)}
    days = {(r["meter"], r["direction"], day(r["date"])): r for r in store.current("day")}
    failed = [span for span in store.current("reconciliation") if span["state"] != "passed"]
    assert [(span["name"], str(span["date"])) for span in sorted(failed, key=lambda span: span["date"])] == [
        ("mar-daily", "2013-08-21"),
        ("mar-monthly", "2013-10-01"),
    ]
    for span in failed:
        for date in range(span["starts"] // 86_400, span["ends"] // 86_400):
            assert [label.split("|")[:3] for label in days[span["meter"], "import", date]["labels"]] == [
                ["E2", "method-2", "Invalid"]
            ]

    spike = [(r["meter"], r["starts"] // 86_400) for r in store.current("reading") if r["state"] == "invalid"]
    read = {}
    for row in csv.DictReader((case / "readings.csv").read_text().splitlines()):
        if (row["meter"], date := day(row["read_at"][:10])) not in spike:
            levels = read.setdefault((row["meter"], row["direction"]), Counter())
            levels[date] += int(Decimal(row["reading"]) * 10**6)
    assert len(spike) == 1
    for channel, levels in read.items():
        for first, stop in pairwise(sorted(levels)):
            settled = sum(days[*channel, date]["milliwh"] for date in range(first, stop))
            assert settled == (levels[stop] - levels[first]) % 10**11, (channel, first)

    published = len(store.results)
    store.reconcile("2014-01-15", first="2013-08-01")
    assert len(store.results) == published


def test_two_downloads_of_one_irish_home(shared_data):
    store = Memory("esbn").run(
        shared_data / "esb" / "hdf_kw_download_2023.csv", received_at="2023-10-13", as_of="2023-10-13"
    )
    assert methods(store)["measured"] == 21_505
    assert {date for date, _ in found(store, "unfilled")} == {"2022-12-08"}
    store.run(shared_data / "esb" / "hdf_kwh_download_2024.csv", received_at="2024-10-06", as_of="2024-10-06")
    assert {str(row["date"]) for row in store.current("day") if row["version"] > 1} == {"2023-10-10", "2023-10-11"}


@pytest.mark.parametrize("name", ["hdf_daily_day_night_peak.csv", "hdf_kwh_pasted_with_tabs.csv"])
def test_a_download_needs_no_registration(shared_data, name):
    assert Memory("esbn").run(shared_data / "esb" / name).tally["channel_days"]


def test_registers_alone_take_the_profile_and_are_smeared(shared_data):
    store = Memory("esbn")
    store.ingest(shared_data / "esb" / "hdf_daily_registers.csv", shared_data / "esb" / "rmds_2023_lp25.csv")

    def imports_of_2023():
        return [p for (_, way, date), own in store.days().items() if (way, date[:4]) == ("import", "2023") for p in own]

    store.settle("2024-01-15")
    assert Counter(period.method for period in imports_of_2023()) == {"class-profile": 365 * 48}
    store.reconcile("2024-01-15")
    spans = [
        span for span in store.current("reconciliation") if str(span["date"])[:4] == "2023" and span["values"][2] >= 0
    ]
    assert {span["state"] for span in spans} == {"smeared", "within-threshold"}
    assert all(abs(span["values"][4] - span["values"][2]) <= (span["state"] != "smeared") * 10**6 for span in spans)
    assert "smeared" in {period.method for period in imports_of_2023()}


def test_a_steel_plant_at_15_minutes(shared_data):
    file = shared_data / "industrial" / "steel_plant_15min.csv"
    store = Memory("malaysia", period_minutes=15, defaults={"consumer": "large"})
    store.ingest(file, meter="m")
    store.reconcile()
    expected = sum(Decimal(row["Usage_kWh"]) for row in csv.DictReader(file.read_text("utf-8-sig").splitlines()))
    assert methods(store) == {"measured": 365 * 96}
    assert sum(row["milliwh"] for row in store.current("day")) == expected * 10**6


IRISH = {
    "spring_gap": ({1: "0.1", 2: "0.2", 3: "0.3", 4: "0.35", 5: "0.4"}, 46, []),
    "spring_impossible_time": ({1: "0.1", 2: "0.3"}, 46, [3]),
    "spring_48_columns": ({3: "0.3"}, 46, [3]),
    "autumn_twins": ({1: "0.1", 2: "0.2", 3: "0.2", 4: "0.2", 5: "0.2", 6: "0.5"}, 50, []),
    "start_or_end": ({47: "1", 48: "2"}, 48, []),
    "kw_with_hole": (dict.fromkeys(range(20, 25), "1"), 48, []),
    "half_watt_hour": ({19: "0.6", 20: "0.4", 21: "0.0005"}, 48, []),
    "row_of_96": ({}, 48, [3]),
    "repeated_rows": ({21: "0.2", 22: "0.4", 23: "0.6"}, 48, []),
    "scientific_ids": ({20: "0.3"}, 48, [2, 3]),
    "decimal_commas": ({1: "0.625", 2: "0.25"}, 48, []),
}
OPTIONS = {
    "start_or_end": {"columns": {"meter": "Site", "end": "Time", "kwh": "Usage"}},
    "decimal_commas": {"meter": "10999998012", "date_order": "dmy"},
}


@pytest.mark.parametrize("name", IRISH)
def test_an_awkward_irish_file(shared_data, name):
    (values, length, rejected), store = IRISH[name], Memory("esbn")
    store.ingest(shared_data / "awkward" / f"{name}.csv", **OPTIONS.get(name, {}))
    store.reconcile()
    periods, rows = min(store.days().items())[1], store.tables["inputs"]
    assert {n: periods[n - 1].kwh for n in values} == {n: Decimal(kwh) for n, kwh in values.items()}
    assert len(periods) == length and sorted(rows.filter(of_kinds(rows, "reject"))["line"].to_pylist()) == rejected
    if whole := {"spring_48_columns": "17.9", "row_of_96": "12"}.get(name):
        assert {p.status for p in periods} == {"VVAK"} and sum(p.kwh for p in periods) == Decimal(whole)
    assert bool(store.findings("conflict")) == (name == "repeated_rows")


@pytest.mark.parametrize(
    ("name", "days", "finding"),
    [
        ("error_codes", [("9.8", {"A", "E1"})], "permissible-limit"),
        ("all_negative", [("0.4", {"E8", "missing"}), ("0.4", {"A", "missing"})], "invalid-value"),
        ("ten_times", [("120", {"E2"})], "mar-daily"),
        ("meter_exchange", [("10", {"E2"})], None),
        ("rollover", [("11", {"E2"}), ("11", {"E2"}), ("12", {"E2"})], None),
        ("binary_wrap", [("10", {"E2"}), ("0", {"missing"}), ("11", {"E2"}), ("12", {"E2"})], "new-chain"),
        ("stale_reading", [("12", {"A"})] * 3, "reading"),
    ],
)
def test_an_awkward_british_file(shared_data, name, days, finding):
    store = Memory().run(*(shared_data / "awkward").glob(f"{name}.*"))
    settled = [(sum(p.kwh or 0 for p in periods), {p.status for p in periods}) for periods in store.days().values()]
    assert settled == [(Decimal(kwh), statuses) for kwh, statuses in days]
    assert not finding or store.findings(finding)


# By story: the methods that it claims, and the findings or verdict.
CLAIMS = {
    "gb": [
        *("method-0", "method-1", "method-2", "method-3", "method-4 method-5 method-9", "method-6 method-7"),
        *("method-6 method-7", "method-8", "method-10", "method-11", "method-2", "mar-daily", "mar-monthly"),
        *("permissible-limit", "method-2"),
    ],
    "ireland": [
        *("smeared", "de-energised", "interpolation", "same-day", "like-day", "holiday", "holiday-second-pass"),
        *("class-profile holiday-weekend", "like-day-second-pass", "class-profile export-zero", "sum-demand"),
    ],
    "malaysia": [
        *("interpolation bill", "same-day", "like-day", "holiday", "non-operational-day", "outage", "disconnected"),
        *("flags", "maximum-demand", "inspect", "hold"),
    ],
}
LARGE_CLAIMS = {48: "check-meter", 98: "multi-week", 148: "usage-tolerance flags status-count"}


@pytest.mark.parametrize(("market", "rules"), [("gb", "mhhs"), ("ireland", "esbn"), ("malaysia", "malaysia")])
def test_a_demo_shows_what_its_stories_claim(market, rules):
    population = demo_population(market)
    as_of = str(population.last + dt.timedelta(days=2))
    store = Memory(rules).run(*population.tables().values(), received_at=as_of, as_of=as_of)
    rows = store.results.filter(of_kinds(store.results, "day", "finding")).select(["meter", "labels", "name"])
    shown = (
        {(meter, verdict) for (meter, _), (_, _, verdict, _) in store.months().items()}
        if market == "malaysia"
        else set()
    )
    for row in rows.to_pylist():
        shown |= {(row["meter"], word) for word in (row["name"], *(label.split("|")[1] for label in row["labels"]))}
    claims = dict(enumerate(CLAIMS[market])) | (LARGE_CLAIMS if market == "malaysia" else {})
    for number, words in claims.items():
        meter = population.tables(number, number + 1, last=population.first)["registrations"]["meter"][0].as_py()
        assert {word for word in words.split() if (meter, word) not in shown} == set(), population.stories[number].title
    assert store.plan.run.unfilled == 0 or market == "malaysia"  # which has no last resort
