"""A *read time* is all of one meter's counting registers, as they stood at one instant."""

from functools import cached_property

import numpy as np

from vee_spark.model.codes import REGISTER_ROLES
from vee_spark.model.columns import among
from vee_spark.model.energy import LARGEST, Energy, Ints, Mask, rounded, scaled
from vee_spark.model.records import ChannelSpans, Records, records
from vee_spark.model.spans import Spans, changes
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.advance_limits import apparent_resolution, doubt_advances
from vee_spark.rules.readings.meter_series import in_series
from vee_spark.rules.readings.register_choice import choose_registers
from vee_spark.rules.readings.single_readings import judge_single_readings
from vee_spark.rules.rulebook.rulebook import Rulebook

_MOST_SHOWN = 2**62  # more than any register shows, and still a 64-bit integer


@records
class AdvanceFaults(Records):
    """What may be wrong with each of some advances."""

    is_negative: Mask  # R3
    is_too_large: Mask  # R4
    is_unexplained_zero: Mask  # R5, as far as events and decisions tell

    @property
    def is_doubtful(self) -> Mask:
        return self.is_negative | self.is_too_large | self.is_unexplained_zero


class ReadTimes:
    """A batch's read times, sorted by channel and time. None is yet judged by its neighbours.

    Attributes:
        channel: By read time.
        time: By read time, its instant.
        series: By read time; the same for a run that is of one physical meter.
        registration: By read time.
        is_deemed: By read time.
        shown: By read time and register, in milliwatt-hours before the multiplier.
        register: By read time and register, its name, or "" where the meter has fewer.
        is_off_peak: By read time and register.
        has_unnamed_role: By read time, whether a register counts that has no role but its name.
        counting_readings: The readings that count (C4), before their registers are chosen.
        invalid_readings: The readings that are wrong in themselves.
        cancelled_readings: The readings that their senders withdrew, or an operator rejected.
        is_irregular: By channel, whether it lacks, at some time, the registers that count.
    """

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        single = judge_single_readings(batch)
        self.invalid_readings = single.invalid
        self.cancelled_readings = single.cancelled
        self.counting_readings = in_series(single.counting, batch.registrations)
        readings, irregular_channels = choose_registers(batch, self.counting_readings)
        self.is_irregular = np.zeros(batch.channel_count, bool)
        self.is_irregular[irregular_channels] = True

        times = Spans.of_groups(readings.series, readings.read_at)
        self.channel = readings.channel[times.start]
        self.time = readings.read_at[times.start]
        self.series = readings.series[times.start]
        self.registration = readings.registration[times.start]
        self.is_deemed = times.any(readings.is_deemed)

        off_peak_names = ["off-peak", *batch.rulebook.settings.registers.off_peak_names]
        self.shown = _by_register(times, readings.milliwh, 0)
        self.register = _by_register(times, readings.register, "")
        self.is_off_peak = _by_register(times, among(readings.role, off_peak_names), False)
        self.has_unnamed_role = ~times.all(among(readings.role, [*REGISTER_ROLES, *off_peak_names]))

    def __len__(self) -> int:
        return len(self.time)

    def rise(self, earlier: Ints, later: Ints) -> Energy:
        """Each register's rise between pairs of read times of one series, before the multiplier.

        rise = later − earlier, plus the register's range if it rolled over (R3)

        A fall from the top of the range to its bottom is a rollover. The rulebook's
        `rollover_share` says how much of the range those two ends are.
        """
        opening = self.shown[earlier]
        closing = self.shown[later]
        wraps_at = self._batch.registrations.wraps_at[self.registration[earlier]][:, None]
        dates = self._batch.date_closed_at(self.time[later])
        share = self._batch.rulebook.by_date(dates, _rollover_share)
        numerator, denominator = np.split(share, 2, axis=1)
        margin = wraps_at // denominator * numerator
        rolled_over = (closing < opening) & (opening >= wraps_at - margin) & (closing < margin)
        rise = closing - opening + np.where(rolled_over, wraps_at, 0)
        return np.clip(rise, -LARGEST, LARGEST)  # so vast a one is invalid anyway (R3, R4)

    def multiplied(self, shown: Energy, read_time: Ints) -> Energy:
        """Amounts on some read times' registers × the multiplier, at the resolution (R1).

        A product that is beyond LARGEST is held just beyond it, and is invalid anyway (R4).
        """
        multiplier = self._batch.registrations.multiplier
        numerator = multiplier.numerator[self.registration[read_time]]
        denominator = multiplier.denominator[self.registration[read_time]]
        unit = self._batch.rulebook.unit
        if (numerator == denominator).all():
            return rounded(shown, unit)
        just_too_much = np.ceil(denominator / numerator * LARGEST) + 1
        limit = np.minimum(just_too_much, _MOST_SHOWN).astype(np.int64)
        held = np.clip(shown, -limit, limit)
        return scaled([held, numerator], [denominator], unit)

    def resolution(self, read_time: Ints) -> Energy:
        """The least energy that the registers can show: as registered, else as they read (R7)."""
        registered = self._batch.registrations.resolution[self.registration[read_time]]
        apparent = apparent_resolution(self.shown[read_time]).min(axis=1)
        return self.multiplied(np.where(registered != 0, registered, apparent), read_time)

    def spans(self, earlier: Ints, later: Ints) -> ChannelSpans:
        """The time between pairs of read times."""
        return ChannelSpans(
            channel=self.channel[earlier], starts=self.time[earlier], ends=self.time[later]
        )

    def faults(self, earlier: Ints, later: Ints) -> AdvanceFaults:
        """Test the advance between pairs of read times of one series (R3 to R5)."""
        rise = self.rise(earlier, later)
        is_negative = np.asarray((rise < 0).any(axis=1))
        advance = self.multiplied(rise.sum(axis=1), earlier)
        doubts = doubt_advances(self._batch, self.spans(earlier, later), advance)
        return AdvanceFaults(
            is_negative=is_negative,
            is_too_large=doubts.is_too_large,
            is_unexplained_zero=doubts.is_unexplained_zero & ~is_negative,
        )

    @cached_property
    def step_faults(self) -> AdvanceFaults:
        """By read time, the faults of the advance that it closes. A series' first has none."""
        later = np.flatnonzero(~changes(self.series))
        columns = {}
        for name, found in self.faults(later - 1, later).columns().items():
            columns[name] = np.zeros(len(self), bool)
            columns[name][later] = found
        return AdvanceFaults(**columns)

    def openings_of_doubtful_zeros(self) -> Ints:
        """The read times from which an advance may be a zero that no event explains (R5).

        It may be one step. Where a step is doubtful, it may also pass over dropped readings,
        so each read time is paired with the nearest to it in value as well.
        """
        by_step = np.flatnonzero(self.step_faults.is_unexplained_zero) - 1
        in_doubt = np.flatnonzero(np.isin(self.series, self.series[self.step_faults.is_doubtful]))
        by_value = in_doubt[np.lexsort((self.shown[in_doubt].sum(axis=1), self.series[in_doubt]))]
        earlier = np.minimum(by_value[:-1], by_value[1:])
        later = np.maximum(by_value[:-1], by_value[1:])
        is_one_series = self.series[earlier] == self.series[later]
        earlier = earlier[is_one_series]
        is_zero = self.faults(earlier, later[is_one_series]).is_unexplained_zero
        return np.union1d(by_step, earlier[is_zero])

    def registers_of(self, read_times: Ints) -> tuple[Ints, Ints]:
        """An index into `shown` and `register` for every register of some read times."""
        nth, register = np.nonzero(self.register[read_times] != "")
        return read_times[nth], register


def _by_register(times: Spans, column: np.ndarray, padding: object) -> np.ndarray:
    """Lay a column of readings out with a row for each read time and a column for each register."""
    most_registers = int(times.size.max(initial=1))
    table = np.full((len(times), most_registers), padding, column.dtype)
    nth_register = np.arange(len(column)) - times.start[times.owner]
    table[times.owner, nth_register] = column
    return table


def _rollover_share(rules: Rulebook) -> tuple[int, int]:
    """As a numerator and a denominator."""
    return rules.settings.registers.rollover_share.as_integer_ratio()
