"""The rejections that an IF-021 would meet at Elexon's central systems, applied before it is sent.

Each has its ECS code, or "schema" where the message could not be written at all. ECS1004, a wrong
period length, stops the whole export in `dip.writer`. ECS1009, a barred MPAN status, is not
checked, since only the registration service knows it.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.column import mask_of
from vee_spark.formats.dip_codes import (
    AMENDMENT_REASONS,
    CONNECTION_TYPES,
    ESTIMATION_REASONS,
    GSP_GROUPS,
    KWH_DIGITS,
    MPAN_DIGITS,
    QUALITIES,
)
from vee_spark.formats.writers.days import ChannelDays, equals, is_one_of
from vee_spark.formats.writers.dip import (
    MILLIWH_IN_A_WH,
    PERIOD_SECONDS,
    QUANTITIES,
    TOO_LARGE_MILLIWH,
    DipSettings,
)
from vee_spark.formats.writers.if021_codes import PeriodCodes, connection_types
from vee_spark.model.calendar import DAY
from vee_spark.model.energy import kwh_text

_NEED_AN_OPERATOR_TO_PASS_THE_LIMIT = ("measured", "as-received", "adopted", "edited", "adjusted")
"""A value of these methods is published above the limit only by an operator's decision (C4, C8).

It is sent, since the central systems' maximum is not M1's limit, and they may take it.
"""


def leave_out_rejectable_days(
    days: ChannelDays, codes: PeriodCodes, settings: DipSettings, first_open_date: int
) -> None:
    """Leave out each day that fails a check, with the code of the first that it fails.

    Args:
        days: The periods to send.
        codes: Their codes.
        settings: Gives the permissible limit, and the connection type where none is registered.
        first_open_date: The first date not past Final Reconciliation, as days since 1970.
    """
    _check_registrations(days, settings)
    _check_periods(days, codes)
    _check_times(days, first_open_date)
    _check_values(days, codes, settings.permissible_milliwh)
    _check_reasons(days, codes)


def _check_registrations(days: ChannelDays, settings: DipSettings) -> None:
    meters = days.texts("meter")
    has_mpan_length = pc.equal(pc.binary_length(meters), MPAN_DIGITS)
    is_mpan = mask_of(pc.and_(has_mpan_length, pc.ascii_is_decimal(meters)))
    days.leave_out(~is_mpan, "schema", f"the meter is not an MPAN of {MPAN_DIGITS} digits")

    gsp_groups = days.texts("gsp_group")
    days.leave_out(equals(gsp_groups, ""), "schema", "the registration has no gsp_group")
    _check_codes(days, gsp_groups, GSP_GROUPS, "the gsp_group")
    _check_codes(days, connection_types(days, settings), CONNECTION_TYPES, "the connection_type")

    has_quantity = is_one_of(days.texts("direction"), QUANTITIES)
    days.leave_out(~has_quantity, "ECS1002", "the direction is neither import nor export")


def _check_periods(days: ChannelDays, codes: PeriodCodes) -> None:
    lacks_quality = equals(codes.quality, "")
    days.leave_out(lacks_quality, "schema", "a method has no quality indicator in the rulebook")
    is_known = is_one_of(codes.quality, QUALITIES)
    days.leave_out(~is_known, "schema", "a quality indicator in the rulebook is not the schema's")

    is_known = is_one_of(codes.estimation_reason, ("", *ESTIMATION_REASONS))
    days.leave_out(~is_known, "schema", "a reason code in the rulebook is not from 1 to 10")
    is_known = is_one_of(codes.amendment_reason, ("", *AMENDMENT_REASONS))
    days.leave_out(~is_known, "schema", "the rulebook's adjustment_code is not the schema's")

    milliwh = days.numbers("milliwh")
    too_fine = milliwh % MILLIWH_IN_A_WH != 0
    days.leave_out(too_fine, "schema", "a value is finer than a watt-hour")
    too_long = milliwh >= TOO_LARGE_MILLIWH
    days.leave_out(too_long, "schema", f"a value has over {KWH_DIGITS} digits")


def _check_codes(days: ChannelDays, given: pa.Array, allowed: Sequence[str], what: str) -> None:
    cause = f"{what} is not one of {', '.join(allowed)}"
    days.leave_out(~is_one_of(given, allowed), "schema", cause)


def _check_times(days: ChannelDays, first_open_date: int) -> None:
    dates = days.numbers("date")
    days.leave_out(dates < first_open_date, "ECS1003", "the date is past Final Reconciliation")

    starts = days.numbers("start")
    follows_another = ~days.starts_day
    seconds_after_previous = np.diff(starts, prepend=0)
    repeated = follows_another & (seconds_after_previous == 0)
    days.leave_out(repeated, "ECS1006", "a period is there twice")

    overlapping = follows_another & (seconds_after_previous < PERIOD_SECONDS)
    days.leave_out(overlapping, "ECS1007", "two periods overlap")

    off_the_half_hour = starts % PERIOD_SECONDS != 0
    days.leave_out(off_the_half_hour, "ECS1005", "a period is off the half hour")

    registered_at = days.array("valid_from").cast(pa.int64()).fill_null(0).to_numpy()
    too_early = dates < registered_at // DAY
    days.leave_out(too_early, "ECS1013", "the date is before its connection type took effect")

    outside_utc_date = starts // DAY != dates
    days.leave_out(outside_utc_date, "ECS1014", "the date does not begin at 00:00 UTC")


def _check_values(days: ChannelDays, codes: PeriodCodes, permissible_milliwh: int) -> None:
    milliwh = days.numbers("milliwh")
    has_energy = milliwh != 0

    de_energised = equals(days.texts("reason"), "De-Energised")
    estimated_while_off = de_energised & codes.is_estimate & has_energy
    days.leave_out(estimated_while_off, "ECS1008", "energy is estimated while de-energised")

    days.leave_out(milliwh < 0, "ECS1010", "a value is negative")

    is_zero_estimate = mask_of(pc.starts_with(codes.quality, "ZE"))
    days.leave_out(is_zero_estimate & has_energy, "ECS1011", "a zero estimate is not zero")

    is_answered_for = is_one_of(days.texts("method"), _NEED_AN_OPERATOR_TO_PASS_THE_LIMIT)
    over_limit = (milliwh > permissible_milliwh) & ~is_answered_for
    days.leave_out(over_limit, "ECS1012", f"an estimate is over {kwh_text(permissible_milliwh)}")


def _check_reasons(days: ChannelDays, codes: PeriodCodes) -> None:
    lacks_reason = codes.is_estimate & equals(codes.estimation_reason, "")
    days.leave_out(lacks_reason, "ECS1015", "an estimate has no reason code in the rulebook")

    lacks_amendment = codes.is_adjustment & equals(codes.amendment_reason, "")
    days.leave_out(lacks_amendment, "ECS1016", "an adjustment has no amendment reason code")
