"""A table of one row a period, seen as the channel-days that formats carry whole or not at all."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.column import mask_of
from vee_spark.formats.writers.text import join_groups
from vee_spark.formats.writers.writer import LEFT_OUT
from vee_spark.model.columns import single_chunk
from vee_spark.model.energy import Ints, Mask

DAY_KEYS = ("meter", "direction", "date")


class ChannelDays:
    """Periods, sorted by meter, direction and start, with the days that are left out so far.

    Attributes:
        periods: The table. Beside `DAY_KEYS` it has `start` (an instant), `milliwh` (null where
            the period is unfilled), and whatever else a format needs.
        starts_day: For each period, whether it is the first of its channel-day.
        day_of_period: For each period, the number of its channel-day, from 0.
        first_periods: For each channel-day, the row of its first period.
    """

    def __init__(self, periods: pa.Table) -> None:
        self.periods = periods
        self.starts_day = np.zeros(len(periods), bool)
        self.starts_day[:1] = True
        for name in DAY_KEYS:
            column = self.array(name)
            self.starts_day[1:] |= mask_of(pc.not_equal(column[1:], column[:-1]))
        self.day_of_period = np.cumsum(self.starts_day) - 1
        self.first_periods = np.flatnonzero(self.starts_day)
        self._is_kept = np.ones(len(self.first_periods), bool)
        self._left_out = [LEFT_OUT.empty_table()]

    @classmethod
    def without_unfilled(cls, periods: pa.Table) -> "ChannelDays":
        milliwh = periods["milliwh"]
        return cls(periods.filter(milliwh.is_valid()) if milliwh.null_count else periods)

    def __len__(self) -> int:
        """The number of channel-days, with those left out."""
        return len(self.first_periods)

    def array(self, name: str) -> pa.Array:
        return single_chunk(self.periods[name])

    def texts(self, name: str) -> pa.Array:
        """A column as text, with a blank for a null."""
        return self.array(name).cast(pa.string()).fill_null("")

    def numbers(self, name: str) -> Ints:
        """A column with no nulls, as 64-bit integers. A date is days since 1970."""
        column = self.array(name)
        if name == "date":
            column = column.cast(pa.int32())
        return column.cast(pa.int64()).to_numpy()

    def leave_out(self, bad_periods: Mask, code: str, cause: str) -> None:
        """One bad period takes its whole day out. A day keeps the first cause that is found."""
        bad_days = np.unique(self.day_of_period[bad_periods])
        newly_bad = bad_days[self._is_kept[bad_days]]
        if not len(newly_bad):
            return
        self._is_kept[newly_bad] = False
        rows = self.periods.select(DAY_KEYS).take(self.first_periods[newly_bad])
        rows = rows.append_column("code", pa.repeat(code, len(rows)))
        rows = rows.append_column("cause", pa.repeat(cause, len(rows)))
        self._left_out.append(rows.cast(LEFT_OUT))

    def left_out(self) -> pa.Table:
        """The days that were left out, as `LEFT_OUT`."""
        order = [(name, "ascending") for name in DAY_KEYS]
        return pa.concat_tables(self._left_out).sort_by(order)

    def kept_keys(self, *names: str) -> list[tuple[Any, ...]]:
        """For each day that is kept, these columns of its first period."""
        rows = self.periods.select(names).take(self.first_periods[self._is_kept])
        columns = [column.to_pylist() for column in rows.columns]
        return list(zip(*columns, strict=True))

    def kept_texts(self, period_texts: pa.Array, separator: str = "") -> list[str]:
        """For each day that is kept, the texts of its periods joined into one."""
        offsets = np.append(self.first_periods, len(self.periods))
        return join_groups(period_texts, offsets, separator).filter(self._is_kept).to_pylist()


def equals(texts: pa.Array, text: str) -> Mask:
    return mask_of(pc.equal(texts, text))


def is_one_of(texts: pa.Array, wanted: Iterable[str]) -> Mask:
    return mask_of(pc.is_in(texts, pa.array(list(wanted), pa.string())))
