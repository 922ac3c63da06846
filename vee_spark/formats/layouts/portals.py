"""Suppliers' and apps' downloads of one meter's half hours. None names its meter."""

from vee_spark.formats.layout import Layout
from vee_spark.formats.layouts.header import Header

_DOWNLOADS = (  # name, the zone of stamps with no offset, columns
    ("an Octopus download", "", {"value": "Consumption (kWh)", "start": "Start", "end": "End"}),
    (
        "an Octopus API answer",
        "",
        {"value": "consumption", "start": "interval_start", "end": "interval_end"},
    ),
    ("an n3rgy download", "UTC", {"value": "energyConsumption (kWh)", "end": "timestamp (UTC)"}),
    ("a Glow or Bright download", "UTC", {"value": "kWh", "start": "epochTimestamp"}),
)


def recognise(header: Header) -> Layout | None:
    """A file whose times or values the user has named is an ordinary table."""
    if header.told.keys() - {"meter"}:
        return None
    for name, zone, names in _DOWNLOADS:
        if columns := header.places(**names):
            columns |= header.ours(
                ("meter", "direction", "status", "flags", "device_id", "source", "unit", "fuel")
            )
            stamps = "start" if "start" in columns else "end"
            return Layout(
                name, "intervals", columns, header.width, unit="kWh", stamps=stamps, zone=zone
            )
    return None
