"""The Irish market's 343MM: smart meters' intervals in XML, as mean kW from each period's start."""

from collections.abc import Iterable, Iterator
from itertools import islice

from vee_spark.formats.cells.batch import FAULT, Record, batched, shown
from vee_spark.formats.containers.xml_text import Element
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.kinds.steps import other_length
from vee_spark.formats.layout import Layout, Table
from vee_spark.model.errors import RefusedFile

BODY = "MIM343_SMARTMeteringIntervalData"
IMPORT_REGISTER = "70"
_LAYOUT = Layout(
    "a 343MM message",
    "intervals",
    stamps="start",
    zone="Europe/Dublin",
    market="343mm",
    states_length=True,
)


def table(elements: Iterator[Element], context: ReadContext, report: Report) -> Table:
    if not any(element.name == BODY for element in islice(elements, 50)):
        raise RefusedFile(
            f"It is XML with no {BODY} element, and the only XML that is read is the 343MM message."
        )
    return Table(_LAYOUT, batched(_records(elements, context, report)))


def _records(elements: Iterable[Element], context: ReadContext, report: Report) -> Iterator[Record]:
    for name, given in elements:
        if name == "ChannelInfo":
            minutes = given.get("MeteringInterval", "").strip()
            if not (minutes.isascii() and minutes.isdigit() and len(minutes) < 5):
                raise RefusedFile(
                    f"Its MeteringInterval is {shown(minutes)}, but must be a number of minutes."
                )
            if int(minutes) != context.calendar.period_minutes:
                raise RefusedFile(other_length(int(minutes) * 60, context.calendar.period_seconds))
        elif name == "IntervalInfo":
            report.lines += 1
            cells = {
                "meter": given.get("MPRN", ""),
                "start": given.get("IntervalPeriodTimestamp", ""),
                "value": given.get("IntervalValue", ""),
                "unit": "kW"
                if given.get("UOM_Code") == "KWT"
                else given.get("UOM_Code") or "absent",
                "status": given.get("IntervalStatusCode", ""),
            }
            if (register := given.get("RegisterTypeCode", "").strip()) != IMPORT_REGISTER:
                cells[FAULT] = (
                    f"RegisterTypeCode is {shown(register)}, and only {IMPORT_REGISTER} (import) is known"
                )
            yield Record(report.lines, cells)
