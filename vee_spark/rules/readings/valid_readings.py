"""A batch's valid readings, and the advances between them (R2 to R7)."""

from functools import cached_property

import numpy as np

from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.records import Records, records
from vee_spark.model.results import ReadingState
from vee_spark.model.spans import changes
from vee_spark.rules.findings import AdvanceSpans, Notes, Recalled
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.advance_limits import zero_memory_seconds
from vee_spark.rules.readings.chains import ChainedReadings, chained
from vee_spark.rules.readings.daily_values import DailyAdvances, valid_daily_values
from vee_spark.rules.readings.outliers import Measure, judge_read_times
from vee_spark.rules.readings.read_times import ReadTimes
from vee_spark.rules.readings.reading_findings import report_readings


@records
class ReadingAdvances(AdvanceSpans):
    """Advances between two valid readings."""

    off_peak: Energy  # the part of the advance that is on off-peak registers
    earlier: Ints  # the opening reading's position among the valid ones
    later: Ints


@records
class DatedReadings(Records):
    """At most one valid reading for each date of a chain, by channel and then in time order."""

    reading: Ints  # its position among the valid ones
    channel: Ints
    chain: Ints
    date: Ints  # a reading just before midnight belongs to the next (M3)
    is_at_midnight: Mask


class ValidReadings:
    """The readings that pass R1 to R7.

    Attributes:
        readings: The valid ones.
        read_times: All that were judged, with each register apart.
    """

    def __init__(self, batch: Batch, measure: Measure, notes: Notes, recalled: Recalled) -> None:
        """`measure` sums measured periods, which can explain a zero advance (R5)."""
        self._batch = batch
        self._measure = measure
        self._notes = notes
        self._recalled = recalled
        self.read_times = batch.derived(ReadTimes)
        memory_seconds = zero_memory_seconds(batch, self.read_times.time)
        self._judgement = judge_read_times(self.read_times, measure, memory_seconds)
        self.readings = chained(batch, self.read_times, self._judgement)

    def report(self) -> None:
        """Note each invalid reading, and each break in a chain."""
        report_readings(self._batch, self.read_times, self._judgement, self._notes)

    def between(self, earlier: Ints, later: Ints) -> ReadingAdvances:
        """The advances between pairs of valid readings. A pair across two chains has none."""
        opening = self.readings[earlier]
        closing = self.readings[later]
        advances = ReadingAdvances(
            channel=opening.channel,
            starts=opening.time,
            ends=closing.time,
            advance=closing.level - opening.level,
            off_peak=closing.off_peak_level - opening.off_peak_level,
            opening=opening.shown,
            closing=closing.shown,
            resolution=np.minimum(opening.resolution, closing.resolution),
            earlier=earlier,
            later=later,
        )
        return advances[(opening.chain == closing.chain) & (closing.time > opening.time)]

    def consecutive(self, which: Ints) -> ReadingAdvances:
        """The advances between each of some valid readings and the next of them."""
        return self.between(which[:-1], which[1:])

    @property
    def taken(self) -> Ints:
        """The positions of the valid readings that were really taken, and not deemed."""
        return np.flatnonzero(~self.readings.is_deemed)

    @cached_property
    def one_a_date(self) -> DatedReadings:
        """The reading that stands for each date: the one nearest its opening midnight (M3, M4)."""
        return self._one_a_date(np.arange(len(self.readings)))

    @cached_property
    def midnights(self) -> DatedReadings:
        """The same, of readings that were really taken, and at midnight."""
        dated = self._one_a_date(self.taken)
        return dated[dated.is_at_midnight]

    @cached_property
    def daily_values(self) -> DailyAdvances:
        """The valid daily consumption values. The invalid ones are reported on first use."""

        def advances() -> AdvanceSpans:
            return self.consecutive(np.arange(len(self.readings)))

        return valid_daily_values(self._batch, advances, self._measure, self._notes, self._recalled)

    def insert(self, deemed: ChainedReadings) -> None:
        """Add readings of our own deeming to their chains (M18)."""
        readings = ChainedReadings.joined([self.readings, deemed])
        self.readings = readings.sorted_by(readings.chain, readings.time)
        for outdated in ("one_a_date", "midnights"):
            vars(self).pop(outdated, None)

    def withhold(self, which: Ints, why: str) -> None:
        """Do not issue some valid readings. They still open the next span's check (E3)."""
        self.readings.is_withheld[which] = True
        read_times = self.read_times
        read_time, register = read_times.registers_of(self.readings.read_time[which])
        self._notes.add_readings(
            ReadingState.WITHHELD,
            channel=read_times.channel[read_time],
            read_at=read_times.time[read_time],
            register=read_times.register[read_time, register],
            milliwh=read_times.shown[read_time, register],
            why=why,
        )

    def _one_a_date(self, which: Ints) -> DatedReadings:
        time = self.readings.time[which]
        date = self._batch.date_opened_at(time)
        seconds_from_midnight = np.abs(time - self._batch.calendar.midnight(date))
        dated = DatedReadings(
            reading=which,
            channel=self.readings.channel[which],
            chain=self.readings.chain[which],
            date=date,
            is_at_midnight=seconds_from_midnight <= self._batch.rulebook.midnight_seconds,
        )
        if changes(dated.chain, dated.date).all():
            return dated
        dated = dated.sorted_by(dated.chain, dated.date, seconds_from_midnight)
        return dated[changes(dated.chain, dated.date)]
