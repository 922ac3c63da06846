"""About how much work some dates hold, so that buckets can be sized before any row is read."""

from collections import defaultdict

import numpy as np

from vee_spark.model.calendar import DAY, MarketCalendar
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import Dates, to_dates
from vee_spark.pipeline.read.reader import Reader
from vee_spark.store.ledger import Delivery, Ledger

BUCKET_DAYS = 25_000
"""Channel-days for one call of the UDF: enough to hide its fixed cost, and at most about 300 MB of
arrays."""
READINGS_A_CHANNEL_DAY = 4  # this many readings are as much work as a channel-day
_SPARSE_TIMES = 4  # when this many times more seems owed than came, the registrations are read


def channel_days(reader: Reader, calendar: MarketCalendar, dates: Dates, channels: int) -> int:
    """The channel-days that are owed on some dates, or those that were delivered if they are more.

    The ledger alone answers, unless little came for so many dates. Then most channels are either
    silent or not that old, and only their registrations say which.

    Args:
        reader: Of the store.
        calendar: The market's.
        dates: Those to count.
        channels: About how many the store has.
    """
    date_count = max(dates.last - dates.first + 1, 1)
    delivered = _delivered_days(reader.ledger, calendar, dates)
    owed = channels * date_count
    if date_count > 1 and owed > _SPARSE_TIMES * (delivered + BUCKET_DAYS):
        starts, ends = calendar.midnight([dates.first, dates.last + 1]).tolist()
        registered = reader.registered_time(starts, ends)
        unregistered_channels = max(channels - registered.registrations, 0)
        owed = min(owed, registered.total_seconds // DAY + unregistered_channels * date_count)
    return max(owed, int(delivered))


def readings_of(ledger: Ledger, meters: int, channels: int) -> int:
    """The work in all the readings of some average meters, in channel-days.

    Args:
        ledger: The store's.
        meters: How many are gathered.
        channels: About how many the store has.
    """
    of_all_meters = sum(_reading_days(delivery) for delivery in ledger.counting())
    share = min(meters / max(channels, 1), 1)
    return int(of_all_meters * share)


def _delivered_days(ledger: Ledger, calendar: MarketCalendar, dates: Dates) -> float:
    """Each delivery is taken to be spread evenly over the dates on which it has data."""
    days_by_dates: dict[tuple[Dates, ...], float] = defaultdict(float)
    for delivery in ledger.counting():
        interval_days = delivery.rows.get(InputKind.INTERVALS, 0) / calendar.usual_periods
        days_by_dates[tuple(delivery.dates)] += interval_days + _reading_days(delivery)
    total = 0.0
    for ranges, days in days_by_dates.items():
        own_dates = to_dates(ranges)
        is_counted = (own_dates >= dates.first) & (own_dates <= dates.last)
        total += days * np.count_nonzero(is_counted) / max(len(own_dates), 1)
    return total


def _reading_days(delivery: Delivery) -> float:
    readings = delivery.rows.get(InputKind.READING, 0) + delivery.rows.get(InputKind.DAILY, 0)
    return readings / READINGS_A_CHANNEL_DAY
