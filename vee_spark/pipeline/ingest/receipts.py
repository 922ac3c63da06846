"""What each block of an input held.

A receipt is a row among the block's own, so it is as durable as they are.
"""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.context import ReadContext, Report
from vee_spark.model.columns import numbers, to_table
from vee_spark.model.energy import Ints
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import INPUT, InputKind
from vee_spark.model.ranges import to_ranges

BYTES_HASH_BITS = 128
"""The width of a hash of a file's bytes."""
ROWS_HASH_BITS = 64
"""The width of a hash of the rows or lines that Spark read."""

_BLANK_RECEIPT = to_table(INPUT, 1, kind=InputKind.RECEIPT.value)


@dataclass
class Block:
    """A part of an input that one task reads, with what has been seen in it so far.

    Attributes:
        file: The input's number within the attempt.
        number: Orders the blocks of an input. It is the offset of a first byte, or a partition.
        context: What the reader is given beside the bytes.
        report: What the reader took the input for.
        hash: Of the block's content. The hashes of an input's blocks add up to the input's.
        hash_bits: The width in which they are added.
        counts: The rows of each kind; for intervals and shapes, the values.
        dates: Those with intervals or daily values.
        reading_times: The instants of each date's first and last register readings.
        has_check_meters: Whether any registration names a check meter.
    """

    file: int
    number: int
    context: ReadContext
    report: Report = field(default_factory=Report)
    hash: int = 0
    hash_bits: int = BYTES_HASH_BITS
    counts: Counter[str] = field(default_factory=Counter)
    dates: set[int] = field(default_factory=set)
    reading_times: list[int] = field(default_factory=list)
    has_check_meters: bool = False

    def rows(self, tables: Iterable[pa.Table]) -> Iterator[pa.RecordBatch]:
        """The tables' rows, then the receipt. A refusal ends the rows, and goes on the receipt."""
        cause = ""
        try:
            for table in tables:
                self._note_table(table)
                yield from self._with_file_and_block(table)
        except RefusedFile as refusal:
            cause = str(refusal)
        yield from self._with_file_and_block(self._receipt(cause))

    def _note_table(self, table: pa.Table) -> None:
        kinds = pc.unique(table["kind"]).to_pylist()
        for kind in kinds:
            # Most tables are of one kind, and need no filter.
            rows = table if len(kinds) == 1 else table.filter(pc.equal(table["kind"], kind))
            self._note_rows(kind, rows)

    def _note_rows(self, kind: str, rows: pa.Table) -> None:
        if kind in (InputKind.INTERVALS, InputKind.SHAPE):
            self.counts[kind] += len(pc.list_flatten(rows["values"]))
        elif kind != InputKind.NAMESAKE:  # which is no row of the file
            self.counts[kind] += len(rows)

        if kind in (InputKind.INTERVALS, InputKind.DAILY):
            dates = pc.unique(rows["date"]).view(pa.int32())
            self.dates.update(dates.to_pylist())
        elif kind == InputKind.READING:
            self._note_reading_times(numbers(rows["starts"]))
        elif kind == InputKind.REGISTRATION:
            check_meters = rows["name"]
            self.has_check_meters |= check_meters.null_count < len(rows)

    def _note_reading_times(self, new_times: Ints) -> None:
        """Keep each date's first and last, which are enough to tell which dates have data."""
        kept_times = np.array(self.reading_times, np.int64)
        times = np.union1d(new_times, kept_times)
        dates = self.context.calendar.date_of(times - 1)  # midnight is of the date that it closes
        is_first_of_date = np.diff(dates, prepend=-1) > 0
        is_last_of_date = np.diff(dates, append=-1) != 0
        self.reading_times = times[is_first_of_date | is_last_of_date].tolist()

    def _receipt(self, cause: str) -> pa.Table:
        """The receipt's row. `cause` is why the input is refused, and is empty if it is not."""
        receipt = {
            **vars(self.report),
            "hash": self.hash,
            "hash_bits": self.hash_bits,
            "counts": self.counts,
            "reading_times": self.reading_times,
            "has_check_meters": self.has_check_meters,
            "cause": cause,
            "dates": to_ranges(np.array(list(self.dates))),
        }
        detail = pa.array([json.dumps(receipt)], pa.string())
        return _BLANK_RECEIPT.set_column(INPUT.get_field_index("detail"), "detail", detail)

    def _with_file_and_block(self, table: pa.Table) -> list[pa.RecordBatch]:
        file = pa.scalar(self.file, pa.int32())
        block = pa.scalar(self.number, pa.int64())
        table = table.append_column("file", pa.repeat(file, len(table)))
        table = table.append_column("block", pa.repeat(block, len(table)))
        return table.to_batches()
