"""Which of several columns is a row's meter: a valid MPAN or MPRN beats a serial number."""

import numpy as np
import pyarrow.compute as pc

from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column, mask_of
from vee_spark.formats.context import Report
from vee_spark.formats.layout import RIVAL_METER, Layout
from vee_spark.model.energy import Ints
from vee_spark.model.inputs import InputKind
from vee_spark.model.mpan import bad_check_digit

_ADDED_BY_SPREADSHEETS = r"""[.,]00?$|[ ,.'="]"""


def with_best_meter(rows: CellBatch, layout: Layout, report: Report) -> CellBatch:
    """Each row's meter is its cell that is most like a meter point's id, and the first on a tie.

    Intervals with no serial take the other cell as one, so that a conflict can name it.
    """
    for name in [name for name in rows.columns if name.startswith(RIVAL_METER)]:
        meters = rows["meter"]
        rivals = rows[name]
        rival_wins = _likeness(rivals) > _likeness(meters)
        chosen = {"meter": _either(rivals, meters, rival_wins)}
        if layout.kind == InputKind.INTERVALS and "serial" not in rows:
            chosen["serial"] = _either(meters, rivals, rival_wins)
        rows = rows.having(**chosen)
        report.note_column(name.removeprefix(RIVAL_METER), heeded=bool(rival_wins.any()))
        if rival_wins.all():
            report.note_column(layout.names[layout.columns["meter"]], heeded=False)
    return rows


def _likeness(column: Column) -> Ints:
    """By row: 2 for a valid MPAN, 1 for an Irish MPRN or any 13 digits, and otherwise 0."""
    ids = pc.replace_substring_regex(column.values, _ADDED_BY_SPREADSHEETS, "")
    has_13_digits = mask_of(pc.match_substring_regex(ids, r"^\d{13}$"))
    is_mprn = mask_of(pc.match_substring_regex(ids, r"^10\d{9}$"))
    is_mpan = has_13_digits & ~bad_check_digit(ids)
    return column.spread(np.select([is_mpan, is_mprn | has_13_digits], [2, 1], 0))


def _either(if_true: Column, if_false: Column, which: Ints) -> Column:
    if not which.any():
        return if_false
    return (
        if_true if which.all() else Column.of(pc.if_else(which, if_true.texts(), if_false.texts()))
    )
