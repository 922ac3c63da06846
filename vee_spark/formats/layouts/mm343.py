"""The Irish retail market's message 343MM: smart meters' intervals. The layout is unconfirmed.

    <ieXMLDocument><MIM343_SMARTMeteringIntervalData>
      <MPRNLevelInfo MPRN="10000000001" ReadingReplacementVersionNumber="1">
        <MeterID SerialNumber="7">
          <ChannelInfo MeteringInterval="30" RegisterTypeCode="70" UOM_Code="KWT">
            <IntervalInfo IntervalValue="0.250" IntervalStatusCode="VVAK"
                          IntervalPeriodTimestamp="2025-07-15T00:00:00+01:00"/>
    </ChannelInfo></MeterID></MPRNLevelInfo></MIM343_SMARTMeteringIntervalData></ieXMLDocument>

A value is the mean kW of the period that starts at its timestamp. Of one MPRN's versions of a
date, the highest counts (C4). A record's `line` is its place among the `IntervalInfo` elements.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from vee_spark.formats.cells.batch import FAULT, Record, batched, shown
from vee_spark.formats.containers.xml_text import Element
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.layout import Layout, Table
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

BODY_ELEMENT = "MIM343_SMARTMeteringIntervalData"
IMPORT_REGISTER = "70"
KILOWATTS = "KWT"

_BODY_WITHIN_ELEMENTS = 50
"""The body must open among this many of the file's first elements."""
_SENDER = "343MM"
"""Only the network operator sends the message, so all its version numbers are of one series."""
_WHOLE_MINUTES = re.compile("[0-9]{1,4}")
_LAYOUT = Layout(
    format="a 343MM message",
    kind=InputKind.INTERVALS,
    stamps="start",
    zone="Europe/Dublin",
    market="343mm",
    states_length=True,
)


def table(elements: Iterator[Element], context: ReadContext, report: Report) -> Table:
    """The intervals of an XML file. Each element has the attributes of those around it too."""
    opening = islice(elements, _BODY_WITHIN_ELEMENTS)
    if not any(element.name == BODY_ELEMENT for element in opening):
        raise RefusedFile(
            f"It is XML with no {BODY_ELEMENT} element, "
            "and the only XML that is read is the 343MM message."
        )
    return Table(_LAYOUT, batched(_records(elements, report)))


def _records(elements: Iterable[Element], report: Report) -> Iterator[Record]:
    for name, attributes in elements:
        if name == "ChannelInfo":
            _check_period_length(attributes)
        elif name == "IntervalInfo":
            report.lines += 1
            yield Record(report.lines, _interval_cells(attributes))


def _check_period_length(attributes: Mapping[str, str]) -> None:
    interval = attributes.get("MeteringInterval", "").strip()
    if not _WHOLE_MINUTES.fullmatch(interval):
        raise RefusedFile(
            f"Its MeteringInterval is {shown(interval)}, but must be a number of minutes."
        )


def _interval_cells(attributes: Mapping[str, str]) -> dict[str, str]:
    # A blank unit would pass for kWh, so one that is missing gets a word that is rejected.
    unit = attributes.get("UOM_Code") or "absent"
    cells = {
        "meter": attributes.get("MPRN", ""),
        "direction": "import",
        "minutes": attributes.get("MeteringInterval", ""),
        "start": attributes.get("IntervalPeriodTimestamp", ""),
        "value": attributes.get("IntervalValue", ""),
        "unit": "kW" if unit == KILOWATTS else unit,
        "status": attributes.get("IntervalStatusCode", ""),
    }
    if version := attributes.get("ReadingReplacementVersionNumber", "").strip():
        cells |= {"sender": _SENDER, "version": version}
    register = attributes.get("RegisterTypeCode", "").strip()
    if register != IMPORT_REGISTER:
        cells[FAULT] = (
            f"RegisterTypeCode is {shown(register)}, and only {IMPORT_REGISTER} (import) is known"
        )
    return cells
