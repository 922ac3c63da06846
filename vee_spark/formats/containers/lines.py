"""A stream of text in any usual encoding, as blocks of whole lines in UTF-8."""

import codecs
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from vee_spark.formats import limits
from vee_spark.model.errors import RefusedFile

HEAD_BYTES = 256 * 1024
BLOCK_BYTES = 4 * limits.MB
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by its zeros; None for an encoding that extends ASCII."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in (
        (head[1:16:2], head[:16:2], "utf-16-le"),
        (head[:16:2], head[1:16:2], "utf-16-be"),
    ):
        if zeros and not any(zeros) and all(others):
            return encoding
    return None


def pieces(stream: BinaryIO, size: int | None = None) -> Iterator[bytes]:
    """The stream from where it stands, or `size` bytes of it."""
    while piece := stream.read(BLOCK_BYTES if size is None else min(BLOCK_BYTES, size)):
        size = None if size is None else size - len(piece)
        yield piece


def narrowed(parts: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    if encoding is None:
        yield from parts
        return
    try:
        yield from (text.encode() for text in codecs.iterdecode(parts, encoding))
    except UnicodeError:
        raise RefusedFile(
            f"It starts as {encoding.upper()} text but is cut short or damaged. Get it again."
        ) from None


def owned(stream: BinaryIO, start: int, end: int) -> Iterator[bytes]:
    """The lines that start in a range of bytes."""
    stream.seek(max(start - 1, 0))
    if start:
        start += len(_rest_of_line(stream)) - 1
    piece = b"\n"
    for piece in pieces(stream, max(end - start, 0)):
        yield piece
    if not piece.endswith(b"\n"):
        yield _rest_of_line(stream)


def _rest_of_line(stream: BinaryIO) -> bytes:
    """Not `readline`, which some file systems' streams lack."""
    at, text = stream.tell(), b""
    while b"\n" not in text and (more := stream.read(16_384)):
        text += more
        if len(text) > limits.LINE_BYTES + 16_384:
            raise _too_long()
    text = text[: text.find(b"\n") + 1 or None]
    stream.seek(at + len(text))
    return text


def blocks(parts: Iterable[bytes]) -> Iterator[bytes]:
    """Whole lines, a few megabytes at a time. A block ends outside quotes if it can."""
    held, size = [], 0
    for part in parts:
        held.append(part)
        size += len(part)
        if size >= BLOCK_BYTES:
            text = b"".join(held)
            cut = _cut(text)
            held, size = [text[cut:]], size - cut
            yield _checked(text[:cut])
    if size:
        yield _checked(b"".join(held))


def each(parts: Iterable[bytes]) -> Iterator[str]:
    return (line.decode() for block in blocks(parts) for line in block.splitlines())


def _cut(text: bytes) -> int:
    last = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1
    if not last:
        raise _too_long()
    cut, quotes = last, text.count(b'"', 0, last) if b'"' in text else 0
    while quotes % 2 and cut > max(last - 16_384, 0):
        earlier = text.rfind(b"\n", 0, cut - 1) + 1
        cut, quotes = earlier, quotes - text.count(b'"', earlier, cut)
    return last if quotes % 2 or not cut else cut


def _checked(block: bytes) -> bytes:
    at = 0
    while len(block) - at > limits.LINE_BYTES:
        window = (at, at + limits.LINE_BYTES + 1)
        if not (at := block.rfind(b"\n", *window) + 1 or block.rfind(b"\r", *window) + 1):
            raise _too_long()
    return as_utf8(block)


def as_utf8(text: bytes) -> bytes:
    """A line that is not UTF-8 is taken for Windows-1252, in which Excel saves."""
    if text.isascii():
        return text
    try:
        text.decode()
    except UnicodeError:
        each = text.splitlines(keepends=True)
        return (
            b"".join(map(as_utf8, each))
            if len(each) > 1
            else text.decode("cp1252", "replace").encode()
        )
    return text


def _too_long() -> RefusedFile:
    return RefusedFile(
        f"It has a line of more than {limits.LINE_BYTES // limits.MB} MB, so it is no table of text."
    )
