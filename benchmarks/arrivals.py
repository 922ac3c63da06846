"""The same day as it may arrive: in many small files, or in one file in order of time."""

import shutil
from collections.abc import Iterator
from dataclasses import replace

from pyarrow import dataset

from benchmarks.bench import Bench
from benchmarks.cases import Comparison
from benchmarks.process import VEE, timed
from benchmarks.workloads import RULES, Workload, Workloads

_LARGE_FILES = 20
_METERS_A_SMALL_FILE = 25
"""At full size that makes 20,000 files. At a smaller scale they are fewer, and no smaller."""
_CHANNEL_DAY = ["meter", "direction", "date"]


def small_files(bench: Bench, loads: Workloads) -> Iterator[Comparison]:
    """The first row with its intervals in 20,000 small files, against 20 large ones."""
    day = loads.two_days()
    meters = day.deliveries[0].population.meters
    small = bench.vee(_in_files_of(_METERS_A_SMALL_FILE, day))
    large = bench.vee(_in_files_of(max(meters // _LARGE_FILES, 1), day))
    yield Comparison("GB in small files", small.seconds, "in 20 large ones", large.seconds, 1.5)


def time_order(bench: Bench, loads: Workloads) -> Iterator[Comparison]:
    """The first row in one file in time order, as a head-end writes it."""
    workload = _in_one_file(loads.two_days(order="time"))
    what = "GB in time order, in one file"
    by_time = bench.vee(workload)
    by_meter = bench.vee(loads.two_days())
    yield Comparison(what, by_time.seconds, "GB from CSV", by_meter.seconds, 1.15)
    rows, channel_days = _stored_rows_and_channel_days(bench, workload)
    yield Comparison(f"{what}, stored", rows, "its channel-days", channel_days, 1, "rows")


def _in_files_of(meter_count: int, workload: Workload) -> Workload:
    (delivery,) = workload.deliveries
    name = f"{workload.name}-{meter_count}-a-file"
    return Workload(name, (replace(delivery, folder=name, meters_a_file=meter_count),))


def _in_one_file(workload: Workload) -> Workload:
    (delivery,) = workload.deliveries
    name = f"{workload.name}-one-file"
    return Workload(name, (replace(delivery, folder=name, in_one_file=True),))


def _stored_rows_and_channel_days(bench: Bench, workload: Workload) -> tuple[int, int]:
    """Ingest a workload into a new store, and count in its files of intervals."""
    store = bench.empty("store")
    folders = bench.folders(workload)
    command = [VEE, "ingest", *folders, "--store", str(store), "--rules", RULES[workload.market]]
    timed(command, bench.work / "logs" / f"vee-ingest-{workload.name}.log")
    rows = dataset.dataset(store / "inputs" / "kind=intervals").to_table(_CHANNEL_DAY)
    shutil.rmtree(store)
    return len(rows), len(rows.group_by(_CHANNEL_DAY).aggregate([]))


ARRIVAL_CASES = (small_files, time_order)
