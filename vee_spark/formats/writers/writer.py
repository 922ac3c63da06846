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
    data: bytes
    left_out: pa.Table = LEFT_OUT.empty_table()


@dataclass(frozen=True)
class Writer:
    """A file is the header, the bodies that are not empty with the separator between them, and the footer."""

    suffix: str
    header: bytes
    body: Callable[[pa.Table], Body]
    separator: bytes = b""
    footer: bytes = b""

    def file(self, bodies: Iterable[bytes]) -> Iterator[bytes]:
        yield self.header
        for number, data in enumerate(filter(None, bodies)):
            yield self.separator + data if number else data
        yield self.footer
