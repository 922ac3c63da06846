"""Periods as an intervals file of our own, for a market that has no message for them.

meter,direction,start,kwh,status,reason,version
shop,import,2025-01-14T16:00:00Z,0.250,EST,Missing,2
"""

from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.writers.csv import csv
from vee_spark.formats.writers.text import decimal_text, spell_each
from vee_spark.formats.writers.writer import LEFT_OUT, Body, Writer

_COLUMNS = ("meter", "direction", "start", "kwh", "status", "reason", "version")


def periods_csv() -> Writer:
    """A writer of the tables that `ChannelDays` takes. An unfilled period has a blank `kwh`."""
    writer = csv(_COLUMNS)
    return replace(writer, body=partial(_body, writer), check=_nothing_left_out)


def _nothing_left_out(periods: pa.Table) -> pa.Table:
    return LEFT_OUT.empty_table()


def _body(as_csv: Writer, periods: pa.Table) -> Body:
    milliwh = periods["milliwh"].combine_chunks()
    cells = {name: periods[name] for name in _COLUMNS if name != "kwh"}
    cells["start"] = periods["start"].cast(pa.timestamp("s", "UTC"))
    cells["kwh"] = pc.if_else(
        milliwh.is_valid(), spell_each(milliwh.fill_null(0), decimal_text), ""
    )
    return as_csv.body(pa.table(cells).select(_COLUMNS))
