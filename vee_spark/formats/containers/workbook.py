"""Excel workbooks. Every visible sheet with a known header is read, and the others are taken for notes."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

from vee_spark.formats import limits
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.containers import grid
from vee_spark.formats.context import ReadContext, Report
from vee_spark.formats.layout import Layout, Table
from vee_spark.formats.layouts import tables
from vee_spark.model.errors import RefusedFile

_SHEET_ROWS = 1 << 20


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def sheets(
    stream: BinaryIO, archive: zipfile.ZipFile, context: ReadContext, report: Report
) -> Iterator[Table]:
    import openpyxl

    if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise RefusedFile(
            f"The workbook unpacks to over {limits.WORKBOOK_BYTES // limits.MB} MB. Save it as CSV."
        )
    with _refusing_damage():
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    candidates, known = [], False
    for sheet in visible:
        head = list(islice(_lines(sheet, _text), limits.TITLE_ROWS + 1))
        for index, line in enumerate(head[: limits.TITLE_ROWS]):
            candidates.append(line.cells or [])
            if layout := tables.recognise(candidates[-1], context):
                written = islice(
                    _lines(sheet, _typed_in), 500
                )  # a numeric cell says nothing of how text is written
                layout = replace(
                    layout, notation=grid.notation(layout, [row.cells or [] for row in written])
                )
                below = head[index + 1 : index + 2]
                if below and (with_unit := grid.with_units_row(layout, below[0].cells or [])):
                    layout, line = with_unit, below[0]
                known = True
                chunks = partial(_chunks, sheet, line.number, layout)
                yield Table(layout, chunks(report), partial(chunks, Report()))
                break
    if not known:
        raise tables.unknown(candidates, context)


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


def _chunks(sheet: Any, header_row: int, layout: Layout, report: Report) -> Iterator[CellBatch]:
    def body() -> Iterator[grid.Line]:
        for line in _lines(sheet, _text):
            report.lines = line.number
            if line.number > header_row:  # a sheet does not store its blank cells
                cells = line.cells or []
                yield line._replace(cells=[*cells, *[""] * (layout.width - len(cells))])

    return grid.chunks(body(), layout)


def _lines(sheet: Any, spell: Callable[[Any], str]) -> Iterator[grid.Line]:
    """The rows that are not blank."""
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = enumerate(islice(sheet.iter_rows(values_only=True), _SHEET_ROWS), 1)
    while True:
        with _refusing_damage():
            batch = list(islice(rows, 1000))
        if not batch:
            return
        for number, values in batch:
            cells = [spell(value) for value in values]
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                yield grid.Line(number, cells, f"{sheet.title}: {','.join(cells)}")


def _typed_in(value: Any) -> str:
    return value if isinstance(value, str) else ""


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = f"{value:.15g}"  # the digits that Excel shows
        return (
            f"{text}0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
        )  # so that the point cannot mark thousands
    if isinstance(value, dt.datetime):  # a fraction of a day may fall just short of its second
        return f"{min(value, dt.datetime(9999, 12, 31)) + dt.timedelta(milliseconds=500):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, dt.time):
        value = dt.timedelta(
            hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6
        )
    if isinstance(value, dt.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if value is None else str(value)
