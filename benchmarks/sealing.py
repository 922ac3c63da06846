"""What sealing adds to the writing of a store's rows: python -m benchmarks.sealing STORE SCRATCH

Two whole runs differ by more than that from chance alone. So the rows are written again in one
session, with and without their seals by turns. It prints the median difference, in seconds.
"""

import shutil
import sys
import time
from statistics import median

from vee_spark.store import session
from vee_spark.store.layout import ROW_TABLES
from vee_spark.store.seals import WatchedWrite
from vee_spark.store.tables import Tables

_PAIRS = 6


def seconds_to_copy(store: Tables, scratch: str, *, sealed: bool) -> float:
    copy = Tables(store.spark, scratch)
    started = time.monotonic()
    for table in ROW_TABLES:
        rows = store.read(table)
        copy.append(table, WatchedWrite(table, 0, rows).rows if sealed else rows)
    seconds = time.monotonic() - started
    shutil.rmtree(scratch)
    return seconds


def main(location: str, scratch: str) -> None:
    store = Tables(session.start(), location)
    for sealed in (False, True):
        seconds_to_copy(store, f"{scratch}/warm-up-{sealed}", sealed=sealed)
    differences = []
    for pair in range(_PAIRS):
        order = (True, False) if pair % 2 else (False, True)  # a JVM gets faster as it runs
        seconds = {
            sealed: seconds_to_copy(store, f"{scratch}/{pair}-{sealed}", sealed=sealed)
            for sealed in order
        }
        print(f"{seconds[True]:.1f} s against {seconds[False]:.1f} s", file=sys.stderr)
        differences.append(seconds[True] - seconds[False])
    print(median(differences))


if __name__ == "__main__":
    main(*sys.argv[1:])
