"""What each block of an input held. A receipt is a row among the block's own, so it is as durable as they are."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.context import ReadContext, Report
from vee_spark.model.columns import coded, numbers, to_table
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import INPUT
from vee_spark.model.ranges import to_ranges


@dataclass
class Block:
    """A part of an input that one task reads. `number` orders the blocks of a file."""

    file: int
    number: int
    context: ReadContext
    report: Report = field(default_factory=Report)
    hash: int = 0
    hash_bits: int = 128
    counts: Counter[str] = field(default_factory=Counter)
    dates: set[int] = field(default_factory=set)
    reading_times: list[int] = field(default_factory=list)
    has_check_meters: bool = False

    def rows(self, tables: Iterable[pa.Table]) -> Iterator[pa.RecordBatch]:
        """The tables' rows, and then the receipt. A refusal ends the rows, and goes on the receipt."""
        cause = ""
        try:
            for table in tables:
                self._count(table)
                yield from self._placed(table)
        except RefusedFile as refusal:
            cause = str(refusal)
        receipt: dict[str, Any] = {
            **asdict(self.report),
            **{
                name: getattr(self, name)
                for name in ("hash", "hash_bits", "counts", "reading_times", "has_check_meters")
            },
            "cause": cause,
            "dates": to_ranges(np.array(list(self.dates))),
        }
        yield from self._placed(to_table(INPUT, 1, kind="receipt", detail=json.dumps(receipt)))

    def _placed(self, table: pa.Table) -> list[pa.RecordBatch]:
        table = table.append_column("file", pa.repeat(pa.scalar(self.file, pa.int32()), len(table)))
        return table.append_column(
            "block", pa.repeat(pa.scalar(self.number, pa.int64()), len(table))
        ).to_batches()

    def _count(self, table: pa.Table) -> None:
        codes, kinds = coded(table["kind"])
        for code, kind in enumerate(kinds):
            rows = table if len(kinds) == 1 else table.filter(codes == code)
            self.counts[kind] += (
                pc.sum(pc.list_value_length(rows["values"])).as_py()
                if kind in ("intervals", "shape")
                else len(rows)
            )
            if kind in ("intervals", "daily"):
                self.dates.update(np.unique(numbers(rows["date"])).tolist())
            elif kind == "reading":
                times = np.unique(
                    np.concatenate(
                        [numbers(rows["starts"]), np.array(self.reading_times, np.int64)]
                    )
                )
                dates = self.context.calendar.date_of(times - 1)
                # Each date's first and last reading are enough to tell which dates have data.
                self.reading_times = times[
                    (np.diff(dates, prepend=-1) > 0) | (np.diff(dates, append=-1) != 0)
                ].tolist()
            elif kind == "registration":
                self.has_check_meters |= rows["name"].null_count < len(rows)
