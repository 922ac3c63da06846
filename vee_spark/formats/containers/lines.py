"""A stream of text, or a range of its bytes, as blocks of whole lines in UTF-8."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

from vee_spark.formats import limits
from vee_spark.formats.allowance import Allowance
from vee_spark.formats.containers.encoding import narrow_as_utf8
from vee_spark.model.errors import RefusedFile

BLOCK_BYTES = 4 * limits.MB
_LINES_IN_A_STEP = 4
_USUAL_LINE_BYTES = 512  # few are longer
_NEARBY_BYTES = 16_384
"""How much is read to find the end of a line, or searched for the start of a quoted cell."""


def pieces(stream: BinaryIO) -> Iterator[bytes]:
    """The rest of a stream, in pieces that may end within a line."""
    while piece := stream.read(BLOCK_BYTES):
        yield piece


def pieces_of_range(stream: BinaryIO, start: int, end: int) -> Iterator[bytes]:
    """The lines that start at or after byte `start` and before byte `end`, in pieces.

    Ranges that meet therefore share out a file's lines, wherever they meet.
    """
    first_byte = _next_line_start(stream, start)
    bytes_left = _next_line_start(stream, end) - first_byte
    stream.seek(first_byte)
    while bytes_left > 0 and (piece := stream.read(min(BLOCK_BYTES, bytes_left))):
        bytes_left -= len(piece)
        yield piece


def _next_line_start(stream: BinaryIO, position: int) -> int:
    """Where the first line starts at or after a position, or else the stream's end."""
    # Its `read_block` would hold a line of any length in memory before the limit could refuse it.
    from fsspec.utils import seek_delimiter

    stream.seek(max(position - 1, 0))
    seek_delimiter(stream, b"\n", _NEARBY_BYTES)
    return stream.tell()


def blocks(parts: Iterable[bytes]) -> Iterator[bytes]:
    """Whole lines in UTF-8, a few megabytes at a time. A block ends outside quotes if it can."""
    held: list[bytes] = []
    held_bytes = 0
    for part in parts:
        held.append(part)
        held_bytes += len(part)
        if held_bytes >= BLOCK_BYTES:
            text = b"".join(held)
            block_end = _block_end(text)
            held = [text[block_end:]]
            held_bytes -= block_end
            yield _finished(text[:block_end])
    if held_bytes:
        yield _finished(b"".join(held))


def first_lines(text: bytes, count: int) -> list[bytes]:
    """They keep their line ends. The whole text is split only if its start has too few."""
    lines = text[: (count + 1) * _USUAL_LINE_BYTES].splitlines(keepends=True)
    if len(lines) <= count:
        lines = text.splitlines(keepends=True)
    return lines[:count]


def each(parts: Iterable[bytes], allowance: Allowance) -> Iterator[str]:
    """One line at a time, without its line end. Each is paid for, with its fields."""
    for block in blocks(parts):
        block_lines = block.splitlines()
        allowance.spend_steps(len(block_lines) // _LINES_IN_A_STEP)
        allowance.spend_steps(block.count(b"|") // limits.STEP_CELLS)
        allowance.spend_steps(len(block) // limits.STEP_BYTES)
        for line in block_lines:
            yield line.decode()


def _block_end(text: bytes) -> int:
    """Where the last whole line ends, or an earlier one nearby if that line ends within quotes."""
    # A CR that is the very last byte may be half of a CRLF.
    last_line_end = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -1) + 1
    if not last_line_end:
        raise _line_too_long()
    if b'"' not in text:
        return last_line_end

    end = last_line_end
    earliest = max(last_line_end - _NEARBY_BYTES, 0)
    quotes_before = text.count(b'"', 0, end)
    while quotes_before % 2 and end > earliest:
        line_start = text.rfind(b"\n", 0, end - 1) + 1
        quotes_before -= text.count(b'"', line_start, end)
        end = line_start
    if quotes_before % 2 or end == 0:
        return last_line_end
    return end


def _finished(block: bytes) -> bytes:
    _check_line_lengths(block)
    return narrow_as_utf8(block)


def _check_line_lengths(block: bytes) -> None:
    """Jump to the last line end within the limit, again and again, so that few lines are seen."""
    line_start = 0
    while len(block) - line_start > limits.LINE_BYTES:
        reach = line_start + limits.LINE_BYTES + 1
        line_end = block.rfind(b"\n", line_start, reach)
        if line_end < 0:
            line_end = block.rfind(b"\r", line_start, reach)
        if line_end < 0:
            raise _line_too_long()
        line_start = line_end + 1


def _line_too_long() -> RefusedFile:
    limit_mb = limits.LINE_BYTES // limits.MB
    return RefusedFile(f"It has a line of more than {limit_mb} MB, so it is no table of text.")
