"""Published values as the messages that markets take, and as day-rows for spreadsheets."""

import time
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter, ValidationError

from vee_spark.exports import files, results, standing
from vee_spark.exports.readiness import days_left
from vee_spark.formats.writers.dip import DipSettings
from vee_spark.formats.writers.if021 import if021
from vee_spark.formats.writers.load_shapes import if022, if023
from vee_spark.formats.writers.mm343 import Mm343Settings, mm343
from vee_spark.formats.writers.wide import wide
from vee_spark.model.columns import numbers
from vee_spark.model.energy import LARGEST
from vee_spark.model.errors import UsageError
from vee_spark.model.results import Quality
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.inputs.issued import IssuedDays

Settings = TypeVar("Settings")


def write(study: StoreView, what: str, selection: Selection, out: str) -> pa.Table:
    """Returns the channel-days that were left out, each with the rejection that it would have met."""
    calendar, now = study.rulebook.calendar, int(time.time())
    if what == "wide":
        writer = wide(calendar)
    elif what == "343mm":
        writer = mm343(_settings(study, what, "343mm", Mm343Settings), calendar, now)
    else:
        dip = _settings(
            study, what, "dip", DipSettings, permissible_milliwh=study.rulebook.limit or LARGEST
        )
        if what != "if-021":
            writer = (if022 if what == "if-022" else if023)(dip, calendar, now)
            body = writer.body(
                (standing.shape_periods if what == "if-022" else standing.shape_totals)(
                    study, selection
                )
            )
            if (path := files.one_file(out, writer.suffix)) is None:
                raise UsageError(
                    f"{what} is small, and is written as one file. End --out in {writer.suffix}."
                )
            files.write_file(path, writer, [body.data])
            return body.left_out
        writer = if021(dip, calendar, now, _first_open_date(study))
    days = standing.with_registration(study, selection, results.current_days(study, selection))
    return files.write_messages(days.orderBy("meter", "direction", "date"), writer, out, _periods)


def _settings(
    study: StoreView, what: str, table: str, model: type[Settings], **more: Any
) -> Settings:
    settings = study.rulebook.settings
    if not (given := settings.writes.get(table)):
        raise UsageError(
            f"The rulebook {settings.name} does not allow {what}: its results are not that market's."
        )
    try:
        return TypeAdapter(model).validate_python({**given, **more})
    except ValidationError as failure:
        error = failure.errors()[0]
        raise UsageError(
            f"In the rulebook, writes.{table}.{'.'.join(map(str, error['loc']))}: {error['msg']}."
        ) from None


def _first_open_date(study: StoreView) -> int:
    """Central systems refuse dates past their final run. Only a loaded settlement calendar says when that truly was."""
    past = [
        date
        for date, left in days_left(study).items()
        if date in study.context.cutoffs and left is not None and left < 0
    ]
    return max(past, default=-1) + 1


def _periods(days: pa.Table) -> pa.Table:
    issued = IssuedDays(days)
    day, slot = (
        issued.periods.owner,
        issued.periods.members - issued.periods.start[issued.periods.owner],
    )
    starts, ends = numbers(days["starts"]), numbers(days["ends"])
    columns = {
        name: days[name].take(day)
        for name in (
            "meter",
            "direction",
            "date",
            "version",
            "serial",
            "gsp_group",
            "connection_type",
            "valid_from",
        )
    }
    columns |= {
        name: pa.array([getattr(label, name) for label in issued.labels]).take(issued.code)
        for name in ("status", "method", "reason")
    }
    start = starts[day] + slot * ((ends - starts) // np.maximum(issued.periods.size, 1))[day]
    return pa.table(
        {
            **columns,
            "period": slot + 1,
            "start": start,
            "milliwh": pa.array(issued.value, mask=issued.is_of_quality(Quality.MISSING)),
        }
    )
