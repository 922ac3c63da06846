"""What is logged while a command runs. The caller's own logging is put back afterwards."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from vee_spark.cli.streams import tell

_QUERY_LOGGERS = ("SQLQueryContextLogger", "DataFrameQueryContextLogger")
"""PySpark writes the traceback of a failed query to these, as well as raising it."""


@contextmanager
def only_progress_logged() -> Iterator[None]:
    """Send our progress to standard error, and mute the libraries that log tracebacks."""
    with ExitStack() as stack:
        stack.enter_context(_showing_progress())
        stack.enter_context(_root_muted())
        for name in _QUERY_LOGGERS:
            stack.enter_context(_query_logger_muted(name))
        yield


class _Progress(logging.Handler):
    """A line on standard error, with the time. A warning is marked, so that it stands out."""

    def emit(self, record: logging.LogRecord) -> None:
        clock = time.strftime("%H:%M:%S")
        mark = "WARNING: " if record.levelno >= logging.WARNING else ""
        tell(f"{clock} {mark}{self.format(record)}")


@contextmanager
def _showing_progress() -> Iterator[None]:
    with _restoring(logging.getLogger("vee_spark")) as progress:
        progress.handlers = [_Progress()]
        progress.propagate = False
        progress.setLevel(logging.INFO)
        yield


@contextmanager
def _root_muted() -> Iterator[None]:
    """Drop what is logged on the root logger itself, as Py4J does when a call to Java is cut off.

    The records of other loggers still reach the root's handlers.
    """
    with _restoring(logging.getLogger()) as root:
        root.disabled = True
        yield


@contextmanager
def _query_logger_muted(name: str) -> Iterator[None]:
    """Mute one of PySpark's loggers, without the cost of importing PySpark.

    PySpark makes the logger on first use, of a class of its own that takes further arguments. A
    plain logger that is made here would refuse those, so it must not outlive the command.
    """
    all_loggers = logging.root.manager.loggerDict
    existed = name in all_loggers
    try:
        with _restoring(logging.getLogger(name)) as logger:
            logger.disabled = True
            yield
    finally:
        if not existed:
            all_loggers.pop(name, None)


@contextmanager
def _restoring(logger: logging.Logger) -> Iterator[logging.Logger]:
    """Undo whatever is done to a logger meanwhile, by us or by a library."""
    handlers = list(logger.handlers)
    level = logger.level
    propagate = logger.propagate
    disabled = logger.disabled
    try:
        yield logger
    finally:
        logger.handlers = handlers
        logger.propagate = propagate
        logger.disabled = disabled
        logger.setLevel(level)
