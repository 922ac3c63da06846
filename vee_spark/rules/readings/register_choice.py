"""Which of a meter's registers count: its total, or its time-of-use bands (R7, M4)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.spans import Spans, changes
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.readings.meter_series import SeriesReadings

TOTAL = "total"


class RegisterChoice(NamedTuple):
    counting: SeriesReadings
    irregular_channels: Ints  # those that lack, at some time, the registers that count


def choose_registers(batch: Batch, readings: SeriesReadings) -> RegisterChoice:
    """A total stands alone. Without one the bands count, at times when all of them were read.

    A meter with switched load counts by its bands even if it has a total, since its peak and
    off-peak advances are kept apart.
    """
    is_total = readings.register == TOTAL
    if is_total.all():
        return RegisterChoice(readings, np.arange(0))
    settings = batch.rulebook.settings
    series = Spans.of_groups(readings.series)
    times = Spans.of_groups(readings.series, readings.read_at)

    # Each of these has one entry a reading.
    bands_of_meter = _count_bands(readings, series, is_total)[series.owner]
    bands_read_then = times.count(~is_total)[times.owner]
    total_was_read_then = times.any(is_total)[times.owner]
    meter_has_total = series.any(is_total)[series.owner]
    is_switched = batch.registrations.is_switched(settings.shapes.switched_load_classes)
    has_switched_bands = is_switched[readings.registration] & (bands_of_meter != 0)

    goes_by_bands = ~meter_has_total | has_switched_bands
    is_band_of_full_set = ~is_total & (bands_read_then == bands_of_meter)
    counts = np.where(goes_by_bands, is_band_of_full_set, is_total)
    is_regular = times.any(counts)[times.owner]

    if settings.registers.bands_sum_to_total:
        stands_in = is_band_of_full_set & ~goes_by_bands & ~total_was_read_then
        becomes_total = stands_in & changes(times.owner)
        readings = _summed_to_total(readings, times, becomes_total)
        counts |= becomes_total
    return RegisterChoice(readings[counts], readings.channel[~is_regular])


def _count_bands(readings: SeriesReadings, series: Spans, is_total: Mask) -> Ints:
    """By series, how many registers other than the total it has ever had read."""
    _, first_of_each = np.unique(stable_hash(readings.series, readings.register), return_index=True)
    bands = first_of_each[~is_total[first_of_each]]
    return np.bincount(series.owner[bands], minlength=len(series))


def _summed_to_total(readings: SeriesReadings, times: Spans, which: Mask) -> SeriesReadings:
    """Turn some readings into a total: the sum of all that were read at their time."""
    sum_of_bands = times.sum(readings.milliwh)[times.owner]
    return replace(
        readings,
        milliwh=np.where(which, sum_of_bands, readings.milliwh),
        register=np.where(which, TOTAL, readings.register),
    )
