"""Whether 03/02/2025 is in February or in March.

The user's option says, or else the format, or else a day above 12 somewhere in the file. It is
never guessed.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.stamps import NUMERIC_DATE, stamp
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout, Table
from vee_spark.model.calendar import DAY, to_date
from vee_spark.model.errors import RefusedFile

DAY_FIRST = "dmy"
MONTH_FIRST = "mdy"

_DATED_COLUMNS = ("start", "end", "date", "read_at", "valid_from", "valid_to", "cutoff")
_MOST_ROWS_AHEAD = 4_000_000
"""How far a stream that cannot be read twice is searched for a day above 12."""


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
    """The distinct dates of one batch whose meaning depends on the order."""

    day_first_only: list[str] = field(default_factory=list)  # such as 13/02/2025
    month_first_only: list[str] = field(default_factory=list)  # such as 02/13/2025
    doubtful: list[str] = field(default_factory=list)  # such as 03/02/2025

    @classmethod
    def of(cls, rows: CellBatch) -> "_Evidence":
        evidence = cls()
        for date in _numeric_dates(rows):
            if_day_first = stamp(date, DAY_FIRST)
            if_month_first = stamp(date, MONTH_FIRST)
            if if_day_first == if_month_first:
                continue  # such as 03/03/2025, or no date either way
            if if_month_first is None:
                evidence.day_first_only.append(date)
            elif if_day_first is None:
                evidence.month_first_only.append(date)
            else:
                evidence.doubtful.append(date)
        return evidence

    @property
    def needs_an_order(self) -> bool:
        return bool(self.day_first_only or self.month_first_only or self.doubtful)

    @property
    def order(self) -> str | None:
        """The order that more of the dates demand, or None if none demands either."""
        if len(self.month_first_only) > len(self.day_first_only):
            return MONTH_FIRST
        return DAY_FIRST if self.day_first_only else None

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
                f"but {against[0]} does not. "
                "Say which is right with --date-order dmy or --date-order mdy."
            )


def _numeric_dates(rows: CellBatch) -> list[str]:
    """The distinct dates that give day and month in digits before the year, without their times."""
    columns = [rows[name].values for name in _DATED_COLUMNS if name in rows]
    texts = pa.chunked_array(columns, pa.string())
    numeric = texts.filter(pc.match_substring_regex(texts, NUMERIC_DATE))
    parts = pc.extract_regex(numeric, NUMERIC_DATE).flatten()
    return pc.unique(pc.binary_join_element_wise(*parts, "/")).to_pylist()


def _find_order(evidence: _Evidence, table: Table, batches: "_Lookahead") -> str:
    """The order that the file's first day above 12 shows.

    Args:
        evidence: That of the table's first batch to need an order.
        table: The range being read.
        batches: The table's batches, of which those after that one are still to come.
    """
    # A later range takes its order from the start of the file if it can, so that all ranges agree.
    if evidence.order and (table.first or not table.whole_file):
        return evidence.order

    elsewhere = table.whole_file() if table.whole_file else chain(table.opening, batches.ahead())
    for rows in elsewhere:
        order = _Evidence.of(rows).order
        if order:
            return order
    if evidence.order:
        return evidence.order

    example = evidence.doubtful[0]
    raise RefusedFile(
        f"{example} could be {_spelt_out(example, DAY_FIRST)} "
        f"or {_spelt_out(example, MONTH_FIRST)}, and no day above 12 settles it. "
        "Give --date-order dmy or --date-order mdy."
    )


def _spelt_out(doubtful_date: str, order: str) -> str:
    """Such as "3 February 2025 (2025-02-03)"."""
    written = stamp(doubtful_date, order)
    assert written is not None  # a doubtful date is a date in both orders
    date = to_date(written.clock // DAY)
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
