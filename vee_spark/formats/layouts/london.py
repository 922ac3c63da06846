"""The Low Carbon London data set. That its stamps are ends in UTC is inferred, so options may say otherwise."""

from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header


def recognise(header: Header) -> Layout | None:
    stamps = "start" if "start" in header.told else "end"
    columns = header.places(meter="LCLid", value="KWH/hh (per half hour)", **{stamps: "DateTime"})
    if not columns:
        return None
    zone = header.context.options.timezone or "UTC"
    return Layout(
        "Low Carbon London", "intervals", columns, header.width, "kWh", stamps, zone, gap="null"
    )
