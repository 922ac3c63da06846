"""Find stored days that are no longer what was written."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.columns import to_table
from vee_spark.model.results import RESULT
from vee_spark.rules.engine.verdict import day_digests
from vee_spark.rules.inputs.issued import IssuedDays


def altered_days(issued: pa.Table) -> pa.Table:
    """Every version, old and frozen ones too, whose periods do not give its own digest and total."""
    table = issued.filter(pc.and_(pc.equal(issued["kind"], "day"), pc.invert(issued["withdrawn"])))
    days = IssuedDays(table)
    digests = day_digests(
        days.value, days.periods, days.labels, np.arange(len(days.value)), days.code
    )
    intact = (
        days.well_formed
        & (digests == table["digest"].to_numpy())
        & (days.periods.sum(days.value) == table["milliwh"].to_numpy())
    )
    table = table.filter(~intact)
    return to_table(
        RESULT,
        len(table),
        kind="altered",
        **{name: table[name] for name in ("meter", "direction", "date", "version")},
    )
