"""The three codes that IF-021 gives each period, from the rulebook's tables."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.dip_codes import (
    ACTUAL,
    METERED_ESTIMATE_QUALITIES,
    UNMETERED_CONNECTION,
    UNMETERED_QUALITIES,
)
from vee_spark.formats.writers.days import ChannelDays, equals, is_one_of
from vee_spark.formats.writers.dip import DipSettings
from vee_spark.formats.writers.text import look_up
from vee_spark.model.energy import Mask

_WITH_OWN_FLAG = ("as-received", "adopted")
_OUTSIDE_THE_STATEMENT = ("edited", "adjusted", *_WITH_OWN_FLAG, "shared-total")
"""The methods for which the method statement has no flag."""
_SHARED_OUT = "E2"
"""The indicator of energy that is shared out with no measured period, which is the nearest."""


class PeriodCodes(NamedTuple):
    """An entry for each period. A code is blank where none is due, or the rulebook has none."""

    quality: pa.Array  # `q`
    estimation_reason: pa.Array  # `e`
    amendment_reason: pa.Array  # `arc`
    is_estimate: Mask  # it is due an `e`
    is_adjustment: Mask  # it is due an `arc`


def period_codes(days: ChannelDays, settings: DipSettings) -> PeriodCodes:
    methods = days.texts("method")
    reasons = pc.utf8_lower(days.texts("reason"))  # an adopted one may be in any case
    quality = _quality_indicators(days, settings)
    is_estimate = ~equals(quality, ACTUAL)
    is_adjustment = is_estimate & equals(reasons, "adjustment")
    reason_codes = _estimation_reason_codes(methods, reasons, settings)
    return PeriodCodes(
        quality=quality,
        estimation_reason=pc.if_else(is_estimate, reason_codes, ""),
        amendment_reason=pc.if_else(is_adjustment, settings.adjustment_code, ""),
        is_estimate=is_estimate,
        is_adjustment=is_adjustment,
    )


def connection_types(days: ChannelDays, settings: DipSettings) -> pa.Array:
    """Each period's, as registered, or else the rulebook's."""
    registered = days.texts("connection_type")
    return pc.if_else(equals(registered, ""), settings.connection_type, registered)


def _quality_indicators(days: ChannelDays, settings: DipSettings) -> pa.Array:
    """The rulebook's indicator for each period's method, with two exceptions (our choices).

    A method outside the statement goes as E2 where the rulebook has no indicator for it, or gives
    a metered supply that of an unmetered one. A received or an adopted estimate keeps its own.
    """
    methods = days.texts("method")
    statuses = days.texts("status")
    quality = look_up(methods, settings.flags)

    is_metered = ~equals(connection_types(days, settings), UNMETERED_CONNECTION)
    is_unfit = equals(quality, "") | (is_metered & is_one_of(quality, UNMETERED_QUALITIES))
    takes_nearest = is_one_of(methods, _OUTSIDE_THE_STATEMENT) & is_unfit
    quality = pc.if_else(takes_nearest, _SHARED_OUT, quality)

    keeps_own = is_one_of(methods, _WITH_OWN_FLAG) & is_one_of(statuses, METERED_ESTIMATE_QUALITIES)
    return pc.if_else(keeps_own, statuses, quality)


def _estimation_reason_codes(
    methods: pa.Array, reasons: pa.Array, settings: DipSettings
) -> pa.Array:
    """The reason's code. Where the reason is only Missing or blank, a method's own comes first.

    An adopted reason that the rulebook has no code for goes as a blank one does.
    """
    by_reason = look_up(reasons, {name.lower(): code for name, code in settings.reasons.items()})
    is_others_wording = pc.and_(pc.equal(methods, "adopted"), pc.equal(by_reason, ""))
    by_reason = pc.if_else(is_others_wording, settings.reasons.get("", ""), by_reason)
    by_method = look_up(methods, settings.method_reasons)
    reason_says_little = pc.is_in(reasons, pa.array(["", "missing"]))
    method_has_code = pc.not_equal(by_method, "")
    return pc.if_else(pc.and_(reason_says_little, method_has_code), by_method, by_reason)
