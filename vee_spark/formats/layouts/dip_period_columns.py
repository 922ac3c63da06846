"""The periods of many DIP messages, made into rows a column at a time.

Nearly all of a live feed is periods, so Python goes through a message's days and Arrow through
their periods. Each is like this, where `sp` is its end in UTC and `v` is in kWh:

    {"sp": "2025-01-15T00:30:00+00:00", "v": "0.125", "q": "E2", "e": "2", "arc": null}
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch, Record, batched, refuse_too_much_text
from vee_spark.formats.cells.column import Column
from vee_spark.formats.containers.json_text import at, text
from vee_spark.formats.dip_codes import ACTUAL, ADJUSTMENT, ESTIMATION_REASONS, QUALITIES
from vee_spark.formats.layouts.dip_message import code
from vee_spark.formats.layouts.dip_periods import DayOfPeriods
from vee_spark.model.energy import Ints
from vee_spark.model.spans import Spans

_PERIOD = pa.struct([(key, pa.large_string()) for key in ("sp", "v", "q", "e", "arc")])
_DAYS_IN_A_CHUNK = 16
"""The periods of so many go to Arrow together, while they are still in the processor's cache."""
_ROWS_IN_A_BATCH = 100_000
_STATUSES = {quality: quality for quality in QUALITIES} | {ACTUAL: "actual"}
"""By `q`. An estimate keeps its own code (C5), and one that is blank or unknown is an estimate."""


class WaitingPeriods:
    """The periods that are not yet in a table, in the order of the file."""

    def __init__(self) -> None:
        self._days: list[Record] = []  # each with the line of its first period
        self._sizes: list[int] = []  # by day
        self._count = 0
        self._chunks: list[pa.StructArray] = []
        self._loose: list[Any] = []  # the periods that are in no chunk yet

    def __len__(self) -> int:
        return self._count

    def add(self, day: DayOfPeriods, first_line: int) -> None:
        self._days.append(Record(first_line, day.cells))
        self._sizes.append(len(day.periods))
        self._count += len(day.periods)
        self._loose += day.periods
        if len(self._days) % _DAYS_IN_A_CHUNK == 0:
            self._chunks.append(_as_chunk(self._loose))
            self._loose = []

    def batches(self) -> Iterator[CellBatch]:
        """A row for each period."""
        periods = pa.concat_arrays([*self._chunks, _as_chunk(self._loose)])
        spans = Spans.of_sizes(np.array(self._sizes))
        first_lines = np.array([day.line for day in self._days])
        lines = Spans(first_lines, first_lines + spans.size).members
        for start in range(0, len(periods), _ROWS_IN_A_BATCH):
            rows = slice(start, start + _ROWS_IN_A_BATCH)
            day = spans.owner[rows]
            days = self._days[day[0] : day[-1] + 1]
            yield _batch(days, day - day[0], periods[rows], lines[rows])


def _as_chunk(periods: list[Any]) -> pa.StructArray:
    """Arrow takes only objects of texts and nulls, as all sound periods are."""
    try:
        return pa.array(periods, _PERIOD)
    except (pa.ArrowException, UnicodeError):
        return pa.array([_with_only_texts(period) for period in periods], _PERIOD)


def _with_only_texts(period: Any) -> dict[str, bytes]:
    """JSON can spell half a character, which becomes a question mark."""
    texts = {key: text(period, key) for key in ("sp", "v", "q", "e")}
    if at(period, "arc"):
        texts["arc"] = text(period, "arc")
    return {key: cell.encode(errors="replace") for key, cell in texts.items()}


def _batch(days: list[Record], day: Ints, periods: pa.StructArray, lines: Ints) -> CellBatch:
    """Some periods as rows.

    Args:
        days: The cells that the periods of each day share.
        day: For each period, its position among those.
        periods: As their messages give them.
        lines: Each period's.
    """
    ends, values, qualities, reasons, amendments = periods.flatten()
    own_cells = {
        "end": _coded(ends),
        "value": _coded(values),
        "status": _renamed(_coded(qualities), _status),
        "reason": _renamed(_coded(_reason_codes(reasons, amendments)), _reason),
    }
    _check_characters(days, day, list(own_cells.values()))
    (day_rows,) = batched(days, size=len(days))
    shared = day_rows.take(day)

    def written(rows: Ints) -> pa.Array:
        own_texts = [cells.take(rows).cast(pa.string()) for cells in own_cells.values()]
        return pc.binary_join_element_wise(shared.written(rows), *own_texts, ",")

    own_columns = {name: Column.of(cells) for name, cells in own_cells.items()}
    return CellBatch(shared.columns | own_columns, lines, written)


def _status(quality: str) -> str:
    return _STATUSES.get(code(quality), "estimated")


def _reason(reason_code: str) -> str:
    return ESTIMATION_REASONS.get(reason_code, "")


def _reason_codes(reasons: pa.Array, amendments: pa.Array) -> pa.Array:
    """An amendment reason code, `arc`, marks an adjustment, whatever `e` is."""
    is_adjustment = pc.not_equal(amendments, "").fill_null(False)
    return pc.if_else(is_adjustment, ADJUSTMENT, reasons) if is_adjustment.true_count else reasons


def _coded(cells: pa.Array) -> pa.DictionaryArray:
    return cells.fill_null("").dictionary_encode()


def _renamed(cells: pa.DictionaryArray, rename: Callable[[str], str]) -> pa.DictionaryArray:
    """Texts that get the same name get the same code, by which a repeated row is known."""
    names = pa.array([rename(cell) for cell in cells.dictionary.to_pylist()], pa.string())
    return names.dictionary_encode().take(cells.indices)


def _check_characters(days: list[Record], day: Ints, own_cells: list[pa.DictionaryArray]) -> None:
    """A text that a message states once counts for each of its periods."""
    shared_characters = np.array([sum(map(len, record.cells.values())) for record in days])
    characters = shared_characters[day].sum()
    for cells in own_cells:
        characters += pc.sum(pc.utf8_length(cells.dictionary).take(cells.indices)).as_py()
    refuse_too_much_text(len(day), characters)
