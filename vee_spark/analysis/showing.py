"""Results that show themselves, as text at a terminal and as tables in a notebook. Users' text stays text."""

import json
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from decimal import Decimal
from html import escape
from typing import Any, NamedTuple

import pandas as pd

_WIDTH = 110


class Heading(NamedTuple):
    text: str
    level: int = 1


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[Any]]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Table":
        return cls([*map(heading, frame.columns)], [list(row.values()) for row in records(frame)])

    @property
    def is_number(self) -> list[bool]:
        columns = range(len(self.headings))
        return [
            any(isinstance(row[n], int | float | Decimal) for row in self.rows) for n in columns
        ]


Block = Heading | Table | str


def heading(column: str) -> str:
    return (
        column.replace("_percent", " %")
        .replace("kwh", "kWh")
        .replace("wape", "WAPE")
        .replace("_", " ")
    )


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def printable(cell: Any) -> str:
    """With control characters spelt out, so that a name cannot steer a terminal."""
    text = "" if cell is None else f"{cell:,}" if isinstance(cell, int | Decimal) else str(cell)
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class Shown(ABC):
    @abstractmethod
    def _blocks(self) -> Iterator[Block]: ...

    @abstractmethod
    def _content(self) -> Any: ...

    def to_json(self) -> str:
        """What `--json` prints. Energy is decimal kWh, as text."""
        return json.dumps(self._content(), default=str, indent=1)

    def __repr__(self) -> str:
        return "\n".join(map(as_text, self._blocks())).strip("\n")

    def _repr_html_(self) -> str:
        return "\n".join(map(_as_html, self._blocks()))


def as_text(block: Block) -> str:
    if isinstance(block, Heading):
        title = printable(block.text)
        return f"\n{title}" + (f"\n{'=' * min(len(title), _WIDTH)}" if block.level == 1 else "")
    if isinstance(block, str):
        return textwrap.fill(
            printable(block),
            _WIDTH,
            initial_indent="  ",
            subsequent_indent="    ",
            break_on_hyphens=False,
        )
    cells = [[printable(cell) for cell in row] for row in (block.headings, *block.rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    pads = [str.rjust if number else str.ljust for number in block.is_number]
    lines = (
        "  ".join(pad(cell, n) for pad, cell, n in zip(pads, row, widths, strict=True))
        for row in cells
    )
    return "\n".join(f"  {line}".rstrip() for line in lines)


def _as_html(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<h{block.level + 2}>{escape(printable(block.text))}</h{block.level + 2}>"
    if isinstance(block, str):
        return f'<p class="tex2jax_ignore mathjax_ignore">{escape(printable(block))}</p>'
    sides = ["right" if number else "left" for number in block.is_number]

    def line(tag: str, row: Sequence[Any]) -> str:
        cells = zip(sides, map(escape, map(printable, row)), strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in cells)
            + "</tr>"
        )

    body = "".join(line("td", row) for row in block.rows)
    return (
        f'<table class="tex2jax_ignore mathjax_ignore">{line("th", block.headings)}{body}</table>'
    )
