"""The valid read times, joined into chains within which any advance is one subtraction (R2, R6)."""

import numpy as np

from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.records import Records, records
from vee_spark.model.spans import changes, running
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.outliers import Judgement
from vee_spark.rules.readings.read_times import ReadTimes


@records
class ChainedReadings(Records):
    """Valid readings, by channel and then in time order."""

    read_time: Ints  # its position among the ReadTimes
    channel: Ints
    time: Ints
    chain: Ints  # an advance is taken only between readings of one chain
    level: Energy  # a running total of energy; only its differences within a chain mean anything
    off_peak_level: Energy  # the same, of the off-peak registers alone
    has_off_peak: Mask
    shown: Energy  # the sum of what the registers showed
    resolution: Energy
    is_deemed: Mask
    is_withheld: Mask  # valid, but not to be issued (E3)


def chained(batch: Batch, read_times: ReadTimes, judgement: Judgement) -> ChainedReadings:
    """A chain ends at a break, and at a change of meter that lacks its final or initial reading."""
    valid = np.delete(np.arange(len(read_times)), list(judgement.dropped))
    previous = np.roll(valid, 1)
    is_new_meter = changes(read_times.series[valid])
    breaks_so_far = np.searchsorted(np.sort(judgement.breaks), valid, "right")
    follows_break = changes(breaks_so_far)

    rise = read_times.rise(previous, valid)
    rise[is_new_meter | follows_break] = 0
    is_off_peak = read_times.is_off_peak[valid]
    advance = read_times.multiplied(rise.sum(axis=1), previous)
    off_peak_advance = read_times.multiplied(rise.sum(axis=1, where=is_off_peak), previous)

    starts_chain = is_new_meter.copy()
    replacements = np.flatnonzero(is_new_meter & ~changes(read_times.channel[valid]))
    is_exchange = _is_exchange(batch, read_times, previous[replacements], valid[replacements])
    starts_chain[replacements] = ~is_exchange
    return ChainedReadings(
        read_time=valid,
        channel=read_times.channel[valid],
        time=read_times.time[valid],
        chain=np.cumsum(starts_chain | follows_break),
        level=running(advance)[1:],
        off_peak_level=running(off_peak_advance)[1:],
        has_off_peak=np.asarray(is_off_peak.any(axis=1)),
        shown=read_times.shown[valid].sum(axis=1),
        resolution=read_times.resolution(valid),
        is_deemed=read_times.is_deemed[valid],
        is_withheld=np.zeros(len(valid), bool),
    )


def _is_exchange(batch: Batch, read_times: ReadTimes, old: Ints, new: Ints) -> Mask:
    """Whether pairs of read times are an old meter's final one and a new meter's initial one (R2).

    They are if they are close together, or if each is at the very end of its registration.
    """
    registrations = batch.registrations.spans
    seconds_apart = read_times.time[new] - read_times.time[old]
    dates = batch.date_closed_at(read_times.time[new])
    minutes = batch.rulebook.by_date(dates, lambda rules: rules.settings.registers.exchange_minutes)
    are_close = seconds_apart <= minutes * 60
    is_final = read_times.time[old] == registrations.ends[read_times.registration[old]]
    is_initial = read_times.time[new] == registrations.starts[read_times.registration[new]]
    return are_close | (is_final & is_initial)
