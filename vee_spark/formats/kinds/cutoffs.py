"""A settlement calendar: for each date and type of run, the cut-off for its data."""

from collections.abc import Iterator

import pyarrow as pa

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.context import ReadContext
from vee_spark.formats.kinds.fields.times import read_dates, read_instants, reject_out_of_range
from vee_spark.formats.kinds.input_rows import accepted_rows
from vee_spark.formats.layout import Layout
from vee_spark.model.inputs import InputKind


def read_cutoffs(rows: CellBatch, layout: Layout, context: ReadContext) -> Iterator[pa.Table]:
    dates = read_dates(rows, layout, context)
    instants = read_instants(rows, "cutoff", layout)
    reject_out_of_range(rows, "cutoff", instants, instants, context, may_be_future=True)
    rows.require("run_type")
    cutoffs = rows["cutoff"].spread(instants)
    too_early = cutoffs < context.calendar.midnight(dates)
    rows.reject(too_early, "the cut-off is before the date that it closes")
    run_types = rows.parsed("run_type", words.code)
    return accepted_rows(InputKind.CUTOFF, rows, date=dates, name=run_types, starts=cutoffs)
