"""How a command ends: its exit status and, if it fails or is stopped, one message."""

import re
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

from vee_spark.cli.streams import tell
from vee_spark.model.errors import UsageError, VeeError

FAILED = 1
WRONG_CALL = 2
INCOMPLETE = 3
"""The command did its work, but left something out, such as a file that it refused."""
INTERRUPTED = 130

_STOPPED = (
    "Stopped. Whatever was not finished is not in the store, and the same command will complete it."
)
_NO_DELTA = re.compile("DATA_SOURCE_NOT_FOUND|DeltaCatalog|DELTA_CONFIGURE_SPARK_SESSION")
_STORE_FILE_UNREAD = re.compile(r"FAILED_READ_FILE.*/(inputs|results)/kind=[\w-]+/month=")
_NAMES_AN_ERROR = re.compile(r"\w(Error|Exception): ")
_MOST_CAUSE_CHARACTERS = 400


@contextmanager
def failure_as_one_message() -> Iterator[None]:
    """Turn whatever is raised into a message on standard error and an exit status."""
    try:
        yield
    except SystemExit as ending:
        if ending.code == INTERRUPTED:
            _exit(_STOPPED, INTERRUPTED)
        # A clean exit returns instead, since some schedulers take any SystemExit for a failure.
        if ending.code:
            raise
    except UsageError as error:
        _exit(str(error), WRONG_CALL)
    except VeeError as error:
        _exit(str(error), FAILED)
    except Exception as error:
        _exit_on_unexpected(error)


@contextmanager
def after_commit(what_happened: str) -> Iterator[None]:
    """A failure here must not exit with 1 or 2, which tell a scheduler that nothing was published.

    Args:
        what_happened: Opens the message. It says what stands, and what could not be done.
    """
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, VeeError) else _root_cause(error)
        _exit(f"{what_happened}: {cause[:_MOST_CAUSE_CHARACTERS]}", INCOMPLETE)


@contextmanager
def stopping_on_ctrl_c() -> Iterator[None]:
    """Make Ctrl-C end the process at once.

    PySpark's own handler calls the JVM, and fails if it interrupts another call.
    """
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread may set a handler
        return
    earlier_handler = signal.signal(signal.SIGINT, _stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier_handler)


def _stop(signal_number: int, frame: FrameType | None) -> NoReturn:
    raise SystemExit(INTERRUPTED)


def _exit_on_unexpected(error: Exception) -> NoReturn:
    """Say what went wrong in one sentence, and keep the traceback in the log file."""
    details = "".join(traceback.format_exception(error))
    # Ctrl-C during a call to Spark can come out as another error.
    if "KeyboardInterrupt" in details or f"SystemExit: {INTERRUPTED}" in details:
        _exit(_STOPPED, INTERRUPTED)
    message = _what_went_wrong(error, details)
    if log_name := _keep_in_log(details):
        message += f" The details are in {log_name}."
    _exit(message, FAILED)


def _what_went_wrong(error: Exception, details: str) -> str:
    if "No space left on device" in details:
        return (
            "A disk is full, so nothing was published. Free some space and run the command again."
        )
    if _STORE_FILE_UNREAD.search(details):
        return (
            "A file of the store could not be read, so nothing was published. "
            "Run `vee verify`, which says whether the store is damaged and how to recover."
        )
    if _NO_DELTA.search(details):
        return "This Spark has no Delta Lake: give spark-submit its JARs with --jars or --packages."
    cause = _root_cause(error)[:_MOST_CAUSE_CHARACTERS].rstrip(".")
    return f"It failed, and nothing was published: {cause}."


def _root_cause(error: Exception) -> str:
    """The last error that this one quotes, as Spark's do, or else its own first line."""
    text = str(error)
    quoted_errors = [line for line in text.splitlines() if _NAMES_AN_ERROR.search(line)]
    if quoted_errors:
        return quoted_errors[-1].strip()
    first_line, _, _ = text.partition("\n")
    return f"{type(error).__name__}: {first_line}"


def _keep_in_log(details: str) -> str | None:
    """Append to Spark's log file. Give its name, or None if it cannot be written."""
    from vee_spark.store.session import log_file

    try:
        with log_file().open("a", encoding="utf-8") as log:
            log.write(details)
    except OSError:
        return None
    return log.name


def _exit(message: str, status: int) -> NoReturn:
    tell(message)
    sys.exit(status)
