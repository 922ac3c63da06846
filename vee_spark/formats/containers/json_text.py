"""JSON as a stream: the items of one array, or values one after another. Numbers stay as their text."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from vee_spark.formats import limits
from vee_spark.model.errors import RefusedFile

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_SPACE = re.compile(r"\s*")


class _Cursor:
    def __init__(self, parts: Iterable[bytes]) -> None:
        self._parts = codecs.iterdecode(parts, "utf-8-sig", "replace")
        self._text, self._at, self._lines_before = "", 0, 0

    def _extend(self) -> bool:
        """Double what is at hand, so that a large value is not parsed too many times."""
        self._lines_before += self._text.count("\n", 0, self._at)
        self._text, self._at = self._text[self._at :], 0
        had = len(self._text)
        if had > limits.DOCUMENT_BYTES:
            raise RefusedFile(
                f"It is not valid JSON, or one value in it is over {limits.DOCUMENT_BYTES // limits.MB} MB. "
                "Give an array of smaller ones."
            )
        while len(self._text) <= min(2 * had, limits.DOCUMENT_BYTES) and (
            part := next(self._parts, None)
        ):
            self._text += part
        return len(self._text) > had

    def peek(self) -> str:
        """The next character that is no space; blank at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._extend():
                return self._text[self._at : self._at + 1]

    def skip(self, mark: str) -> bool:
        found = self.peek() == mark
        self._at += found
        return found

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, self._at = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                ahead = error.pos - self._at
                if not self._extend():
                    raise self.invalid(error.msg, ahead) from None
            except RecursionError:
                raise self.invalid("Nested too deeply") from None
            else:
                return value

    def invalid(self, fault: str, ahead: int = 0) -> RefusedFile:
        line = self._lines_before + self._text.count("\n", 0, self._at + ahead) + 1
        return RefusedFile(
            f"It is JSON that is cut short or damaged (line {line}: {fault}). Get it again."
        )


def values(parts: Iterable[bytes]) -> Iterator[Any]:
    cursor = _Cursor(parts)
    while cursor.peek():
        if not cursor.skip("["):
            yield cursor.value()
        elif not cursor.skip("]"):
            yield cursor.value()
            while cursor.skip(","):
                yield cursor.value()
            if not cursor.skip("]"):
                raise cursor.invalid("Expecting ',' or ']'")


def at(value: Any, *path: str) -> Any:
    """What lies down a path of keys, or None."""
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def text(value: Any, *path: str) -> str:
    """A value as a cell: blank if it is null or absent."""
    value = at(value, *path)
    return (
        value
        if isinstance(value, str)
        else ""
        if value is None
        else json.dumps(value, ensure_ascii=False)
    )


def items(value: Any, *path: str) -> list[Any]:
    """A list that a format requires."""
    found = at(value, *path)
    if not isinstance(found, list):
        raise RefusedFile(
            f"It lacks the list {'.'.join(path)}, which its format requires. Get it again."
        )
    return found
