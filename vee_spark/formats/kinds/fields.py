"""The cells that many kinds share: meters, times and energy. Each function rejects the rows that it cannot read."""

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats import limits
from vee_spark.formats.cells import numbers, stamps, words
from vee_spark.formats.cells.batch import CellBatch, shown
from vee_spark.formats.cells.column import Column, combinations, mask_of
from vee_spark.formats.context import ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.model.calendar import DAY, FIRST_DATE, LAST_DATE, instant_text
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.inputs import INPUT

TABLE_ROWS = 20_000
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?e\+\d+|\d[.,]\d+e\d+", re.IGNORECASE)


def meters(rows: CellBatch) -> Column:
    """Ids without what a spreadsheet adds. A bad one is left blank, so that its reject names no meter."""
    column = rows["meter"]
    short = pc.less_equal(pc.binary_length(column.values), limits.METER_ID_LENGTH)
    odd = ~mask_of(pc.and_(pc.ascii_is_alnum(column.values), short))
    if odd.any():
        odd &= ~mask_of(pc.and_(pc.match_substring_regex(column.values, r"^[\w-]+$"), short))
    if odd.any():
        tidied = pa.array(
            [_meter(text) for text in column.values.filter(odd).to_pylist()], pa.string()
        )
        values = pc.replace_with_mask(column.values, pa.array(odd), tidied)
        rows.refute("meter", mask_of(pc.equal(values, "")), _meter_fault)
        rows.columns["meter"] = Column(values, column.codes)
    return rows["meter"]


def _meter(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    if digits := re.fullmatch(r"""'(\d+)|="(\w+)"|(\d+)[.,]00?""", text):
        text = "".join(digits.groups(""))
    elif re.fullmatch(r"\d{11}|\d{13}", ungrouped := re.sub("[ ,.]", "", text)):
        text = ungrouped
    return (
        ""
        if _SCIENTIFIC.fullmatch(text)
        or len(text) > limits.METER_ID_LENGTH
        or not text.isprintable()
        else text
    )


def _meter_fault(text: str) -> str:
    if _SCIENTIFIC.fullmatch(text):
        return f"meter is {shown(text)}: a spreadsheet lost the digits of the MPRN or MPAN. Use the original file"
    return (
        f"meter is {shown(text)}, but must be up to {limits.METER_ID_LENGTH} printable characters"
        if text
        else ("meter is blank")
    )


def ids(rows: CellBatch, name: str) -> Column:
    """Serials and the like as written, but for the `.0` that a column of numbers with blanks in it gains."""
    column = rows[name]
    if not pc.any(pc.ends_with(column.values, ".0")).as_py():
        return column
    return Column(pc.replace_substring_regex(column.values, r"^(\d+)\.0$", r"\1"), column.codes)


def directions(rows: CellBatch) -> Column:
    return rows.parsed("direction", words.direction, "import")


def times(rows: CellBatch, name: str, layout: Layout, *, optional: bool = False) -> Ints:
    """The instant of each of the column's texts (not of each row)."""
    texts = rows[name].values
    first, second, readable = stamps.instants(texts, layout.zone, layout.date_order)
    unreadable = ~readable & mask_of(pc.not_equal(texts, "")) if optional else ~readable
    rows.refute(name, unreadable, lambda text: _time_fault(name, text))
    rows.refute(
        name,
        first > second,
        lambda text: f"there was no {text} in {layout.zone}: the clocks went forward",
    )
    rows.refute(
        name,
        first < second,
        lambda text: (
            f"{text} happened twice in {layout.zone}, and nothing shows which is meant. Add its UTC offset"
        ),
    )
    return first


def _time_fault(name: str, text: str) -> str:
    return (
        f"{name} is {shown(text)}, which is no possible date or time"
        if text
        else f"{name} is blank"
    )


def dates(rows: CellBatch, layout: Layout, context: ReadContext) -> Ints:
    """Each row's `date`. A time with an offset counts on the market's clock, unless it is written as a midnight."""

    def date(stamp: stamps.Stamp) -> int:
        if stamp.offset is None or stamp.clock % DAY == 0:
            return stamp.clock // DAY
        return int(context.calendar.date_of(stamp.clock - stamp.offset))

    found = [stamps.stamp(text, layout.date_order) for text in rows["date"].values.to_pylist()]
    rows.refute(
        "date", np.array([stamp is None for stamp in found]), lambda text: _time_fault("date", text)
    )
    days = np.array([date(stamp) if stamp else FIRST_DATE for stamp in found], np.int64)
    rows.refute(
        "date",
        (days < FIRST_DATE) | (days >= LAST_DATE),
        lambda text: f"{text} is before 2000 or after 2099",
    )
    return rows["date"].spread(days.clip(FIRST_DATE, LAST_DATE))


def check_dated(
    rows: CellBatch, name: str, starts: Ints, ends: Ints, context: ReadContext, *, past: bool = True
) -> None:
    """C4, given the span that each of the column's texts stands for. Only what is `past` must precede its receipt."""
    earliest, latest = context.calendar.midnight([FIRST_DATE, LAST_DATE])
    rows.refute(name, starts < earliest, lambda text: f"{text} is before 2000")
    if past:
        rows.refute(
            name, ends > context.received_at, lambda text: f"{text} {after_receipt(context)}"
        )
    rows.refute(name, ends > latest, lambda text: f"{text} is after 2099")


def after_receipt(context: ReadContext) -> str:
    return f"is in the future: it ends after the file was received, at {instant_text(context.received_at)}"


def energy(
    rows: CellBatch, layout: Layout, context: ReadContext, *, power: bool = False
) -> tuple[Energy, Mask]:
    """Each row's `value` in milliwatt-hours, and which are no number. Only a period can be given as mean `power`."""
    if "fuel" in rows:
        rows.reject(
            rows["fuel"].map(words.key).where("gas"),
            "the row is for gas, and only electricity is settled",
        )
    scales = {
        "kWh": Fraction(1),
        "Wh": Fraction(1, 1000),
        "kW": Fraction(context.calendar.period_minutes, 60),
    }
    column, units = rows["value"], rows.parsed("unit", words.unit, layout.unit or "kWh")
    if not power:
        rows.reject(units.where("kW"), "unit is kW, but only an interval can be given as power")
    result: list[Any] = []
    for unit in set(units.values.to_pylist()):
        values, unreadable, ambiguous = numbers.milliwh(
            column.values, scales[unit], layout.notation, unit.lower()
        )
        rows.refute(
            "value",
            ambiguous,
            lambda text: f"the value is {text}, but must be {numbers.Ambiguous()}",
        )
        found = [
            column.spread(values),
            column.spread(unreadable if unreadable.any() else unreadable[:1]),
        ]
        result = (
            [np.where(units.where(unit), *pair) for pair in zip(found, result, strict=True)]
            if result
            else found
        )
    return result[0], result[1]


def detail(columns: Mapping[str, Column]) -> Column:
    """JSON objects of the cells that are not blank, each distinct one made once."""
    codes, _ = combinations(list(columns.values()))
    _, firsts, which = np.unique(codes, return_index=True, return_inverse=True)
    cells = zip(
        *(column.take(firsts).texts().to_pylist() for column in columns.values()), strict=True
    )
    objects = [
        {name: text for name, text in zip(columns, row, strict=True) if text} for row in cells
    ]
    return Column(
        pa.array([json.dumps(o, sort_keys=True, ensure_ascii=False) for o in objects], pa.string()),
        which,
    )


def stored(kind: str, rows: CellBatch, **columns: Any) -> Iterator[pa.Table]:
    """The rows that were not rejected."""
    table = input_table(kind, line=rows.lines, **columns)
    return sliced(table if rows.ok.all() else table.filter(rows.ok))


def rejects(rows: CellBatch, *, once_a_line: bool = False) -> Iterator[pa.Table]:
    if rows.rejected:
        bad = np.concatenate([some for some, _ in rows.rejected])
        causes = pa.concat_arrays([causes for _, causes in rows.rejected])
        _, firsts = np.unique(rows.lines[bad] if once_a_line else bad, return_index=True)
        bad, lines = bad[firsts], rows.lines[bad[firsts]]
        meter, text = rows["meter"].take(bad), rows.written(bad)
        yield from sliced(
            input_table("reject", line=lines, meter=meter, name=causes.take(firsts), text=text)
        )


def input_table(kind: str, **columns: Any) -> pa.Table:
    count = len(columns["line"])

    def array(name: str, type_: pa.DataType) -> pa.Array:
        given = columns.get(name)
        if given is None and pa.types.is_list(type_):
            return pa.ListArray.from_arrays(
                np.zeros(count + 1, np.int32), pa.array([], type_.value_type)
            )
        if given is None:
            return pa.repeat(kind, count) if name == "kind" else pa.nulls(count, type_)
        if isinstance(given, Column):
            return given.stored()
        if isinstance(given, pa.Array):
            return given.cast(type_)
        return pa.array(given.astype(np.int32) if name == "date" else given, type_)

    return pa.Table.from_arrays([array(field.name, field.type) for field in INPUT], schema=INPUT)


def sliced(table: pa.Table) -> Iterator[pa.Table]:
    return (table.slice(start, TABLE_ROWS) for start in range(0, len(table), TABLE_ROWS))
