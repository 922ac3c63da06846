"""UK Power Networks' Low Carbon London data set, from the London Datastore.

    LCLid,DateTime,KWH/hh (per half hour)
    MAC000002,2012-10-12 00:30:00.0000000,0.263

That its times are periods' ends in UTC is inferred, so `--columns start=DateTime` and `--timezone`
may say otherwise. A value of `Null` is a gap.
"""

from vee_spark.formats.layout import Layout, StampColumn
from vee_spark.formats.layouts.header import Header
from vee_spark.model.inputs import InputKind


def recognise(header: Header) -> Layout | None:
    stamps: StampColumn = "start" if "start" in header.named_by_user else "end"
    names = {"meter": "LCLid", "value": "KWH/hh (per half hour)", stamps: "DateTime"}
    columns = header.required_columns(**names)
    if columns is None:
        return None
    return Layout(
        format="Low Carbon London",
        kind=InputKind.INTERVALS,
        columns=columns,
        width=header.width,
        states_length=True,
        period_minutes=30,
        unit="kWh",
        stamps=stamps,
        zone=header.context.options.timezone or "UTC",
        gap="null",
    )
