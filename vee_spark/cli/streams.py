"""Standard output and error, either of which may be a pipe whose reader has gone."""

import atexit
import os
import sys
from contextlib import suppress
from typing import TextIO


def print_result(text: str) -> None:
    """On standard output. It raises `OSError` if that cannot be written."""
    try:
        print(text, flush=True)
    except OSError:
        atexit.register(_discard, sys.stdout)
        raise


def tell(line: str) -> None:
    """On standard error. If that cannot be written, the command goes on, and keeps its status."""
    if sys.stderr is None:  # as after `2>&-`, when `print` would take standard output
        return
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        atexit.register(_discard, sys.stderr)


def _discard(stream: TextIO) -> None:
    """Drop what is left in it, or Python tries to write that as it ends, and exits with 120."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
