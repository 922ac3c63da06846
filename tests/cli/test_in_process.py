"""`main` inside a program that goes on afterwards, such as a job, a notebook or a scheduler."""

import io
import logging
import re
import signal
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout

import pytest

from vee_spark.cli import main

QUERY_LOGGERS = ("SQLQueryContextLogger", "DataFrameQueryContextLogger")


def call(*arguments):
    """The exit status, and what was written to streams that belong to this call alone."""
    out = io.StringIO()
    err = io.StringIO()
    status = 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return status, out.getvalue(), err.getvalue()


def logging_state():
    loggers = [logging.getLogger(), logging.getLogger("vee_spark")]
    loggers += [logging.getLogger(name) for name in QUERY_LOGGERS if name in logging.root.manager.loggerDict]
    return {
        logger.name: (list(logger.handlers), list(logger.filters), logger.level, logger.propagate, logger.disabled)
        for logger in loggers
    }


def python(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["--help"], 0), (["rules", "mhhs"], 0), (["rules", "mhsh"], 2), (["no-such-command"], 2)],
)
def test_the_callers_logging_is_as_it_was(arguments, status, caplog):
    caplog.set_level(logging.DEBUG, "vee_spark")
    before = logging_state()
    ctrl_c_handler = signal.getsignal(signal.SIGINT)
    assert call(*arguments)[0] == status
    assert logging_state() == before
    assert signal.getsignal(signal.SIGINT) == ctrl_c_handler
    caplog.clear()
    logging.warning("on the root")
    logging.getLogger("vee_spark").debug("on ours")
    assert caplog.messages == ["on the root", "on ours"]


def test_the_callers_logging_is_as_it_was_after_an_unexpected_failure(tmp_path, monkeypatch):
    monkeypatch.setenv("VEE_LOG", str(tmp_path / "spark.log"))
    before = logging_state()
    closed = io.StringIO()
    closed.close()
    err = io.StringIO()
    with redirect_stdout(closed), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main(["rules", "mhhs"])
    assert stop.value.code == 1
    assert err.getvalue() == (
        "It failed, and nothing was published: ValueError: I/O operation on closed file. "
        f"The details are in {tmp_path / 'spark.log'}.\n"
    )
    assert "Traceback" in (tmp_path / "spark.log").read_text()
    assert logging_state() == before


def test_libraries_are_muted_only_meanwhile_and_leave_nothing_behind():
    """In a new process, where the root has no handler and PySpark has not made its loggers yet."""
    done = python("""
import logging
from pyspark.logger import PySparkLogger
from vee_spark.cli.logs import only_progress_logged

def log_as_the_libraries_do(message):
    logging.error(message)
    PySparkLogger.getLogger("SQLQueryContextLogger").error(message, errorClass="DIVIDE_BY_ZERO")

with only_progress_logged():
    log_as_the_libraries_do("meanwhile")
assert logging.root.handlers == []
log_as_the_libraries_do("afterwards")
""")
    assert "meanwhile" not in done.stderr
    assert "ERROR:root:afterwards" in done.stderr
    assert '"errorClass": "DIVIDE_BY_ZERO"' in done.stderr


def test_each_call_prints_to_its_own_streams():
    for _ in range(2):
        assert "Usage" in call("--help")[1]
        assert "sum-demand" in call("rules")[1]
        assert "did you mean 'mhhs'" in call("rules", "mhsh")[2]


def test_each_call_shows_its_progress_once_on_its_own_standard_error(spark, tmp_path, caplog):
    for name in ("first.csv", "second.csv"):
        file = tmp_path / name
        file.write_text("name,colour\na,red\n")
        status, out, err = call("ingest", file, "--rules", "mhhs", "--store", tmp_path / "store", "--dry-run")
        assert re.findall(r"^\d\d:\d\d:\d\d Reading (.*)$", err, re.MULTILINE) == [str(file)]
        assert (status, f"Refused: {file}" in out, f"Refused: {file}" in err) == (3, True, True)
    assert "Reading" not in caplog.text


def test_help_imports_nothing_heavy():
    done = python("""
import sys
from vee_spark.cli import main

main(["--help"])
main(["run", "--help"])
print(*sorted({"numpy", "pandas", "pyarrow", "pyspark"} & set(sys.modules)), file=sys.stderr, end="")
""")
    assert done.stderr == ""
