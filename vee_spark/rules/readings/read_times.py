"""Readings as *points*: all of a meter's registers at one time, judged alone (R1, R2, R7, C4)."""

from functools import cached_property
from typing import Any

import numpy as np

from vee_spark.model.calendar import NO_END
from vee_spark.model.columns import Rows, among, stable_hash
from vee_spark.model.energy import KWH, Energy, Ints, Mask, from_kwh, rounded, scaled
from vee_spark.model.results import BLANK
from vee_spark.model.spans import Spans, changes, take_or
from vee_spark.rules.inputs.batch import Batch, details, overlaps
from vee_spark.rules.inputs.precedence import latest

TOTAL = "total"


class ReadTimes:
    """Sorted by channel and time. A *series* is a run of points of one physical meter.

    `raw` has a column for each register, before the multiplier. `chosen` holds the readings that count
    (C4), and `refused` those that failed alone, with `why`. A channel is `irregular` if some readings were
    set aside for others.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch, self.rulebook = batch, batch.rulebook
        self.irregular = np.zeros(batch.channel_count, bool)
        self.chosen = self._valid_alone(batch.readings)
        rows = self._by_register(self.chosen)
        points = Spans.of_groups(rows.series, rows.starts)
        first = rows[points.start]
        self.channel, self.time = first.channel, first.starts
        self.series, self.registration = first.series, first.registration
        self.deemed = points.any(rows.deemed)
        place = points.owner, np.arange(len(rows)) - points.start[points.owner]
        size = len(points), int(points.size.max(initial=1))
        self.raw, self.name = np.zeros(size, np.int64), np.full(size, "", object)
        self.raw[place], self.name[place] = rows.value, rows.name
        self.is_off_peak = np.zeros(size, bool)
        self.is_off_peak[place] = among(rows.name, self.rulebook.settings.registers.off_peak_names)

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def _range(self) -> Energy:
        """For each registration, the reading at which its register wraps, or 0 if its digits are not known."""
        return self.batch.registrations.each(
            lambda p: 10 ** int(p["digits"]) * KWH if int(p.get("digits", 99)) < 10 else 0
        )

    def _valid_alone(self, rows: Rows) -> Rows:
        registrations = self.batch.registrations
        at, serial = registrations.at(rows.channel, rows.starts), registrations.rows.serial
        ending = registrations.at(
            rows.channel, rows.starts - 1
        )  # a final reading is taken as its registration ends
        at = np.where(
            (rows.serial != serial[at]) & (rows.serial == serial[ending]) & (rows.serial != ""),
            ending,
            at,
        )
        wrap = self._range[at]
        value = np.where(
            (wrap > 0) & (rows.value > 0), rows.value % np.maximum(wrap, 1), rows.value
        )
        rows = rows.plus(
            registration=at, value=value, deemed=details(rows.detail, "kind")["kind"] == "deemed"
        )
        why = np.full(len(rows), "", object)
        why[(rows.serial != "") & (serial[at] != "") & (rows.serial != serial[at])] = (
            "is of a meter that is not the registered one"
        )
        why[rows.value < 0] = "is negative"
        why[rows.value == BLANK] = "is blank or not a number"
        for step in self.rulebook.checks:
            if expected := getattr(step.parameters, "expected_sources", None):
                why[~is_expected(rows.source, expected)] = "names a source that is not expected"
        passed = np.flatnonzero(why == "")
        good = rows[passed].plus(serial=np.where(serial[at] != "", serial[at], rows.serial)[passed])
        key = stable_hash(good.channel, good.starts, good.name, good.serial)
        winners, conflicts = latest(key, good.deemed, good.received, good.value)
        why[passed[conflicts]] = "differs from another received at the same time"
        refused = rows.plus(why=why)[why != ""]
        if len(refused):  # one that a valid reading has replaced needs no finding
            mended = stable_hash(good.channel, good.starts, good.name)[winners]
            refused = refused[
                ~np.isin(stable_hash(refused.channel, refused.starts, refused.name), mended)
            ]
        self.refused = refused
        return _in_series(good[winners])

    def _by_register(self, rows: Rows) -> Rows:
        """A total stands alone. Without one the others count, at times when all of them were read."""
        is_total = rows.name == TOTAL
        if is_total.all():
            return rows
        series, points = Spans.of_groups(rows.series), Spans.of_groups(rows.series, rows.starts)
        _, distinct = np.unique(stable_hash(rows.series, rows.name), return_index=True)
        bands = np.bincount(series.owner[distinct[~is_total[distinct]]], minlength=len(series))[
            series.owner
        ]
        all_read = (points.count(~is_total)[points.owner] == bands) & ~is_total
        has_total = points.any(is_total)[points.owner]
        settings = self.rulebook.settings
        switched = self.batch.registrations.is_switched(settings.shapes.switched_load_classes)[
            rows.registration
        ]
        by_band = ~series.any(is_total)[series.owner] | switched & (bands > 0)
        keep = np.where(by_band, all_read, is_total)
        if settings.registers.bands_sum_to_total:
            summed = all_read & ~has_total & ~by_band & changes(points.owner)
            value = np.where(summed, points.sum(rows.value)[points.owner], rows.value)
            rows, keep = (
                rows.plus(value=value, name=np.where(summed, TOTAL, rows.name)),
                keep | summed,
            )
        self.irregular[
            rows.channel[~np.where(by_band, points.any(keep)[points.owner], has_total)]
        ] = True
        return rows[keep]

    def rise(self, earlier: Any, later: Any) -> Energy:
        """Each register's rise between points of one series. A rollover is a rise (R3)."""
        before, after = self.raw[earlier], self.raw[later]
        wrap = self._range[self.registration[earlier]][:, None]
        above, below = self.rulebook.settings.registers.rollover_share.as_integer_ratio()
        edge = wrap * above // below
        return (
            after
            - before
            + np.where((after < before) & (before >= wrap - edge) & (after < edge), wrap, 0)
        )

    def wrapped(self, raw: Energy, point: int) -> Energy:
        """Amounts as the point's register would show them."""
        wrap = self._range[self.registration[point]]
        return raw % wrap if wrap else np.maximum(raw, 0)

    def energy(self, raw: Energy, point: Any) -> Energy:
        """Raw amounts times the multiplier, at the resolution."""
        above, below = (
            part[self.registration[point]] for part in self.batch.registrations.multiplier
        )
        if (above == below).all():
            return rounded(raw, self.rulebook.unit)
        return scaled([raw, above], [below], self.rulebook.unit)

    def resolution(self, point: Ints) -> Energy:
        """The least that the register can show, as registered or as this point's readings suggest (R7)."""
        registered = self.batch.registrations.each(lambda p: from_kwh(p.get("resolution", 0)))[
            self.registration[point]
        ]
        return self.energy(
            np.where(registered > 0, registered, grain(self.raw[point]).min(axis=1)), point
        )

    def judge(self, earlier: Ints, later: Ints) -> tuple[Mask, Mask, Mask]:
        """Whether each advance is negative (R3), above the limit (R4), or a zero that no event explains (R5)."""
        rise = self.rise(earlier, later)
        negative, advance = (
            np.asarray((rise < 0).any(axis=1)),
            self.energy(rise.sum(axis=1), earlier),
        )
        excess, zero = judge_advance(
            self.batch, self.channel[earlier], self.time[earlier], self.time[later], advance
        )
        return negative, excess, zero & ~negative

    @cached_property
    def steps(self) -> tuple[Mask, Mask, Mask]:
        """`judge` for each point against the one before it; all false for the first of a series."""
        later = np.flatnonzero(~changes(self.series))
        verdicts = np.zeros((3, len(self)), bool)
        verdicts[:, later] = self.judge(later - 1, later)
        return verdicts[0], verdicts[1], verdicts[2]


def read_times_of(batch: Batch) -> ReadTimes:
    """The batch's points, worked out once."""
    if "points" not in vars(batch):
        vars(batch)["points"] = ReadTimes(batch)
    return vars(batch)["points"]


def grain(raw: Energy) -> Energy:
    """The coarsest of 1, 0.1, 0.01 and 0.001 kWh in which each amount is whole."""
    sizes = [KWH, KWH // 10, KWH // 100]
    return np.select([raw % size == 0 for size in sizes], sizes, KWH // 1000)


def judge_advance(
    batch: Batch, channel: Ints, starts: Ints, ends: Ints, advance: Energy
) -> tuple[Mask, Mask]:
    """Whether each is above the limit for its span (R4), or a zero that no event or operator explains (R5)."""
    rulebook, length = batch.rulebook, batch.calendar.period_seconds
    settings, excess = rulebook.settings.registers, np.zeros(len(advance), bool)
    if rulebook.limit is not None:
        excess = advance > scaled(
            [np.maximum(ends - starts, length), rulebook.limit], [length], down=True
        )
    zero = (advance == 0) & ~batch.is_export[channel] & settings.zero_needs_explaining
    doubtful = np.flatnonzero(excess | zero)
    if len(doubtful):
        channel, starts, ends = channel[doubtful], starts[doubtful], ends[doubtful]
        visits = batch.events("site-visit")
        clear = visits[
            np.array([settings.stopped_meter_check not in adverse(v) for v in visits.value], bool)
        ]
        explained = overlaps(batch.events(*settings.zero_explained_by), channel, starts, ends)
        explained |= overlaps(clear, channel, starts, ends + 1)
        accepts = batch.decisions("accept")
        accepted = overlaps(accepts[accepts.check == "reading"], channel, ends - 1, ends + 1)
        excess[doubtful] &= ~accepted
        zero[doubtful] &= ~(explained | accepted)
    return excess, zero


def is_expected(sources: Any, expected: list[str]) -> Mask:
    """Data that names no source is not refused for it."""
    return among(sources, ("", *(name.upper() for name in expected)))


def adverse(value: str) -> list[int]:
    """The numbers of the checks that a site visit found adverse."""
    return [int(word) for word in "".join(c if c in "0123456789" else " " for c in value).split()]


def _in_series(rows: Rows) -> Rows:
    """Sort by channel, time and register, and number the runs of one serial. A blank serial is its neighbour's."""
    serial, name = np.where(rows.serial == "", 0, stable_hash(rows.serial)), stable_hash(rows.name)
    rows = rows.plus(meter_id=serial, order=name).sorted_by(rows.channel, rows.starts, serial, name)
    named, index = rows.meter_id != 0, np.arange(len(rows))
    if named.any():
        before = np.maximum.accumulate(np.where(named, index, -1))
        after = np.minimum.accumulate(np.where(named, index, len(rows))[::-1])[::-1]
        source = np.where(take_or(rows.channel, before, -1) == rows.channel, before, after)
        serial = np.where(
            take_or(rows.channel, source, -1) == rows.channel, take_or(rows.meter_id, source, 0), 0
        )
        _, meter = np.unique(stable_hash(rows.channel, serial), return_inverse=True)
        first, last = np.full(len(rows), NO_END), np.zeros(len(rows), np.int64)
        np.minimum.at(first, meter, rows.starts)
        np.maximum.at(last, meter, rows.starts)
        # At an exchange, the meter that was read earlier comes first.
        rows = rows.plus(meter_id=serial).sorted_by(
            rows.channel, rows.starts, first[meter], last[meter], serial, rows.order
        )
        rows = rows[changes(rows.channel, rows.starts, rows.meter_id, rows.order)]
    return rows.plus(series=np.cumsum(changes(rows.channel, rows.meter_id)))
