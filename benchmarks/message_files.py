"""A population's intervals as files of DIP messages, one for each channel-day."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.demo import Population
from vee_spark.exports.senders import dip_settings
from vee_spark.formats.writers import dip
from vee_spark.formats.writers.dip import json_object, to_json
from vee_spark.formats.writers.text import fill_each_row, join_groups, spell_each
from vee_spark.model.calendar import DAY, date_number
from vee_spark.model.columns import numbers, single_chunk, texts
from vee_spark.model.spans import Spans
from vee_spark.rules.rulebook.loading import load_rulebook

_METERS_A_FILE = 5_000
_MESSAGES_A_SECOND = 10
"""So many share a time of sending, which a reader need parse only once."""


class Form(NamedTuple):
    interface: dip.Interface
    period: str  # a template
    custom_block: Callable[[str, str, str], str]  # from the quantity, the day and its periods


def _if064_block(quantity: str, day: str, periods: str) -> str:
    listed = json_object(settlementDay=day, MDRConsumptionPeriods=periods)
    return json_object(B045=quantity, B941List=f"[{listed}]")


def _if021_block(quantity: str, day: str, periods: str) -> str:
    listed = json_object(settlementDay=day, consumptionPeriods=periods)
    return json_object(
        B900=json_object(MQID=quantity, settlementDayConsumptionPeriods=f"[{listed}]")
    )


IF_064 = Form(
    dip.Interface("IF-064", "[MDRConsumption]"), '{"sp":"$end","v":"$kwh","q":"A"}', _if064_block
)
IF_021 = Form(
    dip.Interface("IF-021", "[ActivePower]"),
    '{"sp":"$end","v":"$kwh","q":"A","e":null,"arc":null}',
    _if021_block,
)


def write_messages(population: Population, form: Form, folder: Path) -> int:
    """Write the files, and give their count of values."""
    folder.mkdir(parents=True)
    sent_from = date_number(population.as_of) * DAY
    value_count = 0
    for first in range(0, population.meters, _METERS_A_FILE):
        stop = min(first + _METERS_A_FILE, population.meters)
        tables = population.tables(first, stop, population.first, population.last)
        body = dip.join_messages(_messages(tables["intervals"], form, sent_from))
        (folder / f"{first:09}.json").write_bytes(b"[\n" + body + b"\n]\n")
        value_count += len(tables["intervals"])
    return value_count


def _messages(intervals: pa.Table, form: Form, sent_from: int) -> list[str]:
    settings = dip_settings(load_rulebook("mhhs"), "if-021")
    meters = texts(intervals["meter"])
    directions = texts(intervals["direction"].cast(pa.string()))
    starts = numbers(intervals["start"].cast(pa.timestamp("s", "UTC")).cast(pa.int64()))
    days = Spans.of_groups(meters, directions, starts // DAY)
    periods = fill_each_row(
        form.period,
        end=spell_each(starts + dip.PERIOD_SECONDS, dip.time_text),
        kwh=single_chunk(intervals["kwh"]).cast(pa.string()),
    )
    periods_by_day = join_groups(periods, np.append(days.start, len(starts)), ",").to_pylist()

    messages = []
    for number, row in enumerate(days.start):
        quantity = to_json({"measurementQuantityID": dip.QUANTITIES[directions[row]]})
        day = to_json(dip.settlement_day(starts[row] // DAY))
        block = form.custom_block(quantity, day, f"[{periods_by_day[number]}]")
        sent_at = sent_from + number // _MESSAGES_A_SECOND
        meter_point = dip.meter_point(meters[row], "_C", settings)
        messages.append(dip.message(form.interface, block, settings, sent_at, meter_point))
    return messages
