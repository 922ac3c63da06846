"""A summary or a warning that cannot be printed, once the work is in the store."""

import io
import json
import os
import subprocess
import sys
from contextlib import contextmanager, redirect_stdout
from types import SimpleNamespace

import pytest

from tests.support.stores import command
from vee_spark.api.summary import Summary
from vee_spark.cli.output import finish

FINISH = """
import logging, sys
from vee_spark.api.summary import Summary
from vee_spark.cli.logs import only_progress_logged
from vee_spark.cli.output import finish

with only_progress_logged():
    logging.getLogger("vee_spark").info("At work")
    summary = Summary("withdraw", "store", "mhhs", warnings=["Look at [this] :bell:"])
    finish(None, summary, as_json=sys.argv[1] == "json")
"""


@pytest.fixture
def closed_pipe(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    yield writing_end
    os.close(writing_end)


def finished(form, stdout=subprocess.PIPE, stderr=subprocess.PIPE):
    python = [sys.executable, "-c", FINISH, form]
    return subprocess.run(python, stdout=stdout, stderr=stderr, text=True, check=False)


@pytest.mark.parametrize("form", ["text", "json"])
def test_a_closed_pipe_loses_no_warning_and_does_not_say_that_the_work_failed(form, closed_pipe):
    ended = finished(form, stdout=closed_pipe)
    assert ended.returncode == 3
    progress, warning, message = ended.stderr.splitlines()
    assert progress[len("12:00:00") :] == " At work"
    assert warning == "WARNING: Look at [this] :bell:"
    assert message.startswith("The work is in the store, but its summary could not be printed: BrokenPipeError")


def test_a_closed_standard_error_loses_neither_the_summary_nor_the_status(closed_pipe):
    ended = finished("json", stderr=closed_pipe)
    assert (ended.returncode, json.loads(ended.stdout)["warnings"]) == (0, ["Look at [this] :bell:"])


def test_with_both_streams_closed_the_status_still_says_that_the_work_stands(closed_pipe):
    assert finished("json", stdout=closed_pipe, stderr=closed_pipe).returncode == 3


def test_with_no_standard_error_at_all_standard_output_has_only_the_json():
    shell = ["sh", "-c", '"$@" 2>&-', "sh", sys.executable, "-c", FINISH, "json"]
    ended = subprocess.run(shell, stdout=subprocess.PIPE, text=True, check=True)
    assert json.loads(ended.stdout)["command"] == "withdraw"


@contextmanager
def printing_to(pipe):
    unbuffered = io.TextIOWrapper(io.FileIO(pipe, "w", closefd=False), write_through=True)
    with unbuffered, redirect_stdout(unbuffered):
        yield


def test_a_summary_that_cannot_be_printed_still_replaces_an_earlier_runs_file(spark, closed_pipe, tmp_path):
    kept = tmp_path / "summary.json"
    kept.write_text("{}")
    with printing_to(closed_pipe), pytest.raises(SystemExit) as ending:
        finish(SimpleNamespace(spark=spark), Summary("settle", "store", "mhhs"), as_json=True, summary_uri=str(kept))
    assert (ending.value.code, json.loads(kept.read_text())["command"]) == (3, "settle")


@pytest.mark.long
@pytest.mark.parametrize(
    ("call", "expected_status", "words"),
    [
        (["verify"], 3, "Nothing is wrong"),
        (["verify", "--head", "0" * 64], 1, "Something is wrong"),
        (["maintain"], 3, "The command succeeded"),
    ],
)
def test_a_closed_pipe_does_not_hide_how_the_store_is(own_store, closed_pipe, capsys, call, expected_status, words):
    with printing_to(closed_pipe):
        status, _, told = command(capsys, *call, "--store", own_store)
    assert status == expected_status
    assert told.splitlines()[-1].startswith(words)
