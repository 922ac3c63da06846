"""What all British data flows share: a record a line, between a ZHV header and a ZPT trailer.

    ZHV|0000475656|D0010002|D|UDMS|X|MRCY|20160302153151||||OPER|
    026|2000056535971|V|
    ZPT|0000475656|1||1|20160302154650|

Each field ends with a bar, and field 0 is the record's code. The header gives the file's id, then
the flow's name and version. The trailer repeats the id, and counts the records between the two.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vee_spark.formats.cells.batch import shown
from vee_spark.formats.cells.column import PADDING
from vee_spark.formats.context import Report
from vee_spark.model.errors import RefusedFile

_FILE_ID = 1  # in both the header and the trailer
_HEADER_FLOW = 2
_TRAILER_COUNT = 2
_NAME_LENGTH = len("D0010")
_DOS_END_OF_FILE = "\x1a"


class FlowRecord(NamedTuple):
    line: int  # in the file, from 1
    text: str
    code: str
    fields: list[str]

    def field(self, index: int) -> str:
        """A field without its padding. It is blank if the record stops short of it."""
        return self.fields[index].strip(PADDING) if index < len(self.fields) else ""


NO_RECORD = FlowRecord(line=0, text="", code="", fields=[])
"""Stands for a parent record that the file lacks. All its fields are blank."""


class Flow(NamedTuple):
    name: str  # such as D0010
    body: Iterator[FlowRecord]  # at its end, it refuses a file that did not come whole


def open_flow(texts: Iterable[str], report: Report) -> Flow:
    """The flow in a file's lines, of which the first that is not blank is the header."""
    records = _records(texts)
    header = next(records)
    name = header.field(_HEADER_FLOW)[:_NAME_LENGTH].upper()
    return Flow(name, _body(header, records, report))


def _records(texts: Iterable[str]) -> Iterator[FlowRecord]:
    for line, text in enumerate(texts, start=1):
        if text.strip(PADDING + _DOS_END_OF_FILE):
            fields = text.split("|")
            code = fields[0].strip(PADDING)
            yield FlowRecord(line, text, code, fields)


def _body(
    header: FlowRecord, records: Iterator[FlowRecord], report: Report
) -> Iterator[FlowRecord]:
    for records_before, record in enumerate(records):
        report.lines = record.line
        if record.code == "ZPT":
            _check_trailer(record, header, records_before)
            break
        yield record
    else:
        raise RefusedFile("It has no ZPT trailer, so it is cut short. Get it again.")

    if next(records, None) is not None:
        raise RefusedFile("It goes on after its ZPT trailer. Give each flow as a file of its own.")


def _check_trailer(trailer: FlowRecord, header: FlowRecord, record_count: int) -> None:
    if trailer.field(_FILE_ID) != header.field(_FILE_ID):
        raise RefusedFile(
            "Its ZPT trailer names another file than its ZHV header does. Get it again."
        )
    stated_count = trailer.field(_TRAILER_COUNT)
    if stated_count.lstrip("0") != str(record_count).lstrip("0"):
        raise RefusedFile(
            f"Its ZPT trailer counts {shown(stated_count)} records, but it has {record_count}. "
            "Get it again."
        )
