"""A summary that cannot be printed, once the work is in the store."""

import os
import subprocess
import sys

import pytest

FINISH = """
import sys
from vee_spark.api.summary import Summary
from vee_spark.cli.output import finish

summary = Summary("withdraw", "store", "mhhs", warnings=["Look at [this] :bell:"])
finish(None, summary, as_json=sys.argv[1] == "json")
"""


@pytest.mark.slow
@pytest.mark.parametrize("form", ["text", "json"])
def test_a_closed_pipe_loses_no_warning_and_does_not_say_that_the_work_failed(form, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    with os.fdopen(writing_end, "w") as closed_pipe:
        command = [sys.executable, "-c", FINISH, form]
        ended = subprocess.run(command, stdout=closed_pipe, stderr=subprocess.PIPE, text=True, check=False)
    assert ended.returncode == 3
    warning, message = ended.stderr.splitlines()
    assert warning == "WARNING: Look at [this] :bell:"
    assert message.startswith("The work is in the store, but its summary could not be printed: BrokenPipeError")
