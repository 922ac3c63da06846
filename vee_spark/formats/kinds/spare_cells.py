"""Heed the cells of a spare column that change what their row means, or refuse the file for them.

| the column's name | a cell that changes the row's meaning |
|---|---|
| is of a kind of value, a direction or a quality | is obeyed, or rejects the row |
| says nothing | refuses the file, since obeying it would be a guess |
| is of a site, a customer or a price | raises a finding |

Any other cell is passed over, but for an unknown code in a column of quality.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch, shown
from vee_spark.formats.cells.column import Column, mask_of
from vee_spark.formats.cells.meanings import (
    Meaning,
    Role,
    asks_if_estimated,
    holds_amounts,
    meaning_of,
    role_of,
)
from vee_spark.formats.context import Report
from vee_spark.formats.layout import SPARE, Layout
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

UNNAMED_FLAGS = "quality flags"
"""Stands for a second set of period columns that have the same names as the first."""

_FLAGS = " (one for each period)"
_LONGEST_MEANING = 60


def flags_column(stem: str) -> str:
    """The name under which a day-row's flags go with its values."""
    return f"{SPARE}{stem}{_FLAGS}"


def with_spare_cells(rows: CellBatch, layout: Layout, report: Report) -> CellBatch:
    """The rows with the direction, unit, status, fault or doubt that their spare cells give.

    Raises:
        RefusedFile: A column changes the meaning of a row, and how is not certain.
    """
    names = [name for name in rows.columns if name.startswith(SPARE)]
    # Qualities come last, since a row that is not to be settled may have any.
    for name in sorted(names, key=lambda name: _role(name).value):
        column = _SpareColumn(rows, name, layout)
        rows = column.applied()
        report.note_column(column.name, heeded=column.is_heeded)
    return rows


def _role(name: str) -> Role:
    role = role_of(name.removesuffix(_FLAGS))
    return Role.READ_TYPE if name.endswith(_FLAGS) and role != Role.QUALITY else role


class _SpareColumn:
    """One spare column of a batch, with the meaning of each text that a row still standing has."""

    def __init__(self, rows: CellBatch, our_name: str, layout: Layout) -> None:
        self.name = our_name.removeprefix(SPARE).rstrip()
        self._rows = rows
        self._cells = rows[our_name]
        self._layout = layout
        self._kind = InputKind(rows.kind or layout.kind)
        self._role = _role(our_name)
        self._meanings: dict[str, Meaning] = {}
        texts = self._texts()
        if self._role == Role.QUALITY and holds_amounts(self.name, texts):
            self._meanings = self._of_amounts(texts)
            return
        for text in texts:
            meaning = meaning_of(text, self._role, self.name)
            if meaning is not None:
                self._meanings[text] = meaning
            elif self._role == Role.QUALITY:
                raise self._refusal(text, "which is no known quality")

    @property
    def is_heeded(self) -> bool:
        return bool(self._meanings) and self._role not in (Role.DESCRIBES, Role.UNKNOWN)

    def applied(self) -> CellBatch:
        """The batch with what the column says of each row."""
        changing = [text for text, meaning in self._meanings.items() if self._changes_row(meaning)]
        if self._role == Role.DESCRIBES:
            return self._with_doubts([text for text in changing if not self._meanings[text].unit])
        if self._role == Role.UNKNOWN and changing:
            raise self._refusal(changing[0], "which may change what its rows mean")
        if not self.is_heeded:
            return self._rows
        for text, meaning in self._meanings.items():
            if meaning.is_ambiguous:
                raise self._refusal(text, "which could mean several things")

        rows = self._rows.with_faults(self._cells.map(self._fault))
        rows = self._with_agreed(rows, "direction", words.direction)
        rows = self._with_agreed(rows, "unit", words.unit)
        statuses = self._said("status")
        if self._kind == InputKind.READING:
            kinds = statuses.map(lambda status: "deemed" if status else "")
            return rows.having(kind=kinds.or_else(rows["kind"]))
        own_codes = rows["status"].map(words.estimate_code)  # which say more than "estimated" does
        return rows.having(status=own_codes.or_else(statuses).or_else(rows["status"]))

    def _of_amounts(self, texts: list[str]) -> dict[str, Meaning]:
        """An interval is an estimate if a column such as `Estimated kWh` has any of its energy."""
        if self._kind != InputKind.INTERVALS or not asks_if_estimated(self.name):
            return {}
        return {text: Meaning(status="estimated") for text in texts if re.search("[1-9]", text)}

    def _texts(self) -> list[str]:
        """The distinct texts that could mean something. Numbers can only in a few columns."""
        values = self._cells.values
        is_in_use = np.zeros(len(values), bool)
        is_in_use[self._cells.codes[self._rows.kept()]] = True
        is_in_use &= mask_of(pc.not_equal(values, ""))
        if self._role not in (Role.QUALITY, Role.READ_TYPE, Role.DIRECTION):
            is_in_use &= mask_of(pc.less_equal(pc.binary_length(values), _LONGEST_MEANING))
            is_in_use &= mask_of(pc.match_substring_regex(values, r"\pL|\.\d+\."))
            is_in_use &= ~mask_of(pc.match_substring_regex(values, r"\d{4}"))  # an id or a time
        return pc.unique(values.filter(pa.array(is_in_use))).to_pylist()

    def _changes_row(self, meaning: Meaning) -> bool:
        """Whether the row would be settled otherwise for it."""
        has_other_unit = meaning.unit not in ("", self._layout.unit) and "unit" not in self._rows
        is_export = meaning.direction == "export" and "direction" not in self._rows
        is_estimated = bool(meaning.status) and "status" not in self._rows
        return has_other_unit or is_export or is_estimated or bool(self._unsettled(meaning))

    def _unsettled(self, meaning: Meaning) -> str:
        if meaning.is_running_total and self._kind != InputKind.READING:
            return "a register's running total"
        if meaning.status and self._kind == InputKind.DAILY:
            return "an estimate, and no meter's own daily value"
        return meaning.unsettled

    def _fault(self, text: str) -> str:
        unsettled = self._unsettled(self._meanings.get(text, Meaning()))
        return f"{self.name} is {shown(text)}, so the row is {unsettled}" if unsettled else ""

    def _said(self, field: str) -> Column:
        return self._cells.map(lambda text: getattr(self._meanings.get(text, Meaning()), field))

    def _with_agreed(self, rows: CellBatch, name: str, parse: words.Parser) -> CellBatch:
        """Give the rows the direction or unit that is said, unless another column gave another."""
        said = self._said(name)
        if said.where("").all():
            return rows
        if name in rows:
            standard = rows.having().parsed(name, parse)
            differs = mask_of(pc.not_equal(said.texts(), standard.texts()))
            clashes = np.flatnonzero(differs & ~said.where("") & ~standard.where("") & rows.ok)
            if len(clashes):
                text = self._cells.texts()[clashes[0]].as_py()
                raise self._refusal(text, f"which is not the {name} that another column gives")
        return rows.having(**{name: rows[name].or_else(said)})

    def _with_doubts(self, texts: list[str]) -> CellBatch:
        def doubt(text: str) -> str:
            if text not in texts:
                return ""
            return f"Its file's column {self.name!r}, which was ignored, says {shown(text)}."

        return self._rows.with_doubts(self._cells.map(doubt)) if texts else self._rows

    def _refusal(self, text: str, why: str) -> RefusedFile:
        name = self.name.removesuffix(_FLAGS)
        if name == UNNAMED_FLAGS:
            return RefusedFile(
                f"Its columns of periods all come twice, and the second set holds {shown(text)}, "
                f"{why}. Remove or rename one set."
            )
        pattern = f"*{name}*" if self.name.endswith(_FLAGS) else name
        return RefusedFile(
            f"Its column {name!r} holds {shown(text)}, {why}. If it does not bear on the values, "
            f"give --ignore '{pattern}'. Otherwise name it with --columns as direction, unit, "
            "status or fuel, and use their words in it."
        )
