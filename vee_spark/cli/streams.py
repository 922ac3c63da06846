"""Standard output and error, either of which may be a pipe whose reader has gone."""

import os
import sys
from contextlib import suppress
from typing import TextIO


def print_result(text: str) -> None:
    """On standard output. It raises `OSError` if that cannot be written."""
    try:
        print(text, flush=True)
    except OSError:
        _discard(sys.stdout)
        raise


def tell(line: str) -> None:
    """On standard error. If that cannot be written, the command goes on, and keeps its status."""
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Or Python tries to write it again as it ends, and exits with 120."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
