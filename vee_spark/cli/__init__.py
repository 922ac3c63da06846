"""The command `vee`: arguments in, text and an exit status out."""

import logging
import re
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NoReturn

from typer import Typer

from vee_spark.cli import analysing, learning, reading, writing
from vee_spark.cli.output import FAILED, INTERRUPTED, WRONG_CALL
from vee_spark.model.errors import UsageError, VeeError

app = Typer(
    help="Validate, estimate and reconcile electricity meter data for settlement.",
    epilog="Example: vee demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for commands in (learning, writing, reading, analysing):
    app.add_typer(commands.app)


class _Progress(logging.Handler):
    """Writes to whatever standard error is at the time."""

    def emit(self, record: logging.LogRecord) -> None:
        print(time.strftime("%H:%M:%S"), record.getMessage(), file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command. Progress goes to standard error, and a failure is one message, with no traceback."""
    progress = logging.getLogger("vee_spark")
    progress.handlers, progress.propagate = [_Progress()], False
    progress.setLevel(logging.INFO)
    for noisy in ("py4j", "SQLQueryContextLogger", "DataFrameQueryContextLogger", ""):
        logging.getLogger(noisy).addFilter(lambda record: False)
    try:
        with _stopping_at_once():
            app(arguments, prog_name="vee")
    except SystemExit as done:
        if done.code == INTERRUPTED:
            _fail(_STOPPED, INTERRUPTED)
        if done.code:
            raise  # a clean exit returns instead: some schedulers take any SystemExit for a failure
    except VeeError as error:
        _fail(str(error), WRONG_CALL if isinstance(error, UsageError) else FAILED)
    except Exception as error:
        _fail(_unexpected(error), FAILED)


_STOPPED = (
    "Stopped. Whatever was not finished is not in the store, and the same command will complete it."
)


@contextmanager
def _stopping_at_once() -> Iterator[None]:
    """Ctrl-C ends the process. PySpark's own handler calls the JVM, and fails if it interrupts another call."""

    def stop(number: int, frame: object) -> NoReturn:
        raise SystemExit(INTERRUPTED)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


def _unexpected(error: Exception) -> str:
    from vee_spark.store.session import log_file

    text = "".join(traceback.format_exception(error))
    if "KeyboardInterrupt" in text or f"SystemExit: {INTERRUPTED}" in text:
        _fail(_STOPPED, INTERRUPTED)
    where = ""
    with suppress(OSError), log_file().open("a", encoding="utf-8") as log:
        log.write(text)
        log.flush()
        where = f" The details are in {log.name}."
    if "No space left on device" in text:
        return f"A disk is full, so nothing was published. Free some space and run the command again.{where}"
    if re.search("DATA_SOURCE_NOT_FOUND|DeltaCatalog|DELTA_CONFIGURE_SPARK_SESSION", text):
        return f"This Spark has no Delta Lake: give spark-submit its JARs with --jars or --packages.{where}"
    lines = [
        line.strip()
        for line in str(error).splitlines()
        if re.search(r"\w(Error|Exception): ", line)
    ]
    cause = lines[-1] if lines else f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
    return f"It failed, and nothing was published: {cause[:400].rstrip('.')}.{where}"


def _fail(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
