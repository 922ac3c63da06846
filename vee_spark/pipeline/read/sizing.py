"""About how much work some dates hold, so that buckets can be sized before any row is read."""

import numpy as np

from vee_spark.model.calendar import DAY, NO_END, MarketCalendar
from vee_spark.model.ranges import to_dates
from vee_spark.pipeline.read.gather import BUCKET_DAYS
from vee_spark.store.ledger import Delivery, Ledger
from vee_spark.store.store import Store

_READINGS_A_DAY = 4  # this many readings are as much work as a channel-day


def channel_days(
    store: Store, calendar: MarketCalendar, first: int, last: int, channels: int
) -> int:
    """Those that are owed, or those delivered if more.

    The ledger alone answers, unless little came for so many dates. Then most channels are either silent or
    not that old, and only their registrations say which.
    """
    delivered, dates = 0.0, max(last - first + 1, 1)
    for delivery in store.ledger.counting():
        own = to_dates(delivery.dates)
        days = delivery.rows.get("intervals", 0) / calendar.usual_periods + _readings(delivery)
        delivered += days * np.count_nonzero((own >= first) & (own <= last)) / max(len(own), 1)
    owed = channels * dates
    if owed > 4 * (delivered + BUCKET_DAYS) and dates > 1:
        starts, ends = calendar.midnight([first, last + 1]).tolist()
        seconds = (
            f"greatest(least(coalesce(ends, {NO_END}L), {ends}L) - greatest(starts, {starts}L), 0)"
        )
        spans = store.inputs().where("kind = 'registration'")
        count, total = spans.selectExpr("count(*)", f"coalesce(sum({seconds}), 0)").collect()[0]
        owed = min(owed, total // DAY + max(channels - count, 0) * dates)
    return max(owed, int(delivered))


def readings_of(ledger: Ledger, meters: int, channels: int) -> int:
    """The work in all the readings of some average meters, in channel-days."""
    return int(sum(map(_readings, ledger.counting())) * min(meters / max(channels, 1), 1))


def _readings(delivery: Delivery) -> float:
    return (delivery.rows.get("reading", 0) + delivery.rows.get("daily", 0)) / _READINGS_A_DAY
