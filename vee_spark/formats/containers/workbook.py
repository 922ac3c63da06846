"""Excel workbooks. Every visible sheet with a known header is read, and the others are notes."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, BinaryIO

from vee_spark.formats import limits
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.containers import grid
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.layout import Layout, Table
from vee_spark.formats.layouts import tables
from vee_spark.model.errors import RefusedFile

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_MOST_ROWS_IN_A_SHEET = 1 << 20
_ROWS_AT_A_TIME = 1000
_LAST_MOMENT = dt.datetime(9999, 12, 31)
_HALF_A_SECOND = dt.timedelta(milliseconds=500)


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def sheets(
    stream: BinaryIO, archive: zipfile.ZipFile, context: ReadContext, report: Report
) -> Iterator[Table]:
    """A table for each visible sheet that has a known header. With none, the file is refused.

    Args:
        stream: The workbook's bytes.
        archive: The same bytes, opened as the zip that a workbook is.
        context: Its options may name the columns.
        report: Gains the number of the last row that was read.
    """
    _check_unpacked_size(archive)
    unknown_headers = []
    any_known = False
    for sheet in _visible_sheets(stream):
        first_lines = list(islice(_lines(sheet, _cell_text), limits.TITLE_ROWS + 1))
        for index, line in enumerate(first_lines[: limits.TITLE_ROWS]):
            cells = line.cells or []
            if layout := tables.recognise(cells, context):
                any_known = True
                yield _table(sheet, layout, first_lines[index:], report)
                break
            unknown_headers.append(cells)
    if not any_known:
        raise tables.unknown_table(unknown_headers, context)


def _check_unpacked_size(archive: zipfile.ZipFile) -> None:
    if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES:
        limit_mb = limits.WORKBOOK_BYTES // limits.MB
        raise RefusedFile(f"The workbook unpacks to over {limit_mb} MB. Save it as CSV.")


def _visible_sheets(stream: BinaryIO) -> list["Worksheet"]:
    import openpyxl

    with _refusing_damage():
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _table(
    sheet: "Worksheet", layout: Layout, from_header: list[grid.Line], report: Report
) -> Table:
    """The rows under a header. `from_header` is the header's line and those just under it."""
    # A numeric cell says nothing of how the cells of text write their numbers.
    text_cells = [line.cells or [] for line in islice(_lines(sheet, _only_text), grid.SAMPLE_ROWS)]
    layout = replace(layout, notation=grid.notation(layout, text_cells))

    header, *under_header = from_header
    if under_header:
        next_line = under_header[0]
        if with_units := grid.with_units_row(layout, next_line.cells or []):
            layout = with_units
            header = next_line
    read_rows = partial(_batches, sheet, header.number, layout)
    return Table(layout, read_rows(report), whole_file=partial(read_rows, Report()))


def _batches(
    sheet: "Worksheet", last_header_row: int, layout: Layout, report: Report
) -> Iterator[CellBatch]:
    def lines_of_data() -> Iterator[grid.Line]:
        for line in _lines(sheet, _cell_text):
            report.lines = line.number
            if line.number > last_header_row:
                cells = line.cells or []
                blanks = [""] * (layout.width - len(cells))  # a sheet does not store them
                yield line._replace(cells=[*cells, *blanks])

    return grid.batches(lines_of_data(), layout)


def _lines(sheet: "Worksheet", as_text: Callable[[object], str]) -> Iterator[grid.Line]:
    """The rows that are not blank, each up to its last cell that is not."""
    for number, values in enumerate(_rows_of_values(sheet), 1):
        cells = [as_text(value) for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield grid.Line(number, cells, f"{sheet.title}: {','.join(cells)}")


def _rows_of_values(sheet: "Worksheet") -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = islice(sheet.iter_rows(values_only=True), _MOST_ROWS_IN_A_SHEET)
    while True:
        with _refusing_damage():
            some_rows = list(islice(rows, _ROWS_AT_A_TIME))
        if not some_rows:
            return
        yield from some_rows


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            yield
    except Exception as error:  # openpyxl has no one kind of failure
        raise RefusedFile(
            f"It is no .xlsx workbook, or a damaged one ({error}). Save it again, or as CSV."
        ) from None


def _only_text(value: object) -> str:
    return value if isinstance(value, str) else ""


def _cell_text(value: object) -> str:
    """A cell of any type as the text that a CSV file would hold."""
    if value is None:
        return ""
    if isinstance(value, float):
        return _number_text(value)
    if isinstance(value, dt.datetime):
        # It is stored as a fraction of a day, which may fall just short of its second.
        rounded = min(value, _LAST_MOMENT) + _HALF_A_SECOND
        return f"{rounded:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, dt.time):
        since_midnight = dt.datetime.combine(dt.date.min, value, tzinfo=None) - dt.datetime.min
        return _clock_text(since_midnight)
    if isinstance(value, dt.timedelta):
        return _clock_text(value)
    return str(value)


def _number_text(value: float) -> str:
    text = f"{value:.15g}"  # the digits that Excel shows
    has_three_decimals = re.fullmatch(r"-?\d+\.\d{3}", text)
    # With a fourth decimal, the point cannot be taken for a mark of thousands.
    return f"{text}0" if has_three_decimals else text


def _clock_text(since_midnight: dt.timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours:02}:{minutes:02}:{seconds:02}"
