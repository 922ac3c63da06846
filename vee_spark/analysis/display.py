"""Results that show themselves, as text at a terminal and as HTML in a notebook.

A result is a series of blocks: headings, paragraphs and tables. Users' text, such as a meter's name
or an operator's note, stays text: nothing in it is taken for markup or for a terminal's command.
"""

import json
import sys
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from html import escape
from typing import Any, Literal, NamedTuple

import pandas as pd
import rich.table
from rich.console import Console
from rich.text import Text

TITLE = 1
SECTION = 2
"""The levels of a heading."""

_PARAGRAPH_WIDTH = 110
_CELL_PADDING = (0, 0, 0, 2)  # top, right, bottom, left: it indents a table and parts its columns
_HTML_HEADINGS = {TITLE: "h3", SECTION: "h4"}  # a notebook's own headings are above these
_NOT_MATHS = 'class="tex2jax_ignore mathjax_ignore"'  # or a notebook typesets what is between $s
_SPELLINGS = {"_percent": " %", "kwh": "kWh", "wape": "WAPE", "_": " "}  # replaced in this order

Alignment = Literal["left", "right"]


class Heading(NamedTuple):
    text: str
    level: int = TITLE


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Table":
        """Every column of a pandas table."""
        return cls.of_records(records(frame), *frame.columns)

    @classmethod
    def of_records(cls, rows: Sequence[Mapping[str, object]], *keys: str) -> "Table":
        """A column for each of some keys. A record that lacks one has a blank cell."""
        headings = [_heading_for(key) for key in keys]
        cells = [[row.get(key) for key in keys] for row in rows]
        return cls(headings, cells)

    @property
    def alignments(self) -> list[Alignment]:
        """By column. One that holds any number is aligned to the right."""
        alignments: list[Alignment] = []
        for column in range(len(self.headings)):
            has_number = any(isinstance(row[column], int | float | Decimal) for row in self.rows)
            alignments.append("right" if has_number else "left")
        return alignments


Block = Heading | Table | str
"""Plain text is a paragraph."""


class Shown(ABC):
    """The base of a result. `print` gives its text, a notebook its HTML, and `to_json` its data."""

    @abstractmethod
    def _blocks(self) -> Iterator[Block]:
        """What a person is shown."""

    @abstractmethod
    def _content(self) -> Mapping[str, object]:
        """What a program is given."""

    def to_json(self) -> str:
        """What `--json` prints. Energy is decimal kWh, as text."""
        return json.dumps(self._content(), default=str, indent=1)

    def __repr__(self) -> str:
        return "\n".join(as_text(block) for block in self._blocks()).strip("\n")

    def _repr_html_(self) -> str:
        return "\n".join(as_html(block) for block in self._blocks())


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A pandas table's rows as plain Python values, with None for what is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def printable(value: object) -> str:
    """A value as text. Control characters are spelt out, so that a name cannot steer a terminal."""
    if value is None:
        return ""
    if isinstance(value, int | Decimal):
        return f"{value:,}"
    return "".join(_spelt_out(character) for character in str(value))


def _spelt_out(character: str) -> str:
    return character if character.isprintable() else character.encode("unicode_escape").decode()


def _heading_for(column_name: str) -> str:
    """As in "peak WAPE %" for `peak_wape_percent`."""
    heading = column_name
    for written, shown in _SPELLINGS.items():
        heading = heading.replace(written, shown)
    return heading


# Text.


def as_text(block: Block) -> str:
    """A block as a terminal shows it, whatever the terminal's width."""
    if isinstance(block, Heading):
        return _heading_as_text(block)
    if isinstance(block, Table):
        return _table_as_text(block)
    return textwrap.fill(
        printable(block),
        _PARAGRAPH_WIDTH,
        initial_indent="  ",
        subsequent_indent="    ",
        break_on_hyphens=False,
    )


def _heading_as_text(heading: Heading) -> str:
    text = printable(heading.text)
    if heading.level != TITLE:
        return f"\n{text}"
    underline = "=" * min(len(text), _PARAGRAPH_WIDTH)
    return f"\n{text}\n{underline}"


def _table_as_text(table: Table) -> str:
    """Each cell is a `Text`, in which rich reads no markup and no emoji codes."""
    layout = rich.table.Table(box=None, padding=_CELL_PADDING)
    for heading, alignment in zip(table.headings, table.alignments, strict=True):
        layout.add_column(Text(printable(heading)), justify=alignment, no_wrap=True)
    for row in table.rows:
        layout.add_row(*(Text(printable(cell)) for cell in row))

    console = Console()
    unlimited_width = console.options.update_width(sys.maxsize)  # so no cell is cut or wrapped
    lines = console.render_lines(layout, unlimited_width, pad=False)
    return "\n".join("".join(segment.text for segment in line).rstrip() for line in lines)


# HTML.


def as_html(block: Block) -> str:
    """A block as a notebook shows it."""
    if isinstance(block, Heading):
        tag = _HTML_HEADINGS[block.level]
        return f"<{tag}>{_escaped(block.text)}</{tag}>"
    if isinstance(block, Table):
        return _table_as_html(block)
    return f"<p {_NOT_MATHS}>{_escaped(block)}</p>"


def _table_as_html(table: Table) -> str:
    alignments = table.alignments
    head = _row_as_html("th", table.headings, alignments)
    body = "".join(_row_as_html("td", row, alignments) for row in table.rows)
    return f"<table {_NOT_MATHS}>{head}{body}</table>"


def _row_as_html(tag: str, row: Sequence[object], alignments: Sequence[Alignment]) -> str:
    cells = "".join(
        f'<{tag} style="text-align:{alignment}">{_escaped(cell)}</{tag}>'
        for cell, alignment in zip(row, alignments, strict=True)
    )
    return f"<tr>{cells}</tr>"


def _escaped(value: object) -> str:
    return escape(printable(value))
