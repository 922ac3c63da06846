"""The British data flow D0010, Meter Readings.

    026|2000056535971|V|                    a meter point: its MPAN; V valid, U not yet, F failed
    028|F75A 00802|D|                       one of its meters: the serial, and the reading type
    030|S|20160222000000|56311.0|||T|N|     a reading: register id, time and kWh; T valid, F suspect

Other records are skipped. Times are on the market's clock. No reading has a direction, so it takes
the registration's (C1). What the codes mean is unconfirmed.
"""

from collections.abc import Iterable, Iterator

from vee_spark.formats.cells.batch import FAULT, Record, batched
from vee_spark.formats.layout import Layout, Table
from vee_spark.formats.layouts.flow_records import NO_RECORD, Flow, FlowRecord
from vee_spark.model.inputs import InputKind

# Each record's code, and the positions of its fields.
_POINT_RECORD = "026"
_MPAN = 1
_VALIDATION_STATUS = 2

_METER_RECORD = "028"
_SERIAL = 1
_READING_TYPE = 2

_READING_RECORD = "030"
_REGISTER_ID = 1
_READ_AT = 2
_READING = 3
_READING_FLAG = 6

_READING_KINDS = {"C": "customer", "D": "deemed", "O": "deemed", "W": "withdrawn"}
"""By reading type. Any other is actual."""
_FAILED = "F"
_SUSPECT = "F"

_LAYOUT = Layout("a D0010 flow", InputKind.READING, unit="kWh", market="flow")


def table(flow: Flow) -> Table:
    return Table(_LAYOUT, batched(_readings(flow.body)))


def _readings(body: Iterable[FlowRecord]) -> Iterator[Record]:
    """Each reading belongs to the latest meter point before it, and to its latest meter."""
    point = NO_RECORD
    meter = NO_RECORD
    for record in body:
        if record.code == _POINT_RECORD:
            point = record
            meter = NO_RECORD
        elif record.code == _METER_RECORD:
            meter = record
        elif record.code == _READING_RECORD:
            yield Record(record.line, _cells(point, meter, record), record.text)


def _cells(point: FlowRecord, meter: FlowRecord, reading: FlowRecord) -> dict[str, str]:
    kind = _READING_KINDS.get(meter.field(_READING_TYPE).upper(), "actual")
    cells = {
        "meter": point.field(_MPAN),
        "serial": meter.field(_SERIAL),
        "kind": kind,
        "register": reading.field(_REGISTER_ID),
        "read_at": reading.field(_READ_AT),
        "value": reading.field(_READING),
    }
    if kind == "withdrawn":  # it cancels its twin (C4), whatever its sender now thinks of it
        return cells
    if point.field(_VALIDATION_STATUS).upper() == _FAILED:
        cells[FAULT] = "its sender marks the reading as having failed validation"
    elif reading.field(_READING_FLAG).upper() == _SUSPECT:
        cells[FAULT] = "its sender marks the reading as suspect"
    return cells
