"""A batch's valid readings, and the advances between them (R2 to R7)."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from vee_spark.model.calendar import DAY, NO_END, instant_text
from vee_spark.model.columns import Rows
from vee_spark.model.energy import Ints, Mask, kwh_text
from vee_spark.model.results import BLANK
from vee_spark.model.spans import Spans, changes, running
from vee_spark.rules.findings import UNKNOWN, Finding, Notes
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings import outliers
from vee_spark.rules.readings.daily_values import ADVICE, Measured, valid_daily
from vee_spark.rules.readings.read_times import read_times_of


class ValidReadings:
    """`readings` are the valid points, in time order. Within one `chain`, an advance is a difference of `level`s.

    `off_peak` is the same for the off-peak registers alone, and `shown` is what the registers showed.
    """

    def __init__(self, batch: Batch, measured: Measured, notes: Notes) -> None:
        self.batch, self.points, self._measured, self._notes = (
            batch,
            read_times_of(batch),
            measured,
            notes,
        )
        self._memory = batch.rulebook.settings.registers.zero_memory_days * DAY
        self._judgement = self._judge()
        self.readings = self._chained(self._judgement)

    def insert(self, deemed: Rows) -> None:
        """Add readings of our own deeming to their chains."""
        rows = Rows.joined([self.readings, deemed])
        self.readings = rows.sorted_by(rows.chain, rows.time)
        for cached in ("anchors", "midnights"):
            vars(self).pop(cached, None)

    def withhold(self, which: Ints, why: str) -> None:
        """Do not issue some valid readings. They still open the next span's check."""
        self.readings.withheld[which] = True
        points, point = self.points, self.readings.point[which]
        row, register = np.nonzero(points.name[point] != "")
        at = point[row], register
        self._notes.judged(
            points.channel[at[0]],
            points.time[at[0]],
            points.name[at],
            points.raw[at],
            "withheld",
            why,
        )

    def between(self, earlier: Ints, later: Ints) -> Rows:
        """The advances between pairs of valid readings, for those pairs that lie in one chain."""
        a, b = self.readings[earlier], self.readings[later]
        pairs = Rows(
            channel=a.channel,
            starts=a.time,
            ends=b.time,
            advance=b.level - a.level,
            off_peak=b.off_peak - a.off_peak,
            opening=a.shown,
            closing=b.shown,
            resolution=np.minimum(a.resolution, b.resolution),
            earlier=earlier,
            later=later,
        )
        return pairs[(a.chain == b.chain) & (b.time > a.time)]

    def consecutive(self, which: Ints) -> Rows:
        """The advances between each of some valid readings and the next of them."""
        return self.between(which[:-1], which[1:])

    @cached_property
    def anchors(self) -> Rows:
        """The one reading that stands for each date of a chain: that nearest its midnight, else its first (M3, M4)."""
        return self._anchors(np.arange(len(self.readings)))

    @cached_property
    def midnights(self) -> Rows:
        """The same, of readings that were really taken, and at midnight."""
        anchors = self._anchors(np.flatnonzero(~self.readings.deemed))
        return anchors[anchors.at_midnight]

    def _anchors(self, which: Ints) -> Rows:
        rows, calendar, near = (
            self.readings[which],
            self.batch.calendar,
            self.batch.rulebook.midnight_seconds,
        )
        date = calendar.date_of(rows.time + near)
        distance = np.abs(rows.time - calendar.midnight(date))
        rows = rows.plus(reading=which, date=date, at_midnight=distance <= near)
        if not changes(rows.chain, date).all():
            rows = rows.sorted_by(rows.chain, date, distance)
        return rows[changes(rows.chain, rows.date)]

    def _judge(self) -> outliers.Judgement:
        points, judgement = self.points, outliers.Judgement()
        negative, excess, zero = points.steps
        zero = zero.copy()
        later = np.flatnonzero(zero)
        zero[later] = ~self._shows_nothing(later - 1, later)
        doubtful = negative | excess | zero

        def fault(a: int, b: int, kept: list[int]) -> str:
            if b == a + 1 and not doubtful[b]:
                return ""
            pair = np.array([a]), np.array([b])
            falls, too_much, stands = (
                (negative[b], excess[b], zero[b]) if b == a + 1 else points.judge(*pair)
            )
            if falls or too_much:
                return outliers.NEGATIVE if falls else outliers.EXCESS
            no_history = len(kept) < 2
            if stands and not (
                no_history or self._stood_lately(kept, b) or self._shows_nothing(*pair)
            ):
                return outliers.ZERO
            return ""

        series = Spans.of_groups(points.series)
        series = series[series.any(doubtful)]
        for first, stop in zip(series.start.tolist(), series.stop.tolist(), strict=True):
            outliers.judge_series(first, stop, points.deemed, fault, judgement)
        return judgement

    def _shows_nothing(self, earlier: Ints, later: Ints) -> Mask:
        """Whether complete interval data sum to less than the register can show."""
        points = self.points
        total, complete = self._measured(
            points.channel[earlier], points.time[earlier], points.time[later]
        )
        return complete & (total < points.resolution(later))

    def _stood_lately(self, kept: list[int], point: int) -> bool:
        time, raw = self.points.time, self.points.raw
        for later, earlier in pairwise(reversed(kept)):
            if time[point] - time[later] > self._memory:
                break
            if (raw[later] == raw[earlier]).all():
                return True
        return False

    def _chained(self, judgement: outliers.Judgement) -> Rows:
        points = self.points
        valid = np.ones(len(points), bool)
        valid[list(judgement.dropped)] = False
        point = np.flatnonzero(valid)
        starts_anew = changes(points.series[point])
        breaks = np.zeros(len(points), np.int64)
        breaks[judgement.breaks] = 1
        broken = changes(np.cumsum(breaks)[point])
        before = np.roll(point, 1)
        rise = np.where((starts_anew | broken)[:, None], 0, points.rise(before, point))
        exchanged = np.flatnonzero(starts_anew & ~changes(points.channel[point]))
        starts_anew[exchanged] = ~self._is_exchange(before[exchanged], point[exchanged])
        return Rows(
            point=point,
            channel=points.channel[point],
            time=points.time[point],
            deemed=points.deemed[point],
            withheld=np.zeros(len(point), bool),
            chain=np.cumsum(starts_anew | broken),
            level=running(points.energy(rise.sum(axis=1), before))[1:],
            off_peak=running(points.energy((rise * points.is_off_peak[point]).sum(axis=1), before))[
                1:
            ],
            has_off_peak=points.is_off_peak[point].any(axis=1),
            shown=points.raw[point].sum(axis=1),
            resolution=points.resolution(point),
        )

    def _is_exchange(self, final: Ints, initial: Ints) -> Mask:
        """Whether two meters' readings are the old one's final and the new one's initial (R2)."""
        points, spans = self.points, self.batch.registrations.rows
        soon = (
            points.time[initial] - points.time[final]
            <= self.batch.rulebook.settings.registers.exchange_minutes * 60
        )
        at_the_ends = points.time[final] == spans.ends[points.registration[final]]
        return soon | at_the_ends & (
            points.time[initial] == spans.starts[points.registration[initial]]
        )

    def report(self) -> None:
        """Record each invalid reading, and each break."""
        points, notes, judgement = self.points, self._notes, self._judgement
        dropped = np.array(sorted(judgement.dropped), np.int64)
        point, register = np.nonzero(points.name[dropped] != "")
        point = dropped[point]
        why = np.array([judgement.dropped[n] for n in point.tolist()], object)
        columns = {
            "name": points.name[point, register],
            "value": points.raw[point, register],
            "why": why,
        }
        invalid = Rows.joined(
            [
                Rows(channel=points.channel[point], starts=points.time[point], **columns),
                points.refused,
            ]
        )
        invalid = invalid[np.argsort(invalid.value, kind="stable")]
        notes.judged(
            invalid.channel,
            invalid.starts,
            invalid.name,
            np.maximum(invalid.value, UNKNOWN),
            "invalid",
            invalid.why,
        )
        for n in range(len(invalid)):
            seen = "" if invalid.value[n] == BLANK else f" of {kwh_text(invalid.value[n])}"
            message = (
                f"The reading{seen} at {instant_text(invalid.starts[n])} {invalid.why[n]}. {ADVICE}"
            )
            self._finding("reading", invalid.channel[n], invalid.starts[n], message)
        for n in judgement.breaks:
            message = (
                f"From {kwh_text(points.raw[n].sum())} at {instant_text(points.time[n])} the readings agree with each "
                "other but not with earlier ones, so no advance crosses the break. Was the meter exchanged or reset?"
            )
            self._finding("new-chain", points.channel[n], points.time[n], message)
        notes.watch("history", np.flatnonzero(points.irregular), 0, NO_END)

    def _finding(self, check: str, channel: int, time: int, message: str) -> None:
        date = int(self.batch.calendar.date_of(time - 1))
        finding = Finding(
            check,
            int(channel),
            int(time),
            int(time) + 1,
            message,
            "warning",
            about=str(time),
            date=date,
        )
        self._notes.findings.append(finding)

    @cached_property
    def daily(self) -> Rows:
        """The valid daily consumption values, as advances."""
        every = np.arange(len(self.readings))
        return valid_daily(self.batch, lambda: self.consecutive(every), self._measured, self._notes)
