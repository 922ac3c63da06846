"""When the clocks go back, an hour's local times happen twice, and only the order of the rows parts them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from vee_spark.formats.cells.batch import CellBatch, Record, batched
from vee_spark.formats.cells.stamps import instants
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import DAY, instant_text

Pair = tuple[int, int]


class Twins:
    """Holds such rows back until the file ends, and then gives an offset to those whose place is certain."""

    def __init__(self) -> None:
        self._nights: dict[tuple[object, ...], list[tuple[Record, Pair]]] = defaultdict(list)

    def without(self, rows: CellBatch, layout: Layout) -> CellBatch:
        column = rows[layout.stamps]
        first, second, _ = instants(column.values, layout.zone, layout.date_order)
        if not (first < second).any():
            return rows
        twice = column.spread(first < second)
        held = np.flatnonzero(twice)
        columns = {
            name: cells.take(held).texts().to_pylist() for name, cells in rows.columns.items()
        }
        for n, (row, text) in enumerate(zip(held, rows.written(held).to_pylist(), strict=True)):
            cells, code = {name: texts[n] for name, texts in columns.items()}, column.codes[row]
            channel = (cells.get(name) for name in ("meter", "direction", "gsp_group", "domestic"))
            night = self._nights[*channel, second[code] // DAY]
            night.append(
                (Record(int(rows.lines[row]), cells, text), (int(first[code]), int(second[code])))
            )
        return rows.take(np.flatnonzero(~twice))

    def placed(self, layout: Layout) -> Iterator[CellBatch]:
        return batched(self._records(layout))

    def _records(self, layout: Layout) -> Iterator[Record]:
        for night in self._nights.values():
            night.sort(key=lambda held: held[0].line)
            times = _certain([pair for _, pair in night], newest_first=layout.newest_first)
            for (record, _), time in zip(night, times, strict=True):
                yield (
                    record._replace(cells={**record.cells, layout.stamps: instant_text(time)})
                    if time
                    else record
                )


def _certain(pairs: Sequence[Pair], *, newest_first: bool) -> list[int | None]:
    """Each row's instant, if it is the same in every reading of the rows that keeps them in time order."""
    falling = [times[::-1] for times in _rising(pairs[::-1])]
    readings = falling if newest_first and falling else falling + _rising(pairs)
    choices = [{times[row] for times in readings} for row in range(len(pairs))]
    return [choice.pop() if len(choice) == 1 else None for choice in choices]


def _rising(pairs: Sequence[Pair]) -> list[list[int]]:
    if len(pairs) > 2 * len(set(pairs)):
        return []
    cuts = ([pair[row >= cut] for row, pair in enumerate(pairs)] for cut in range(len(pairs) + 1))
    return [times for times in cuts if times == sorted(set(times))]
