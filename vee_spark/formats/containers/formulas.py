"""The cells of a workbook whose formulas were never calculated.

A program that writes a formula stores no result with it, or stores 0 and asks the next spreadsheet
to calculate everything. Taken as they are, such cells would pass for gaps or for measured zeros.
"""

import re
import zipfile
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_ASKS_FOR_CALCULATION = re.compile(rb'fullCalcOnLoad="(1|true)"')


def stand_in_results(archive: zipfile.ZipFile) -> tuple[object, ...]:
    """The results that mean "not calculated" in a workbook. There are none if it has no formula."""
    names = archive.namelist()
    sheets = [name for name in names if name.startswith("xl/worksheets/")]
    if not any(_FORMULA.search(archive.read(name)) for name in sheets):
        return ()
    settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in names else b""
    return (None, 0) if _ASKS_FOR_CALCULATION.search(settings) else (None,)


def is_uncalculated(
    written: "ReadOnlyCell", result: "ReadOnlyCell", stand_ins: tuple[object, ...]
) -> bool:
    """A formula that was calculated to a blank text has no value either, but has that type.

    Args:
        written: A cell with its formula, if it has one.
        result: The same cell with the result that is stored for it.
        stand_ins: From `stand_in_results`.
    """
    return written.data_type == "f" and result.data_type != "str" and result.value in stand_ins
