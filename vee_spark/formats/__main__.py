"""Show what a file is read as, with no Spark: `python -m vee_spark.formats FILE`."""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vee_spark.formats.context import ReadContext, ReadOptions, Report, Source
from vee_spark.formats.read import read_range
from vee_spark.model.calendar import MarketCalendar, date_number, instant_text
from vee_spark.model.codes import Mark
from vee_spark.model.energy import KWH, to_kwh
from vee_spark.model.errors import RefusedFile


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m vee_spark.formats", description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--market-zone", default="UTC", help="where the market's days begin")
    parser.add_argument("--period-minutes", type=int, default=30, choices=(15, 30))
    parser.add_argument("--columns", default="", help="ours=theirs, with commas between")
    for option in ("--meter", "--timezone", "--date-order"):
        parser.add_argument(option)
    call = parser.parse_args()
    columns = dict(pair.partition("=")[::2] for pair in call.columns.split(",") if pair)
    calendar = MarketCalendar(call.market_zone, call.period_minutes)
    options = ReadOptions(columns, call.meter, call.timezone, call.date_order)
    context = ReadContext(calendar, int(time.time()), options, annual_milliwh=4200 * KWH)
    try:
        source = Source(call.file.name, call.file.stat().st_size, lambda: call.file.open("rb"))
        rows = [row for table in read_range(source, context, Report()) for row in table.to_pylist()]
    except (RefusedFile, OSError) as error:
        print(f"{call.file}: {error}", file=sys.stderr)
        return 3
    for line in sorted(line for row in rows for line in _lines(row, calendar)):
        sys.stdout.buffer.write(f"{line}\n".encode())
    return 0


def _lines(row: dict[str, Any], calendar: MarketCalendar) -> Iterator[str]:
    if row["kind"] == "reject":
        yield f"reject, line {row['line']}: {row['name']}"
        return
    spell = {"starts": instant_text, "ends": instant_text, "value": to_kwh}
    scalars = {
        name: cell
        for name, cell in row.items()
        if name != "line" and cell is not None and cell != "{}"
    }
    text = " ".join(
        str(spell.get(name, str)(cell))
        for name, cell in scalars.items()
        if not isinstance(cell, list)
    )
    if not row["values"]:
        yield text
    for n, value in enumerate(row["values"]):
        period = calendar.first_period(date_number(row["date"])) + (
            row["slots"][n] if row["slots"] else n
        )
        marks = Mark(row["marks"][n]).name if row["marks"] else ""
        yield f"{text} {instant_text(period * calendar.period_seconds)} {to_kwh(value)} {marks or ''}".rstrip()


if __name__ == "__main__":
    sys.exit(main())
