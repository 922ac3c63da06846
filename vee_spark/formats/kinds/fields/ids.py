"""Whose data a row is: its meter, its direction, and its serial or device."""

import re
import unicodedata

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats import limits
from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch, shown
from vee_spark.formats.cells.column import Column, mask_of
from vee_spark.model.energy import Mask

_SCIENTIFIC = re.compile(r"\d([.,]\d+)?e\+\d+|\d[.,]\d+e\d+", re.IGNORECASE)
"""An id that a spreadsheet has rounded, such as 1.1E+10."""
_DECORATED = re.compile(r"""'(\d+)|="(\w+)"|(\d+)[.,]00?""")
"""An id as a spreadsheet may save it: '123, ="123" or 123.0."""
_MPRN_OR_MPAN = re.compile(r"\d{11}|\d{13}")


def read_meters(rows: CellBatch) -> Column:
    """The meter ids, without what a spreadsheet adds to them.

    The tidied ids also replace the batch's column. A bad id is left blank there, so that its
    reject names no meter.
    """
    column = rows["meter"]
    untidy = _may_need_tidying(column.values)
    if untidy.any():
        tidied = [_tidied(text) for text in column.values.filter(untidy).to_pylist()]
        meters = pc.replace_with_mask(column.values, untidy, pa.array(tidied, pa.string()))
        rows.reject_texts("meter", mask_of(pc.equal(meters, "")), _meter_fault)
        rows.columns["meter"] = Column(meters, column.codes)
    return rows["meter"]


def _may_need_tidying(meters: pa.Array) -> Mask:
    """False for a short id of letters, digits, hyphens and underscores, which needs no Python."""
    is_short = pc.less_equal(pc.binary_length(meters), limits.METER_ID_LENGTH)
    is_plain = pc.and_(pc.ascii_is_alnum(meters), is_short)
    if is_plain.false_count:  # the pattern is slower, and most files do without it
        is_plain = pc.and_(pc.match_substring_regex(meters, r"^[\w-]+$"), is_short)
    return ~mask_of(is_plain)


def _tidied(text: str) -> str:
    """The id that a text stands for, or blank if it stands for none."""
    meter = unicodedata.normalize("NFKC", text)
    decorated = _DECORATED.fullmatch(meter)
    ungrouped = re.sub("[ ,.]", "", meter)
    if decorated:
        meter = "".join(decorated.groups(default=""))
    elif _MPRN_OR_MPAN.fullmatch(ungrouped):
        meter = ungrouped

    too_long = len(meter) > limits.METER_ID_LENGTH
    if too_long or _SCIENTIFIC.fullmatch(meter) or not meter.isprintable():
        return ""
    return meter


def _meter_fault(text: str) -> str:
    if not text:
        return "meter is blank"
    if _SCIENTIFIC.fullmatch(text):
        return (
            f"meter is {shown(text)}: a spreadsheet lost the digits of the MPRN or MPAN. "
            "Use the original file"
        )
    return (
        f"meter is {shown(text)}, but must be up to {limits.METER_ID_LENGTH} printable characters"
    )


def read_ids(rows: CellBatch, name: str) -> Column:
    """Serials and the like as written, but for the `.0` that numbers gain beside blank cells."""
    column = rows[name]
    if not pc.any(pc.ends_with(column.values, ".0")).as_py():
        return column
    return Column(pc.replace_substring_regex(column.values, r"^(\d+)\.0$", r"\1"), column.codes)


def read_directions(rows: CellBatch) -> Column:
    """Import or export. A row that does not say is import."""
    return rows.parsed("direction", words.direction, "import")
