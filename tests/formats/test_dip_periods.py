"""Periods that are read a column at a time give just what they would give one at a time."""

import gzip
import json
import random
from decimal import Decimal

import pytest

from tests.formats.reading import read
from vee_spark.demo.feed_messages import MeterPoint
from vee_spark.formats import limits
from vee_spark.formats.containers import lines
from vee_spark.formats.containers.json_text import at, text
from vee_spark.formats.dip_codes import ESTIMATION_REASONS, QUALITIES
from vee_spark.formats.layouts import dip
from vee_spark.formats.layouts.dip_message import Row, code, period_minutes, required_code, required_list
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

DATES = ["2025-01-14", "2025-01-15", "2025-01-16"]
AWKWARD = [
    *(None, True, False, 0, 15, 1.5, float("nan"), [], [[]], [["sp", "x"]], {}, {"v": "1"}),
    *("", " ", "?", "'-1", "é", "\ud800", "\0", " e2 ", "a", "9", " 2", "1,234", "RI", "AE", "x" * 99),
    *("2025-01-15T00:10:00+00:00", "2025-01-15T00:30:00+00:00", "15/01/2025 01:00", "2031-01-01T00:00Z"),
]


def one_at_a_time(days_path, quantity_path, periods_key):
    """The plainest reader of an interface: a row of cells for each period."""

    def reader(message):
        days = required_list(message.custom_block, *days_path)
        known = ("AI", "AE", "RI", "RE")
        quantity = required_code(message.custom_block, *quantity_path, "measurementQuantityID", among=known)
        if quantity in ("RI", "RE"):
            return
        channel = message.heading | {"direction": quantity}
        for day in days:
            minutes = str(period_minutes(day))
            for period in required_list(day, periods_key):
                quality = code(period, "q")
                cells = {
                    "minutes": minutes,
                    "end": text(period, "sp"),
                    "value": text(period, "v"),
                    "status": "actual" if quality == "A" else quality if quality in QUALITIES else "estimated",
                    "reason": "Adjustment" if at(period, "arc") else ESTIMATION_REASONS.get(text(period, "e"), ""),
                }
                yield Row(InputKind.INTERVALS, channel | cells)

    return reader


PLAIN_READERS = {
    "IF-021": {
        "[ActivePower]": one_at_a_time(
            ("B900", "settlementDayConsumptionPeriods"), ("B900", "MQID"), "consumptionPeriods"
        )
    },
    "IF-064": {"[MDRConsumption]": one_at_a_time(("B941List",), ("B045",), "MDRConsumptionPeriods")},
}


def some_periods(point, date, chance):
    lost = chance.sample(range(1, 49), chance.choice([0, 40, 44, 47, 48]))
    (day,) = point.periods(date, Decimal(0), lost)["payload"]["CustomBlock"]["B941List"]
    for period in day["MDRConsumptionPeriods"]:
        period["v"] = f"{chance.randrange(2000) / 1000:.3f}"
        period["q"] = chance.choice(["A", "A", "A", "E2", "ZE1"])
    return day


def sound_message(chance):
    point = MeterPoint(f"200005653597{chance.randrange(5)}", "S1")
    days = [some_periods(point, date, chance) for date in chance.sample(DATES, chance.randint(1, 2))]
    quantity = {"measurementQuantityID": chance.choice(["AI", "AE"])}
    sent = f"2025-01-17T04:0{chance.randrange(3)}"
    interface = chance.choice(["IF-021", "IF-021", "IF-064", "IF-064", "IF-065"])
    if interface == "IF-065":
        return point.remote_reading(DATES[0], Decimal(12))
    if interface == "IF-064":
        return point.message(interface, "[MDRConsumption]", sent, {"B045": quantity, "B941List": days})
    for day in days:
        day["consumptionPeriods"] = [
            period | {"e": chance.choice([None, "2", "10"]), "arc": chance.choice([None, None, "X"])}
            for period in day.pop("MDRConsumptionPeriods")
        ]
    blocks = {"B900": {"MQID": quantity, "settlementDayConsumptionPeriods": days}}
    return point.message(interface, "[ActivePower]", sent, blocks)


def places(value):
    """Each part of a JSON value, as its container and its key there."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def damaged(message, chance):
    container, key = chance.choice(list(places(message)))
    if chance.random() < 0.2:
        del container[key]
    else:
        container[key] = chance.choice(AWKWARD)
    return message


def file_of(seed):
    """A quarter of the files are sound, and some of the others are cut short."""
    chance = random.Random(seed)
    messages = [sound_message(chance) for _ in range(25)]
    if seed % 4:
        messages = [damaged(message, chance) for message in messages]
    content = json.dumps(messages, indent=chance.choice([None, 1]))
    return content[: chance.randrange(len(content))] if seed % 8 == 7 else content


def outcome(content, **settings):
    try:
        result = read(content, **settings)
    except RefusedFile as refusal:
        return str(refusal)
    return result.rows, result.report


def same_outcome(content, monkeypatch, **settings):
    found = outcome(content, **settings)
    monkeypatch.setattr(dip, "_READERS", dip._READERS | PLAIN_READERS)
    assert found == outcome(content, **settings)
    return found


@pytest.mark.parametrize("seed", range(24))
def test_sound_and_damaged_messages_give_the_same_rows_lines_and_rejects(seed, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK_BYTES", 5000)
    if seed % 5 == 0:
        monkeypatch.setattr(dip, "_ROWS_IN_A_TABLE", 100)
    same_outcome(file_of(seed), monkeypatch, published="adopted" if seed % 3 == 0 else "")


@pytest.mark.parametrize("wrong", AWKWARD, ids=ascii)
def test_any_value_in_any_place_of_a_period_is_read_the_same(wrong, monkeypatch):
    message = MeterPoint("2000056535971", "S1").periods(DATES[0], Decimal(1), lost=range(8, 49))
    periods = message["payload"]["CustomBlock"]["B941List"][0]["MDRConsumptionPeriods"]
    periods[0] = wrong
    for period, key in zip(periods[1:], ("sp", "v", "q", "e", "arc"), strict=False):
        period.update({"q": "E2", key: wrong})
    same_outcome(json.dumps([message]), monkeypatch, published="adopted")


@pytest.mark.parametrize(("most_characters", "is_refused"), [(48 * 84, False), (48 * 84 - 1, True)])
def test_the_text_of_a_batch_is_bounded_to_the_character(most_characters, is_refused, monkeypatch):
    """A row has 13 + 10 + 20 + 2 + 2 characters from its message and day, and 25 + 6 + 6 of its own."""
    monkeypatch.setattr(limits, "BATCH_CHARACTERS", most_characters)
    message = MeterPoint("2000056535971", "S1").periods(DATES[0], Decimal(1))
    found = same_outcome(json.dumps([message]).replace("1.000", "1.000é"), monkeypatch)
    assert ("48 of its rows hold over" in found) == is_refused


def test_one_message_again_and_again_is_refused_as_waste(monkeypatch):
    monkeypatch.setattr(limits, "STEPS", limits.STEPS._replace(free=3000))
    message = MeterPoint("2000056535971", "S1").periods(DATES[0], Decimal(1))
    content = gzip.compress(json.dumps([message] * 100).encode())
    assert "hold no data" in same_outcome(content, monkeypatch)
