"""Find stored days that are no longer what was written."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.columns import to_table
from vee_spark.model.results import RESULT, ResultKind
from vee_spark.rules.engine.labels import Labelled, day_digests
from vee_spark.rules.inputs.issued import IssuedDays


def altered_days(issued: pa.Table) -> pa.Table:
    """A row for each version, old and frozen ones too, whose periods belie its digest or total."""
    is_day = pc.equal(issued["kind"], ResultKind.DAY)
    stored = issued.filter(pc.and_(is_day, pc.invert(issued["withdrawn"])))
    days = IssuedDays(stored)
    every_period = np.arange(len(days.value))
    digests = day_digests(days.value, days.periods, Labelled(days.labels, days.code), every_period)
    has_its_digest = digests == stored["digest"].to_numpy()
    has_its_total = days.periods.sum(days.value) == stored["milliwh"].to_numpy()
    altered = stored.filter(~(days.well_formed & has_its_digest & has_its_total))
    return to_table(
        RESULT,
        len(altered),
        kind=ResultKind.ALTERED,
        meter=altered["meter"],
        direction=altered["direction"],
        date=altered["date"],
        version=altered["version"],
    )
