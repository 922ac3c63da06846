"""IF-021: a meter point's settlement periods, less the days that the central systems would reject."""

from functools import cache, partial
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.column import mask_of
from vee_spark.formats.writers import dip
from vee_spark.formats.writers.days import Days
from vee_spark.formats.writers.dip import PERIOD_SECONDS, QUANTITIES, DipSettings, compact
from vee_spark.formats.writers.text import each_distinct, grouped, joined, looked_up, thousandths
from vee_spark.formats.writers.writer import Body, Writer
from vee_spark.model.calendar import DAY, MarketCalendar, date_number
from vee_spark.model.energy import Mask, kwh_text

_DAYS_IN_A_MESSAGE = 200
_ACTUAL = "A"


def if021(
    settings: DipSettings, calendar: MarketCalendar, sent_at: int, first_open_date: int = 0
) -> Writer:
    """Dates before `first_open_date` are past Final Reconciliation. Unfilled periods are not sent."""
    return dip.writer(settings, calendar, partial(_body, settings, sent_at, first_open_date))


def _body(settings: DipSettings, sent_at: int, first_open_date: int, periods: pa.Table) -> Body:
    days = Days.filled(periods)
    if not len(days.periods):
        return Body(b"")
    method, reason = days.text("method"), days.text("reason")
    flag, specific = looked_up(method, settings.flags), looked_up(method, settings.method_reasons)
    by_method = pc.and_(pc.is_in(reason, pa.array(["", "Missing"])), pc.not_equal(specific, ""))
    code = pc.if_else(
        pc.equal(flag, _ACTUAL),
        "",
        pc.if_else(by_method, specific, looked_up(reason, settings.reasons)),
    )
    adjusted = pc.and_(pc.equal(reason, "Adjustment"), pc.not_equal(flag, _ACTUAL))
    amendment = pc.if_else(adjusted, settings.adjustment_code, "")

    _check_schema(days, flag)
    _check_times(days, first_open_date)
    _check_values(days, flag, settings)
    days.leave_out(
        _is(code, "") & ~_is(flag, _ACTUAL),
        "ECS1015",
        "an estimate has no reason code in the rulebook",
    )
    days.leave_out(
        _is(amendment, "") & mask_of(adjusted),
        "ECS1016",
        "an adjustment has no amendment reason code",
    )

    ends = each_distinct(days.numbers("start") + PERIOD_SECONDS, dip.time)
    values = each_distinct(days.array("milliwh"), thousandths)
    flag, code, amendment = (
        each_distinct(texts, lambda text: compact(text or None))
        for texts in (flag, code, amendment)
    )
    each = joined(
        '{"sp":"', ends, '","v":"', values, '","q":', flag, ',"e":', code, ',"arc":', amendment, "}"
    )
    lists = grouped(each, days.offsets, ",").filter(days.good).to_pylist()
    keys = days.firsts("meter", "direction", "gsp_group", "connection_type", "valid_from", "date")
    messages = []
    for _, group in groupby(zip(keys, lists, strict=True), lambda day: list(day[0].values())[:-1]):
        alike = list(group)
        for first in range(0, len(alike), _DAYS_IN_A_MESSAGE):
            messages.append(_message(alike[first : first + _DAYS_IN_A_MESSAGE], settings, sent_at))
    return Body(",\n".join(messages).encode(), days.left_out())


def _is(texts: pa.Array, text: str) -> Mask:
    return mask_of(pc.equal(texts, text))


def _check_schema(days: Days, flag: pa.Array) -> None:
    meter, group = days.text("meter"), days.text("gsp_group")
    is_mpan = pc.and_(pc.equal(pc.binary_length(meter), 13), pc.ascii_is_decimal(meter))
    days.leave_out(~mask_of(is_mpan), "schema", "the meter is not an MPAN of 13 digits")
    days.leave_out(_is(group, ""), "schema", "the registration has no gsp_group")
    days.leave_out(_is(flag, ""), "schema", "a method has no quality indicator in the rulebook")
    days.leave_out(
        days.numbers("milliwh") % 1000 != 0, "schema", "a value is finer than a watt-hour"
    )
    unfit = _is(looked_up(days.text("direction"), QUANTITIES), "")
    days.leave_out(unfit, "ECS1002", "the direction is neither import nor export")


def _check_times(days: Days, first_open_date: int) -> None:
    starts, dates = days.numbers("start"), days.numbers("date")
    steps = np.where(
        np.diff(days.day_of, prepend=-1) == 0, np.diff(starts, prepend=0), PERIOD_SECONDS
    )
    registered = days.array("valid_from").cast(pa.int64()).fill_null(0).to_numpy() // DAY
    days.leave_out(dates < first_open_date, "ECS1003", "the date is past Final Reconciliation")
    days.leave_out(steps == 0, "ECS1006", "a period is there twice")
    days.leave_out(steps < PERIOD_SECONDS, "ECS1007", "two periods overlap")
    days.leave_out(starts % PERIOD_SECONDS != 0, "ECS1005", "a period is off the half hour")
    days.leave_out(
        dates < registered, "ECS1013", "the date is before its connection type took effect"
    )
    days.leave_out(starts // DAY != dates, "ECS1014", "the date does not begin at 00:00 UTC")


def _check_values(days: Days, flag: pa.Array, settings: DipSettings) -> None:
    energy, limit = days.numbers("milliwh"), settings.permissible_milliwh
    estimated_while_off = _is(days.text("reason"), "De-Energised") & ~_is(flag, _ACTUAL)
    days.leave_out(
        estimated_while_off & (energy != 0), "ECS1008", "energy is estimated while de-energised"
    )
    days.leave_out(energy < 0, "ECS1010", "a value is negative")
    days.leave_out(
        mask_of(pc.starts_with(flag, "ZE")) & (energy != 0),
        "ECS1011",
        "a zero estimate is not zero",
    )
    days.leave_out(energy > limit, "ECS1012", f"a value is over {kwh_text(limit)}")


@cache
def _settlement_day(date: int) -> str:
    return compact(dip.settlement_day(date))


def _message(days: list[tuple[dict[str, Any], str]], settings: DipSettings, sent_at: int) -> str:
    first = days[0][0]
    since = (
        date_number(first["date"]) if first["valid_from"] is None else first["valid_from"] // DAY
    )
    connection = {
        "connectionTypeIndicator": first["connection_type"] or settings.connection_type,
        "connectionTypeEffectiveFromDate": dip.time(since * DAY),
    }
    listed = ",".join(
        f'{{"settlementDay":{_settlement_day(date_number(day["date"]))},"consumptionPeriods":[{periods}]}}'
        for day, periods in days
    )
    custom = (
        f'{{"B044":{{"issuingDataServiceDIPID":"{settings.sender_id}"}},"B067":{compact(connection)},'
        f'"B900":{{"MQID":{{"measurementQuantityID":"{QUANTITIES[first["direction"]]}"}},'
        f'"settlementDayConsumptionPeriods":[{listed}]}}}}'
    )
    point = {
        "MPANCore": first["meter"],
        "distributorDIPID": settings.distributors.get(first["meter"][:2], settings.distributor_id),
        "GSPGroupID": first["gsp_group"],
    }
    return dip.message("IF-021", "[ActivePower]", custom, settings, sent_at, point)
