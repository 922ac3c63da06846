"""Whose data a row is: its meter, its direction, its serial or device, and its sender's order."""

import re
import unicodedata

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats import limits
from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch, shown
from vee_spark.formats.cells.column import Column, mask_of
from vee_spark.formats.kinds.fields.times import read_instants
from vee_spark.formats.layout import Layout
from vee_spark.model.energy import Mask

_SCIENTIFIC = re.compile(r"\d([.,]\d+)?e\+\d+|\d[.,]\d+e\d+", re.IGNORECASE)
"""An id that a spreadsheet has rounded, such as 1.1E+10."""
_DECORATED = re.compile(r"""'(\d+)|="(\w+)"|(\d+)[.,]00?""")
"""An id as a spreadsheet may save it: '123, ="123" or 123.0."""
_MPRN_OR_MPAN = re.compile(r"\d{11}|\d{13}")
_NO_ID = r"(?i)^(null|none|nan|nil|n/?a|<na>|\\N|undefined|unknown|-+|\?+|#N/A|#[A-Z/0]+[!?])$"
"""What databases and spreadsheets write where they have no id."""
_COMMENTED_OUT = r"^#\s*(\d{11}|\d{13})$"
_HIGHEST_VERSION = 10**15


def read_meters(rows: CellBatch) -> Column:
    """The meter ids, without what a spreadsheet adds to them.

    The tidied ids also replace the batch's column. A bad id is left blank there, so that its
    reject names no meter.
    """
    column = rows["meter"]
    if pc.all(pc.and_(pc.ascii_is_decimal(column.values), _is_short(column.values))).as_py():
        return column  # the fast path
    _reject_non_ids(rows)
    untidy = _may_need_tidying(column.values)
    if untidy.any():
        tidied = [_tidied(text) for text in column.values.filter(untidy).to_pylist()]
        meters = pc.replace_with_mask(column.values, untidy, pa.array(tidied, pa.string()))
        rows.reject_texts("meter", mask_of(pc.equal(meters, "")), _meter_fault)
        rows.columns["meter"] = Column(meters, column.codes)
    return rows["meter"]


def _reject_non_ids(rows: CellBatch) -> None:
    """Such rows would all be settled as one meter that does not exist."""
    texts = rows["meter"].values
    rows.reject_texts(
        "meter",
        mask_of(pc.match_substring_regex(texts, _NO_ID)),
        lambda text: f"meter is {shown(text)}, which stands for no id. Give the row its meter",
    )
    rows.reject_texts(
        "meter",
        mask_of(pc.match_substring_regex(texts, _COMMENTED_OUT)),
        lambda text: f"meter is {shown(text)}, so the row is commented out. Remove the # to use it",
    )


def _is_short(meters: pa.Array) -> pa.Array:
    return pc.less_equal(pc.binary_length(meters), limits.METER_ID_LENGTH)


def _may_need_tidying(meters: pa.Array) -> Mask:
    """False for a short id of letters, digits, hyphens and underscores, which needs no Python."""
    is_short = _is_short(meters)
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


def read_directions(rows: CellBatch, default: str = "import") -> Column:
    """Import or export, with the default for a row that does not say."""
    return rows.parsed("direction", words.direction, default)


def read_sequence(rows: CellBatch, layout: Layout) -> Column:
    """Each row's place in its sender's own order (C4), in digits. Blank if it has none.

    That is its `version`, or else the instant `sent_at`.
    """
    versions = rows.parsed("version", words.whole_number(0, _HIGHEST_VERSION))
    if "sent_at" not in rows:
        return versions
    column = rows["sent_at"]
    instants = pa.array(read_instants(rows, "sent_at", layout, optional=True)).cast(pa.string())
    sent_at = Column(pc.if_else(pc.equal(column.values, ""), "", instants), column.codes)
    return versions.or_else(sent_at)
