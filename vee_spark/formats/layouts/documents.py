"""Which format a JSON file is: market messages, an n3rgy answer, or flat objects that make a table."""

import json
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, groupby
from typing import Any

from vee_spark.formats.cells.batch import FAULT, Record, batched
from vee_spark.formats.containers.json_text import at, text
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.layout import Layout, Table
from vee_spark.formats.layouts import dip, n3rgy
from vee_spark.formats.layouts.tables import layout_of, recognise

_LISTS = ("data", "results")
"""Where Elexon Insights and Octopus put their rows."""


def tables(values: Iterable[Any], context: ReadContext, report: Report) -> Iterator[Table]:
    """JSON may be all on one line, so a record's `line` is its place among the file's records."""

    def numbered(found: Iterable[dict[str, str]]) -> Iterator[Record]:
        for cells in found:
            report.lines += 1
            yield Record(report.lines, cells, cells.pop("text", ""))

    report.format = "JSON with no rows"
    for (module, layout), group in groupby(values, _format):
        if layout:
            found: Iterable[dict[str, str]] = (
                cells for value in group for cells in module.records(value, context)
            )
        elif (first := next(objects := _objects(group), None)) is not None:
            layout = layout_of(list(first), context)
            found = _cells(chain([first], objects), layout, context)
        else:
            continue
        yield Table(layout, batched(numbered(found)))


def _format(value: Any) -> tuple[Any, Layout | None]:
    return next(
        ((module, layout) for module in (dip, n3rgy) if (layout := module.layout_of(value))),
        (None, None),
    )


def _objects(values: Iterable[Any]) -> Iterator[dict[str, Any]]:
    for value in values:
        inner = next(
            (rows for name in _LISTS if isinstance(rows := at(value, name), list)), [value]
        )
        yield from (item if isinstance(item, dict) else {"value": item} for item in inner)


def _cells(
    objects: Iterable[dict[str, Any]], layout: Layout, context: ReadContext
) -> Iterator[dict[str, str]]:
    """Objects may leave out optional keys, or order them differently, so each set of keys is matched anew."""

    @lru_cache(maxsize=256)
    def keys_for(keys: tuple[str, ...]) -> dict[str, str] | None:
        own = recognise(keys, context)
        if not own or (own.format, own.unit, own.stamps) != (
            layout.format,
            layout.unit,
            layout.stamps,
        ):
            return None
        return {name: keys[place] for name, place in own.columns.items() if place < len(keys)}

    blank = dict.fromkeys(layout.columns, "")
    for item in objects:
        keys = keys_for(tuple(item))
        cells = (
            {name: text(item, key) for name, key in keys.items()}
            if keys
            else {FAULT: "it lacks the others' keys"}
        )
        yield blank | cells | {"text": json.dumps(item, ensure_ascii=False)}
