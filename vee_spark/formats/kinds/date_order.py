"""Whether 03/02/2025 is in February or in March.

The user's option says, or else the format, or else a day above 12 somewhere in the file. It is
never guessed, and one stray date does not decide for many others.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import mask_of
from vee_spark.formats.cells.stamps import NUMERIC_DATE, stamp
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout, Table
from vee_spark.model.calendar import DAY, to_date
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

DAY_FIRST = "dmy"
MONTH_FIRST = "mdy"

_DATED_COLUMNS = ("start", "end", "date", "read_at", "valid_from", "valid_to", "cutoff")
_MOST_ROWS_AHEAD = 4_000_000
"""How far a stream that cannot be read twice is searched for a day above 12."""
_ROWS_FOR_EACH_STRAY = 20
"""A day above 12 may be a slip if each row with one has over this many with a doubtful date."""


def with_date_order(
    table: Table, layout: Layout, context: ReadContext
) -> Iterator[tuple[CellBatch, Layout]]:
    """Each of the table's batches, with a layout whose `date_order` is set if the batch needs one.

    Raises:
        RefusedFile: Nothing settles the order, or the file's dates contradict it.
    """
    batches = _Lookahead(table.batches)
    for rows in batches:
        if not context.options.date_order:
            evidence = _Evidence.of(rows)
            if not layout.date_order and evidence.needs_an_order:
                layout = replace(layout, date_order=_find_order(evidence, table, batches))
            if layout.date_order:
                evidence.check_agrees_with(layout.date_order)
        yield rows, layout


@dataclass(frozen=True)
class _Evidence:
    """The dates whose meaning depends on the order, each with its count of rows."""

    day_first_only: Counter[str] = field(default_factory=Counter)  # such as 13/02/2025
    month_first_only: Counter[str] = field(default_factory=Counter)  # such as 02/13/2025
    doubtful: Counter[str] = field(default_factory=Counter)  # such as 03/02/2025

    @classmethod
    def of(cls, rows: CellBatch) -> "_Evidence":
        evidence = cls()
        for date, count in _numeric_dates(rows).items():
            if_day_first = stamp(date, DAY_FIRST)
            if_month_first = stamp(date, MONTH_FIRST)
            if if_day_first == if_month_first:
                continue  # such as 03/03/2025, or no date either way
            if if_month_first is None:
                evidence.day_first_only[date] = count
            elif if_day_first is None:
                evidence.month_first_only[date] = count
            else:
                evidence.doubtful[date] = count
        return evidence

    def __add__(self, more: "_Evidence") -> "_Evidence":
        return _Evidence(
            self.day_first_only + more.day_first_only,
            self.month_first_only + more.month_first_only,
            self.doubtful + more.doubtful,
        )

    @property
    def needs_an_order(self) -> bool:
        return bool(self.day_first_only or self.month_first_only or self.doubtful)

    @property
    def order(self) -> str | None:
        """The order that more of the dates demand, or None if none demands either."""
        if len(self.month_first_only) > len(self.day_first_only):
            return MONTH_FIRST
        return DAY_FIRST if self.day_first_only else None

    @property
    def deciding(self) -> Counter[str]:
        """The dates that demand that order."""
        return self.month_first_only if self.order == MONTH_FIRST else self.day_first_only

    def sure_order(self, kind: InputKind) -> str | None:
        """That order, unless only a few rows demand it and their dates do not join the others.

        Every market here puts the day first, so a few such dates are believed, unless the file has
        intervals whose dates would run on better with the month first.
        """
        order = self.order
        if not order or self.deciding.total() * _ROWS_FOR_EACH_STRAY >= self.doubtful.total():
            return order
        doubtful = _days(self.doubtful, order)
        if any({day - 1, day + 1} & doubtful for day in _days(self.deciding, order)):
            return order
        if order == MONTH_FIRST:
            return None
        otherwise = _days(self.doubtful, MONTH_FIRST)
        runs_on_better = max(otherwise) - min(otherwise) < max(doubtful) - min(doubtful)
        return None if kind == InputKind.INTERVALS and runs_on_better else order

    def check_agrees_with(self, order: str) -> None:
        """A stray impossible date is only a reject, but as many against as for put all in doubt."""
        if order == DAY_FIRST:
            first_part = "day"
            agreeing = self.day_first_only
            against = self.month_first_only
        else:
            first_part = "month"
            agreeing = self.month_first_only
            against = self.day_first_only
        if against and len(against) >= len(agreeing):
            raise RefusedFile(
                f"Its format or its other dates put the {first_part} first, "
                f"but {next(iter(against))} does not. "
                "Say which is right with --date-order dmy or --date-order mdy."
            )


def _numeric_dates(rows: CellBatch) -> Counter[str]:
    """The dates that give day and month in digits before the year, without their times."""
    counts: Counter[str] = Counter()
    for column in (rows[name] for name in _DATED_COLUMNS if name in rows):
        is_numeric = mask_of(pc.match_substring_regex(column.values, NUMERIC_DATE))
        if not is_numeric.any():
            continue
        rows_with_text = np.bincount(column.codes, minlength=len(column.values))[is_numeric]
        parts = pc.extract_regex(column.values.filter(is_numeric), NUMERIC_DATE).flatten()
        dates = pc.binary_join_element_wise(*parts, "/").dictionary_encode()
        rows_with_date = np.bincount(dates.indices, weights=rows_with_text).astype(np.int64)
        counts.update(dict(zip(dates.dictionary.to_pylist(), rows_with_date.tolist(), strict=True)))
    return +counts  # a column may keep texts that none of its rows holds


def _find_order(evidence: _Evidence, table: Table, batches: "_Lookahead") -> str:
    """The order that the file's first days above 12 show.

    Args:
        evidence: That of the table's first batch to need an order.
        table: The range being read.
        batches: The table's batches, of which those after that one are still to come.
    """
    kind = table.layout.kind
    # A later range takes its order from the start of the file if it can, so that all ranges agree.
    if (table.first or not table.whole_file) and (order := evidence.sure_order(kind)):
        return order

    so_far = _Evidence() if table.whole_file else evidence
    elsewhere = table.whole_file() if table.whole_file else chain(table.opening, batches.ahead())
    for rows in elsewhere:
        so_far += _Evidence.of(rows)
        if order := so_far.sure_order(kind):
            return order

    example = next(iter(so_far.doubtful))
    unsettled = "no day above 12 settles it"
    if so_far.order:
        unsettled = f"only {next(iter(so_far.deciding))} says which, and that may be a slip"
    raise RefusedFile(
        f"{example} could be {_spelt_out(example, DAY_FIRST)} "
        f"or {_spelt_out(example, MONTH_FIRST)}, and {unsettled}. "
        "Give --date-order dmy or --date-order mdy."
    )


def _days(dates: Iterable[str], order: str) -> set[int]:
    """Some dates as days since 1970. Each must be a date in that order."""
    stamps = [stamp(date, order) for date in dates]
    return {written.clock // DAY for written in stamps if written}


def _spelt_out(doubtful_date: str, order: str) -> str:
    """Such as "3 February 2025 (2025-02-03)"."""
    (day,) = _days([doubtful_date], order)
    date = to_date(day)
    return f"{date.day} {date:%B %Y} ({date})"


class _Lookahead:
    """A stream of batches that can be searched ahead, without losing those that are searched."""

    def __init__(self, batches: Iterable[CellBatch]) -> None:
        self._unread = iter(batches)
        self._read_ahead: deque[CellBatch] = deque()

    def __iter__(self) -> Iterator[CellBatch]:
        for rows in self._unread:
            yield rows
            while self._read_ahead:
                yield self._read_ahead.popleft()

    def ahead(self) -> Iterator[CellBatch]:
        """The batches still to come, as far as memory allows. Each comes again in its turn."""
        rows_ahead = 0
        for rows in self._unread:
            self._read_ahead.append(rows)
            yield rows
            rows_ahead += len(rows)
            if rows_ahead >= _MOST_ROWS_AHEAD:
                return
