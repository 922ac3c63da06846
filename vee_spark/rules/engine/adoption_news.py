"""When each channel-day last had news: meter data or a decision that bears on it (C13).

A time here is a `receipt_order`. What only repeats an earlier delivery is as old as that one.
"""

import numpy as np

from vee_spark.model.codes import Mark
from vee_spark.model.columns import among, stable_hash
from vee_spark.model.energy import Ints
from vee_spark.model.spans import NOT_FOUND, Spans, find, keyed, take_or
from vee_spark.rules.engine.values import Values
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.delivered import Decisions
from vee_spark.rules.inputs.precedence import first_alike

_CHECKS_THAT_BEAR_ON_VALUES = ("", "reading")
"""An acceptance of any other finding only closes that one. The blank is of a whole span."""


def latest_news(values: Values) -> Ints:
    """By day, when the last came of what bears on it, or 0.

    - A valid interval or daily value, an acceptance, a reject or an edit bears on its own days.
    - A valid reading bears on the days of the advances on each side of it.
    - Each bears on the other days of their advance too, which share what is left.
    """
    work = values.work
    news = np.zeros(len(work.timeline.date), np.int64)
    _add_intervals(news, values)
    _add_daily_values(news, work)
    accepts = work.batch.decisions("accept")
    _add_decisions(news, work, accepts[among(accepts.check, _CHECKS_THAT_BEAR_ON_VALUES)])
    _add_decisions(news, work, work.batch.decisions("reject", "edit"))
    _add_advances(news, work)
    return news


def first_receipts(values: Values) -> Ints:
    """By delivered value, when one like it first came for its period."""
    order = values.work.batch.gathered.receipt_order(values.rows)[values.row]
    content = stable_hash(values.position, values.value, values.marks & Mark.ESTIMATED)
    return first_alike(content, order)


def _add_intervals(news: Ints, values: Values) -> None:
    """A value that has since been replaced counts too, so a day is not put back by a correction."""
    meter_data = values.of_rows(~values.rows.is_adopted)
    valid = np.setdiff1d(meter_data, values.invalid_ones(), assume_unique=True)
    if len(valid):
        day = values.work.timeline.day[values.position[valid]]
        np.maximum.at(news, day, first_receipts(values)[valid])


def _add_daily_values(news: Ints, work: Work) -> None:
    rows = work.batch.daily_values
    content = stable_hash(rows.channel, rows.date, rows.milliwh)
    order = first_alike(content, work.batch.gathered.receipt_order(rows))
    day = work.timeline.day_of(rows.channel, rows.date)
    counts = (day != NOT_FOUND) & (rows.milliwh >= 0)
    np.maximum.at(news, day[counts], order[counts])


def _add_decisions(news: Ints, work: Work, decisions: Decisions) -> None:
    days = _days_of(work, work.touched_by(decisions))
    order = work.batch.gathered.receipt_order(decisions)
    np.maximum.at(news, days.members, order[days.owner])


def _add_advances(news: Ints, work: Work) -> None:
    """Each day of an advance gets the latest news of its two readings, and of all its days."""
    valid = work.valid_readings
    advances = valid.consecutive(np.arange(len(valid.readings)))
    of_readings = _receipts_of_valid_readings(work)
    latest = np.maximum(of_readings[advances.earlier], of_readings[advances.later])
    days = _days_of(work, work.timeline.nearest(advances.channel, advances.starts, advances.ends))
    np.maximum.at(latest, days.owner, news[days.members])
    np.maximum.at(news, days.members, latest[days.owner])


def _receipts_of_valid_readings(work: Work) -> Ints:
    """By valid reading, when the last of its registers first came."""
    delivered = work.batch.readings
    content = stable_hash(
        delivered.channel, delivered.read_at, delivered.register, delivered.milliwh
    )
    order = first_alike(content, work.batch.gathered.receipt_order(delivered))
    counts = np.isin(delivered.row, work.valid_readings.read_times.counting_readings.row)
    times, time = np.unique(
        keyed(delivered.channel, delivered.read_at)[counts], return_inverse=True
    )
    latest = np.zeros(len(times), np.int64)
    np.maximum.at(latest, time, order[counts])
    readings = work.valid_readings.readings
    return take_or(latest, find(times, keyed(readings.channel, readings.time)), 0)


def _days_of(work: Work, periods: Spans) -> Spans:
    """For each span of periods, the days that it touches."""
    first_day = take_or(work.timeline.day, periods.start, 0)
    last_day = take_or(work.timeline.day, periods.stop - 1, 0)
    return Spans(first_day, np.where(periods.size == 0, first_day, last_day + 1))
