"""Which of a meter's registers count: its total, or its time-of-use bands (R7, M4)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.model.codes import IGNORE, TOTAL
from vee_spark.model.columns import coded, stable_hash
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.obis import obis
from vee_spark.model.spans import Spans, changes
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.meter_series import SeriesReadings


class RegisterChoice(NamedTuple):
    counting: SeriesReadings
    irregular_channels: Ints  # those that lack, at some time, the registers that count


def choose_registers(batch: Batch, readings: SeriesReadings) -> RegisterChoice:
    """A total stands alone. Without one the bands count, at times when all of them were read.

    A meter with switched load counts by its bands even if it has a total, since its peak and
    off-peak advances are kept apart. An ignored register never counts.
    """
    if (readings.register == TOTAL).all() and (readings.role == TOTAL).all():
        return RegisterChoice(readings, np.arange(0))
    readings, irregular_totals = _with_one_kind_of_total(readings[readings.role != IGNORE])
    is_total = readings.role == TOTAL
    settings = batch.rulebook.settings
    series = Spans.of_groups(readings.series)
    times = Spans.of_groups(readings.series, readings.read_at)

    # Each of these has one entry a reading.
    bands_of_meter = _count_registers(readings, series, ~is_total)[series.owner]
    totals_of_meter = _count_registers(readings, series, is_total)[series.owner]
    bands_read_then = times.count(~is_total)[times.owner]
    meter_has_total = totals_of_meter != 0
    total_was_read_then = meter_has_total & (times.count(is_total)[times.owner] == totals_of_meter)
    is_switched = batch.registrations.is_switched(settings.shapes.switched_load_classes)
    has_switched_bands = is_switched[readings.registration] & (bands_of_meter != 0)

    goes_by_bands = ~meter_has_total | has_switched_bands
    is_band_of_full_set = ~is_total & (bands_read_then == bands_of_meter)
    counts = np.where(goes_by_bands, is_band_of_full_set, is_total & total_was_read_then)
    is_regular = times.any(counts)[times.owner]

    if settings.registers.bands_sum_to_total:
        stands_in = is_band_of_full_set & ~goes_by_bands & ~total_was_read_then
        becomes_total = stands_in & changes(times.owner)
        readings = _summed_to_total(readings, times, becomes_total)
        counts |= becomes_total
    return RegisterChoice(
        readings[counts], np.append(readings.channel[~is_regular], irregular_totals)
    )


def _with_one_kind_of_total(readings: SeriesReadings) -> tuple[SeriesReadings, Ints]:
    """Registers that are listed as totals add up, but not on top of the meter's own total.

    Returns:
        The readings, without such lesser totals; and the channels that had any at other times.
    """
    is_total = readings.role == TOTAL
    name_code, names = coded(pa.array(readings.register, pa.string()))
    rank = np.array([_rank_as_total(name) for name in names], np.int64)[name_code]
    series = Spans.of_groups(readings.series)
    best_rank = np.zeros(len(series), np.int64)
    np.maximum.at(best_rank, series.owner[is_total], rank[is_total])
    is_lesser = is_total & (rank < best_rank[series.owner])
    times = Spans.of_groups(readings.series, readings.read_at)
    is_read_alone = is_lesser & ~times.any(is_total & ~is_lesser)[times.owner]
    return readings[~is_lesser], readings.channel[is_read_alone]


def _rank_as_total(register: str) -> int:
    if register == TOTAL:
        return 2
    code = obis(register)
    return 1 if code and code.is_of_all_tariffs else 0


def _count_registers(readings: SeriesReadings, series: Spans, among: Mask) -> Ints:
    """By series, how many registers it has ever had read among some readings."""
    which = np.flatnonzero(among)
    identity = stable_hash(readings.series[which], readings.register[which])
    _, first_of_each = np.unique(identity, return_index=True)
    return np.bincount(series.owner[which[first_of_each]], minlength=len(series))


def _summed_to_total(readings: SeriesReadings, times: Spans, which: Mask) -> SeriesReadings:
    """Turn some readings into a total: the sum of the bands that were read at their time."""
    sum_of_bands = times.sum(readings.milliwh * (readings.role != TOTAL))[times.owner]
    return replace(
        readings,
        milliwh=np.where(which, sum_of_bands, readings.milliwh),
        register=np.where(which, TOTAL, readings.register),
        role=np.where(which, TOTAL, readings.role),
    )
