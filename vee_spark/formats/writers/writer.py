"""The one shape of every writer, so that a caller can stream one file or write many parts."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

LEFT_OUT = pa.schema(
    [
        ("meter", pa.string()),
        ("direction", pa.string()),
        ("date", pa.date32()),
        ("code", pa.string()),
        ("cause", pa.string()),
    ]
)
"""The channel-days that a format cannot carry, or that its market would reject."""


class Body(NamedTuple):
    """What a writer makes of one table: a part of the file, and the days that it left out."""

    data: bytes
    left_out: pa.Table = LEFT_OUT.empty_table()


@dataclass(frozen=True)
class Writer:
    """How to write one format. It is pickled to reach the executors that make the bodies.

    Attributes:
        suffix: The ending of a file's name, such as ".csv".
        header: The bytes that open a file.
        body: Makes a part of a file from a table of rows.
        separator: The bytes between two bodies.
        footer: The bytes that close a file.
        check: If given, a quicker way than `body` to the days that it would leave out.
    """

    suffix: str
    header: bytes
    body: Callable[[pa.Table], Body]
    separator: bytes = b""
    footer: bytes = b""
    check: Callable[[pa.Table], pa.Table] | None = None

    def left_out(self, rows: pa.Table) -> pa.Table:
        """The days of a table that could not be written, as LEFT_OUT."""
        return self.check(rows) if self.check else self.body(rows).left_out

    def file(self, bodies: Iterable[bytes]) -> Iterator[bytes]:
        """A whole file, piece by piece. An empty body gets no separator."""
        yield self.header
        before_body = b""
        for body in bodies:
            if body:
                yield before_body + body
                before_body = self.separator
        yield self.footer
