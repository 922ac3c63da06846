"""The three codes that IF-021 gives each period, from the rulebook's tables."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.layouts.dip import ACTUAL
from vee_spark.formats.writers.days import ChannelDays, equals
from vee_spark.formats.writers.dip import DipSettings
from vee_spark.formats.writers.text import look_up
from vee_spark.model.energy import Mask


class PeriodCodes(NamedTuple):
    """An entry for each period. A code is blank where none is due, or the rulebook has none."""

    quality: pa.Array  # `q`
    estimation_reason: pa.Array  # `e`
    amendment_reason: pa.Array  # `arc`
    is_estimate: Mask  # it is due an `e`
    is_adjustment: Mask  # it is due an `arc`


def period_codes(days: ChannelDays, settings: DipSettings) -> PeriodCodes:
    methods = days.texts("method")
    reasons = days.texts("reason")
    quality = look_up(methods, settings.flags)
    is_estimate = ~equals(quality, ACTUAL)
    is_adjustment = is_estimate & equals(reasons, "Adjustment")
    reason_codes = _estimation_reason_codes(methods, reasons, settings)
    return PeriodCodes(
        quality=quality,
        estimation_reason=pc.if_else(is_estimate, reason_codes, ""),
        amendment_reason=pc.if_else(is_adjustment, settings.adjustment_code, ""),
        is_estimate=is_estimate,
        is_adjustment=is_adjustment,
    )


def _estimation_reason_codes(
    methods: pa.Array, reasons: pa.Array, settings: DipSettings
) -> pa.Array:
    """The reason's code. Where the reason is only Missing or blank, a method's own comes first."""
    by_reason = look_up(reasons, settings.reasons)
    by_method = look_up(methods, settings.method_reasons)
    reason_says_little = pc.is_in(reasons, pa.array(["", "Missing"]))
    method_has_code = pc.not_equal(by_method, "")
    return pc.if_else(pc.and_(reason_says_little, method_has_code), by_method, by_reason)
