"""Text in any usual encoding, as UTF-8.

A wide encoding (UTF-16 or UTF-32) holds for a whole file, and its first bytes show it. The narrow
ones (UTF-8 and Windows-1252) agree on ASCII, and the first é may come late, so each block of lines
is judged by itself.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from charset_normalizer import CharsetMatch, from_bytes

from vee_spark.model.errors import RefusedFile

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_NARROW = ["utf_8", "cp1252", "latin_1"]
"""Latin-1 takes the five bytes that Windows-1252 lacks, so that a stray one refuses no file."""

_SAMPLE_BYTES = 4096
_WHOLE_CHARACTERS = re.compile(rb"(.{4})*[\0-\x7f]{4}", re.DOTALL)
"""Bytes in fours, the last four being ASCII, end between characters in each of the encodings."""
_MOST_MESS = 2.0
"""How odd a text may look. The library's usual 0.2 rules out a short table with a few accents.

UTF-16 that is read as a narrow encoding scores about 4, and so is still ruled out.
"""


def wide_encoding(head: bytes) -> str | None:
    """The name of the UTF-16 or UTF-32 codec of a file that begins so. None for any other file."""
    if b"\0" not in head[:_SAMPLE_BYTES]:  # every wide digit has a zero byte
        return None
    sample = _WHOLE_CHARACTERS.match(head[:_SAMPLE_BYTES])
    if sample is None or b"\0" not in sample.group():
        return None
    match = from_bytes(
        sample.group(),
        cp_isolation=_WIDE + _NARROW,
        threshold=_MOST_MESS,
        preemptive_behaviour=False,
    ).best()
    if match is None or match.encoding not in _WIDE:
        return None
    return match.encoding


def wide_as_utf8(pieces: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """The pieces of a file in a wide encoding, as UTF-8. They may be cut at any byte."""
    try:
        for text in codecs.iterdecode(pieces, encoding):
            yield text.encode()
    except UnicodeError:
        name = encoding.upper().replace("_", "-")
        raise RefusedFile(
            f"It starts as {name} text but is cut short or damaged. Get it again."
        ) from None


def narrow_as_utf8(block: bytes) -> bytes:
    """Whole lines in UTF-8 or in Windows-1252, in which Excel saves, as UTF-8."""
    if block.isascii():
        return block
    match = _narrow_match(block)
    if match.encoding == "utf_8":
        return block

    # If two files were joined, some of the lines may be UTF-8 all the same.
    has_utf8_letters = not block.decode(errors="ignore").isascii()
    lines = block.splitlines(keepends=True) if has_utf8_letters else []
    if len(lines) > 1:
        recoded = {line: _line_as_utf8(line) for line in set(lines)}
        return b"".join([recoded[line] for line in lines])
    return match.output()


def _line_as_utf8(line: bytes) -> bytes:
    """By the first narrow encoding that fits. The library is too slow to ask for every line."""
    *likelier, fits_any_bytes = _NARROW
    for encoding in likelier:
        with suppress(UnicodeDecodeError):
            return line.decode(encoding).encode()
    return line.decode(fits_any_bytes).encode()


def _narrow_match(text: bytes) -> CharsetMatch:
    """The first narrow encoding that fits all the bytes.

    A sample of no size keeps the library from weighing how the text looks. If it did, it would take
    a short UTF-8 file with one £ for Windows-1252.
    """
    matches = from_bytes(
        text, cp_isolation=_NARROW, steps=1, chunk_size=0, preemptive_behaviour=False
    )
    return matches[0]
