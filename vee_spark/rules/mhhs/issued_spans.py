"""What the published results say of a month's span, for the monthly MAR (M6, M7)."""

import numpy as np

from vee_spark.model.calendar import month_start
from vee_spark.model.energy import Energy, Mask
from vee_spark.model.results import DayState, ResultKind
from vee_spark.model.spans import Spans, keyed
from vee_spark.rules.findings import AdvanceSpans
from vee_spark.rules.inputs.batch import Batch


def sum_issued(batch: Batch, spans: AdvanceSpans) -> tuple[AdvanceSpans, Energy]:
    """Those of some spans that the published days sum exactly, and their sums in milliwatt-hours.

    Such a span runs from midnight to midnight. Each of its days is published with no unfilled
    period, and at least one is wholly measured.
    """
    days = batch.issued.current(ResultKind.DAY)
    days = days.sorted_by(days.channel, days.date)
    day_key = keyed(days.channel, days.date)
    first_date = batch.calendar.date_of(spans.starts)
    stop_date = batch.calendar.date_of(spans.ends)
    own_days = Spans(
        start=np.searchsorted(day_key, keyed(spans.channel, first_date)),
        stop=np.searchsorted(day_key, keyed(spans.channel, stop_date)),
    )
    opens_at_midnight = spans.starts == batch.calendar.midnight(first_date)
    closes_at_midnight = spans.ends == batch.calendar.midnight(stop_date)
    is_filled = own_days.count(days.unfilled == 0) == stop_date - first_date
    has_measured_day = own_days.any(days.state == DayState.MEASURED)
    is_exact = opens_at_midnight & closes_at_midnight & is_filled & has_measured_day
    return spans[is_exact], own_days.sum(days.milliwh)[is_exact]


def never_measured(batch: Batch, month: int) -> Mask:
    """By channel, whether a month has no span, or one that is known to hold no measured value.

    With no reading in the month, it has none. With one, its span is that reading's own, which has a
    reconciliation if it holds a measured value (M7).
    """
    leeway_seconds = batch.rulebook.midnight_seconds
    opens_by = batch.calendar.midnight(month) + leeway_seconds
    closes_by = batch.calendar.midnight(month_start(month, months_later=1)) + leeway_seconds
    readings = batch.readings
    in_month = readings[(readings.read_at > opens_by) & (readings.read_at <= closes_by)]
    _, first_of_each = np.unique(keyed(in_month.channel, in_month.read_at), return_index=True)
    times_read = np.bincount(in_month.channel[first_of_each], minlength=batch.channel_count)

    reconciled = batch.issued.current(ResultKind.RECONCILIATION)
    across_start = reconciled[(reconciled.starts <= opens_by) & (reconciled.ends > opens_by)]
    is_reconciled = batch.among_channels(across_start.channel)
    return (times_read == 0) | ((times_read == 1) & ~is_reconciled)
