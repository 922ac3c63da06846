"""Suppliers' and apps' downloads of one meter's half hours, in kWh. None names its meter.

Octopus Energy's CSV:

    Consumption (kWh), Start, End
    0.25, 2025-07-15T10:00:00+01:00, 2025-07-15T10:30:00+01:00

Octopus Energy's API, known from a test sample:

    {"results": [{"consumption": 0.25, "interval_start": "2025-07-15T10:00:00+0100",
                  "interval_end": "2025-07-15T10:30:00+0100"}]}

n3rgy's CSV, which is unconfirmed, and gives periods' ends:

    timestamp (UTC),energyConsumption (kWh)
    2025-07-15 09:30,0.25

Glow's and Bright's CSV, whose times are inferred to be periods' starts:

    epochTimestamp,kWh,dateTime
    1752570000,0.25,2025-07-15T10:00:00
"""

from typing import NamedTuple

from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header
from vee_spark.formats.layouts.own_files import INTERVAL_DETAILS
from vee_spark.model.inputs import InputKind


class _Download(NamedTuple):
    name: str
    columns: dict[str, str]  # for each of our names, the download's
    zone: str = ""  # of times with no offset


_DOWNLOADS = (
    _Download(
        "an Octopus download",
        {"value": "Consumption (kWh)", "start": "Start", "end": "End"},
    ),
    _Download(
        "an Octopus API answer",
        {"value": "consumption", "start": "interval_start", "end": "interval_end"},
    ),
    _Download(
        "an n3rgy download",
        {"value": "energyConsumption (kWh)", "end": "timestamp (UTC)"},
        zone="UTC",
    ),
    _Download(
        "a Glow or Bright download",
        {"value": "kWh", "start": "epochTimestamp"},
        zone="UTC",
    ),
)


def recognise(header: Header) -> Layout | None:
    """A file in which the user has named any column but the meter is an ordinary table."""
    if any(name != "meter" for name in header.named_by_user):
        return None
    for download in _DOWNLOADS:
        if columns := header.required_columns(**download.columns):
            return Layout(
                format=download.name,
                kind=InputKind.INTERVALS,
                columns=columns | header.own_columns(["meter", *INTERVAL_DETAILS]),
                width=header.width,
                unit="kWh",
                stamps="start" if "start" in columns else "end",
                zone=download.zone,
            )
    return None
