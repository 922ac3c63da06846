"""Which British data flow a file is: D0010 readings, or half-hourly D0379 or D0036."""

from collections.abc import Iterable

from vee_spark.formats.cells.batch import shown
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.layout import Table
from vee_spark.formats.layouts import d0010, half_hourly_flows
from vee_spark.formats.layouts.flow_records import open_flow
from vee_spark.model.errors import RefusedFile


def table(texts: Iterable[str], context: ReadContext, report: Report) -> Table:
    """The rows of a flow, given the file's lines."""
    flow = open_flow(texts, report)
    if flow.name == "D0010":
        return d0010.table(flow)
    if flow.name in half_hourly_flows.FLOWS:
        return half_hourly_flows.table(flow)
    raise RefusedFile(
        f"It is the flow {shown(flow.name)}, but only D0010, D0036 and D0379 are read."
    )
