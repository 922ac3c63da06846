"""What a file's first bytes show it to be, whatever its name."""

import codecs
import re
from enum import Enum, auto

from vee_spark.formats.containers.encoding import wide_encoding
from vee_spark.model.errors import RefusedFile

HEAD_BYTES = 256 * 1024
"""A file's head is this many of its first bytes, and must hold the header of a table of text."""

PARQUET = b"PAR1"
GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or one with a password. Save it as .xlsx or CSV",
    b"%PDF": "a PDF. Get the data as CSV",
    b"BZh9": "a bzip2 archive. Unpack it, or use gzip",
    b"\xfd7zXZ": "an xz archive. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive. Unpack it, or use gzip",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it, or use zip",
}

_OPENING_BYTES = 4096
_JSON = re.compile(rb"\{|\[\s*[{\]]")
"""An object, or an array that is empty or holds objects. A header may also begin with `[`."""
_JSON_UNDER_A_COMMENT = re.compile(rb"(```|//).*\s+(\[\s*)?\{")
"""This counts as JSON so that it is refused as JSON, at the line that spoils it."""


class TextFormat(Enum):
    JSON = auto()
    XML = auto()
    FLOW = auto()  # a data flow of the British market, such as D0010
    DELIMITED = auto()


def text_format(head: bytes) -> TextFormat:
    """The format of a text that begins so, in UTF-8 or Windows-1252."""
    opening = head[:_OPENING_BYTES].removeprefix(codecs.BOM_UTF8).lstrip()
    if _JSON.match(opening) or _JSON_UNDER_A_COMMENT.match(opening):
        return TextFormat.JSON
    if opening.startswith(b"<"):
        return TextFormat.XML
    if opening.startswith(b"ZHV|"):
        return TextFormat.FLOW
    return TextFormat.DELIMITED


def is_plain_table(head: bytes) -> bool:
    """Whether a file is delimited text that can be cut into lines at its LF bytes."""
    if b"\n" not in head or head.startswith((PARQUET, GZIP, ZIP, *_UNREADABLE)):
        return False
    return text_format(head) is TextFormat.DELIMITED and wide_encoding(head) is None


def refuse_if_unreadable(head: bytes) -> None:
    """Refuse, by its name, a kind of file that is known but not read."""
    for signature, description in _UNREADABLE.items():
        if head.startswith(signature):
            raise RefusedFile(f"It is {description}.")
