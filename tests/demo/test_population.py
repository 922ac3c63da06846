"""The synthetic populations: their slices, their shares of faults, and the three demos."""

import datetime as dt
from collections import Counter, defaultdict
from decimal import Decimal
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from vee_spark.demo import Population, demo_population
from vee_spark.demo.demos import demo_for
from vee_spark.model.calendar import MarketCalendar
from vee_spark.model.errors import UsageError

MARKETS = ["gb", "ireland", "malaysia"]
FIRST = dt.date(2025, 10, 24)
DAY = dt.timedelta(days=1)


def ordered(*tables):
    table = pa.concat_tables(tables)
    return table.sort_by([(name, "ascending") for name in table.column_names])


def channel_days(population, intervals):
    days = defaultdict(list)
    zone = ZoneInfo(population.calendar.zone)
    for row in intervals.to_pylist():
        days[row["meter"], row["direction"], row["start"].astimezone(zone).date()].append(row["kwh"])
    return days


@pytest.mark.parametrize(
    "population",
    [Population(market, 120, FIRST, 5, estimated=0.4, silent=0.1, late=0.1) for market in MARKETS]
    + [demo_population("gb")],
    ids=[*MARKETS, "stories"],
)
def test_any_slices_add_up_to_the_whole(population):
    cut = population.first + DAY
    slices = [
        population.tables(*meters, *dates)
        for meters in [(0, 7), (7, 49), (49, 120)]
        for dates in [(None, cut), (cut + DAY, None)]
    ]
    for kind, whole in population.tables(0, 120).items():
        assert ordered(*(tables[kind] for tables in slices)).equals(ordered(whole)), kind


def test_the_seed_changes_the_data():
    one = Population("gb", 5, FIRST, 1, seed=1).tables()["intervals"]
    other = Population("gb", 5, FIRST, 1, seed=2).tables()["intervals"]
    assert not one.equals(other)


@pytest.mark.parametrize("market", ["gb", "ireland"])
def test_a_faultless_day_sums_to_its_advance(market):
    population = Population(market, 60, FIRST, 4, estimated=0)
    tables = population.tables()
    zone = ZoneInfo(population.calendar.zone)
    readings = {
        (row["meter"], row["direction"], row["read_at"].astimezone(zone).date()): row["reading"]
        for row in tables["readings"].to_pylist()
    }
    for (meter, direction, date), values in channel_days(population, tables["intervals"]).items():
        assert len(values) == (50 if (market, date) == ("ireland", dt.date(2025, 10, 26)) else 48)
        assert min(values) >= 0
        assert sum(values) == (readings[meter, direction, date + DAY] - readings[meter, direction, date]) % 100_000


@pytest.mark.parametrize("market", ["gb", "ireland"])
def test_one_channel_day_in_twenty_needs_an_estimate(market):
    tables = Population(market, 20_000, dt.date(2025, 1, 6), 1).tables()
    days = tables["intervals"].group_by(["meter", "direction"]).aggregate([("kwh", "count"), ("kwh", "max")])
    clean = days.filter((pc.field("kwh_count") == 48) & (pc.field("kwh_max") < Decimal(60)))
    assert 1 - clean.num_rows / tables["registrations"].num_rows == pytest.approx(0.05, abs=0.005)


def test_late_intervals_are_those_held_back():
    population = Population("gb", 100, FIRST, 3, late=0.2)
    on_time = population.tables()["intervals"]
    late = population.tables(late=True)["intervals"]
    assert late.num_rows / (late.num_rows + on_time.num_rows) == pytest.approx(0.2, abs=0.07)
    assert ordered(on_time, late).equals(ordered(Population("gb", 100, FIRST, 3).tables()["intervals"]))


def test_silent_meters_stop_on_their_date():
    population = Population("gb", 400, FIRST, 2, estimated=0, silent=0.5, silent_from=FIRST + DAY)
    dates = Counter(date for _, _, date in channel_days(population, population.tables()["intervals"]))
    assert dates[FIRST + DAY] / dates[FIRST] == pytest.approx(0.5, abs=0.08)


def test_mpans_carry_their_check_digit():
    weights = [3, 5, 7, 13, 17, 19, 23, 29, 31, 37, 41, 43]
    for mpan in Population("gb", 200, FIRST, 1).tables()["registrations"]["meter"].to_pylist():
        weighted_sum = sum(int(digit) * weight for digit, weight in zip(mpan[:12], weights, strict=True))
        assert weighted_sum % 11 % 10 == int(mpan[12])


def test_a_check_meter_measures_what_its_main_meter_does():
    population = Population("malaysia", 50, FIRST, 1, estimated=0)
    main = population.tables(48, 49)
    check = population.tables(49, 50)
    assert main["registrations"]["check_meter"].to_pylist() == [population.meter_id(49)]
    assert main["intervals"]["kwh"].equals(check["intervals"]["kwh"])
    opening, closing = main["readings"]["reading"].to_pylist()
    assert abs((closing - opening) * 2000 - pc.sum(main["intervals"]["kwh"]).as_py()) <= 2


@pytest.mark.parametrize("market", MARKETS)
def test_a_demo_is_small_and_wholly_received(market):
    population = demo_population(market)
    tables = population.tables()
    assert tables["registrations"].num_rows * population.days * 48 < 1_000_000
    assert pc.max(tables["readings"]["read_at"]).as_py() < dt.datetime.fromisoformat(population.received_at)


def test_a_calendar_chooses_its_markets_demo():
    zones = ["UTC", "Europe/Dublin", "Asia/Kuala_Lumpur"]
    assert [demo_for(MarketCalendar(zone, 30)).market for zone in zones] == MARKETS


def test_the_gb_demo_can_derive_a_shape_and_rolls_a_register_over():
    population = demo_population("gb")
    tables = population.tables()
    smart = [row for row in tables["registrations"].to_pylist() if row["meter_type"] == "smart"]
    assert max(Counter((row["gsp_group"], row["domestic"], row["direction"]) for row in smart).values()) >= 65
    assert Decimal("99999.999") in tables["readings"]["reading"].to_pylist()


@pytest.mark.parametrize(
    "call",
    [
        lambda: Population("france", 1, FIRST, 1),
        lambda: Population("gb", 0, FIRST, 1),
        lambda: Population("gb", 1, FIRST, 1, estimated=5),
        lambda: Population("gb", 1, FIRST, 1).tables(last=FIRST + DAY),
        lambda: demo_population("france"),
        lambda: demo_for(MarketCalendar("Europe/Paris", 30)),
        lambda: demo_for(MarketCalendar("UTC", 15)),
    ],
)
def test_a_wrong_call_is_explained(call):
    with pytest.raises(UsageError):
        call()
