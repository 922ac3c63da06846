"""Count the rows that a command reads and shuffles, from Spark's own log of events."""

import json
import shutil
from pathlib import Path
from typing import NamedTuple

from benchmarks.process import timed
from vee_spark.model.conf import shipped

_READ = "internal.metrics.input.recordsRead"
_SHUFFLED = "internal.metrics.shuffle.write.recordsWritten"


class RowCounts(NamedTuple):
    """Of every job, so with those that read Delta's logs."""

    read: int
    shuffled: int


def counted(command: list[str], log: Path) -> RowCounts:
    """Run a command with the log of events on, which takes time, so this run is not a timed one."""
    events = log.parent / "events"
    shutil.rmtree(events, ignore_errors=True)
    events.mkdir(parents=True)
    settings = log.parent / "counting.conf"
    settings.write_text(
        (shipped() / "spark-laptop.conf").read_text()
        + f"spark.eventLog.dir {events.as_uri()}\n"
        + "spark.eventLog.enabled true\n"
        + "spark.eventLog.compress false\n"
        + "spark.eventLog.rolling.enabled false\n"
    )
    timed(["env", f"VEE_SPARK_CONF={settings}", *command], log)
    (file,) = events.glob("local-*")
    return _totals(file)


def _totals(file: Path) -> RowCounts:
    totals = {_READ: 0, _SHUFFLED: 0}
    with file.open() as lines:
        for event in map(json.loads, lines):
            if event["Event"] != "SparkListenerStageCompleted":
                continue
            for figure in event["Stage Info"]["Accumulables"]:
                if figure["Name"] in totals:
                    totals[figure["Name"]] += int(figure["Value"])
    return RowCounts(totals[_READ], totals[_SHUFFLED])
