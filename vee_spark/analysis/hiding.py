"""Which measured values a back-test hides, and the inputs that are left. No Spark is needed."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.analysis.batches import inputs_of, without_nulls
from vee_spark.model.columns import numbers, stable_hash, to_lists, to_table
from vee_spark.model.energy import Ints
from vee_spark.model.results import GATHERED
from vee_spark.model.spans import Spans, find
from vee_spark.rules.engine.engine import settle
from vee_spark.rules.engine.work import Work
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.context import Context
from vee_spark.rules.rulebook.rulebook import Rulebook

GAPS = {"30 min": 30, "2 h": 120, "6 h": 360, "1 day": 1440, "3 days": 4320, "7 days": 10080}
"""The lengths that are hidden, in minutes. The short ones lie within a date, and the others are whole dates."""
BLOCK_DAYS = 14
"""An import channel has one gap in each block of this many dates."""


class Hidden:
    """`position` are the hidden periods on the timeline of `work`, and `length` numbers each one's entry of GAPS.

    The draw depends on the seed, the meter's name and the date alone, so not on the bucket. A gap is
    dropped unless its dates, and the one on each side, are wholly measured and valid.
    """

    def __init__(self, batch: Batch, as_of: int, seed: int, first: int, last: int) -> None:
        self.batch, self.work = batch, settle(batch, as_of).work
        timeline, calendar, self._valid = self.work.timeline, batch.calendar, self.work.is_reference
        self._whole = timeline.days.count(self._valid) == timeline.days.size
        channel, date = timeline.day_channel, timeline.date
        meter = stable_hash(np.array(batch.names, object), seed)[batch.meter[channel]]
        block, into = np.divmod(date + meter % BLOCK_DAYS, BLOCK_DAYS)
        length = stable_hash(meter, block, "length") % len(GAPS)
        minutes = np.array(list(GAPS.values()))[length]
        dates = -(-minutes // 1440)
        opens = into == 1 + stable_hash(meter, block, "date") % (BLOCK_DAYS - dates)
        opens &= (
            ~(batch.is_export | batch.is_check_copy)[channel]
            & (date >= first)
            & (date + dates - 1 <= last)
        )
        day = np.flatnonzero(
            opens & (date > timeline.first[channel]) & (date + dates <= timeline.last[channel])
        )
        around = Spans(day - 1, day + dates[day] + 1)
        day = day[around.count(self._whole & self.work.owed) == around.size]
        start, stop = timeline.days.start[day], timeline.days.stop[day + dates[day] - 1]
        size = np.where(minutes[day] < 1440, minutes[day] // calendar.period_minutes, stop - start)
        start = start + stable_hash(meter[day], block[day], "period") % (stop - start - size + 1)
        gaps = Spans(start, start + size)
        self.position, self.length = gaps.members, length[day][gaps.owner]

    def trial(self, rulebook: Rulebook, context: Context, *, total_known: bool) -> Batch:
        """A batch of the valid values that are not hidden, with each whole day's sum as its daily advance.

        Real readings and decisions are left out, since they could give a hidden value away.
        """
        timeline, value, shown = self.work.timeline, self.work.first_value, self._valid.copy()
        shown[self.position] = False
        count, at = timeline.days.count(shown), np.flatnonzero(shown)
        sent = np.flatnonzero(count)
        summed = np.flatnonzero(self._whole if total_known else count == timeline.days.size)
        summed = summed[~self.batch.is_export[timeline.day_channel[summed]]]
        slots, values = (
            to_lists(items, count[sent])
            for items in (timeline.slot(at).astype(np.int16), value[at])
        )
        rows = [
            inputs_of(self.batch, "registration", "event"),
            self._rows("intervals", sent, slots=slots, values=values),
            self._rows("daily", summed, value=timeline.days.sum(value)[summed]),
        ]
        return Batch(pa.concat_tables(rows), None, rulebook, context)

    def _rows(self, kind: str, days: Ints, **columns: object) -> pa.Table:
        timeline = self.work.timeline
        keys = self.batch.key_columns(timeline.day_channel[days])
        return without_nulls(
            to_table(GATHERED, len(days), kind=kind, date=timeline.date[days], **keys, **columns)
        )

    def positions_in(self, trial: Work) -> Ints:
        """The hidden periods on a trial's timeline."""
        timeline, other = self.work.timeline, trial.batch
        meter = numbers(pc.index_in(self.batch.meters, other.meters).fill_null(-1))
        channel = find(other.meter * 2 + other.is_export, meter[self.batch.meter] * 2)[
            timeline.channel(self.position)
        ]
        day = trial.timeline.day_of(channel, timeline.date[timeline.day[self.position]])
        return trial.timeline.days.start[day] + timeline.slot(self.position)
