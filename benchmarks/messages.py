"""DIP messages in, a send, and an export to one file."""

import shutil
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

from benchmarks.bench import Bench
from benchmarks.cases import GB, Comparison
from benchmarks.inputs import generated, warm
from benchmarks.message_files import IF_021, IF_064, write_messages
from benchmarks.process import VEE, Timing, timed
from benchmarks.workloads import DAY, RULES, Workload, Workloads
from vee_spark.demo.files import Delivery
from vee_spark.formats.context import ReadContext, Report, Source
from vee_spark.formats.read import read_range
from vee_spark.rules.rulebook.loading import load_rulebook

_EXPORTS = (("periods", "csv"), ("periods", "parquet"), ("if-021", "json"))
_MANY_DAYS = 10


def messages_in(bench: Bench, loads: Workloads) -> Iterator[Comparison]:
    """Two days of 100,000 meters as IF-064 and as IF-021, against the same values in CSV."""
    (delivery,) = loads.two_days(meters=100_000).deliveries
    (csv,) = (one for one in generated(delivery, bench.work) if one.name == "intervals")
    for form in (IF_064, IF_021):
        name = form.interface.name
        folder = bench.empty("messages")
        millions = write_messages(delivery.population, form, folder) / 1e6
        yield Comparison(
            f"{name} in, the reader on one core",
            _core_seconds_to_read(folder) / millions,
            "CSV",
            _core_seconds_to_read(csv) / millions,
            4,
            "µs a value",
        )
        of_messages = _seconds_to_ingest(bench, name, folder)
        of_csv = _seconds_to_ingest(bench, "csv", csv)
        yield Comparison(f"{name} in, vee ingest", of_messages, "CSV", of_csv, 4)
        shutil.rmtree(folder)


def send(bench: Bench, loads: Workloads) -> Iterator[Comparison]:
    """The send of a first day of 100,000 meters, against settling it."""
    bench.empty("store")
    settled, sent = _settle_and_send(bench, loads.first_day())
    yield Comparison("vee send of a day", sent.seconds, "vee settle", settled.seconds, 1.5)


def daily_send(bench: Bench, loads: Workloads) -> Iterator[Comparison]:
    """The send of a new day with late data, on 90 days that are sent, against a first day's."""
    bench.empty("store")
    _, first = _settle_and_send(bench, loads.first_day())

    new_day = loads.new_day()
    bench.store_after(new_day.history)
    _vee(bench, "sent-to-run", "send", "--sent-to-run", str(len(new_day.history)))
    _send(bench, "history")  # only a real send looks at what an export could not have carried
    settled, aged = _settle_and_send(bench, new_day)

    what = "vee send of a new day on 90 days"
    yield Comparison(what, aged.seconds, "vee settle", settled.seconds, 1.5)
    yield Comparison(what, aged.seconds, "a first day's", first.seconds, 1.2)
    yield Comparison(
        f"{what}, shuffled", aged.shuffled / 1e6, "a first day's", first.shuffled / 1e6, 1.2, "MB"
    )


def one_file(bench: Bench, loads: Workloads) -> Iterator[Comparison]:
    """The driver's memory as ten days of 100,000 meters go to one file, against one day."""
    (first_day,) = loads.first_day().deliveries
    population = replace(first_day.population, days=_MANY_DAYS)
    workload = Workload("ten-days", (Delivery(population, "ten-days", "parquet"),))
    bench.empty("store")
    _vee(bench, workload.name, "run", *bench.folders(workload), *workload.options)

    for what, suffix in _EXPORTS:
        out = bench.work / f"export.{suffix}"
        export = ["export", what, "--out", str(out)]
        small = _vee(bench, f"one-day-{suffix}", *export, "--to", str(population.first)).peak
        large = _vee(bench, f"ten-days-{suffix}", *export).peak
        out.unlink()
        label = f"Ten days to one .{suffix} file"
        yield Comparison(f"{label}, JVM", large.jvm / GB, "one day", small.jvm / GB, 1.5, "GB")
        yield Comparison(
            f"{label}, driver's Python", large.driver / GB, "one day", small.driver / GB, 1.5, "GB"
        )
    bench.empty("store")


def _core_seconds_to_read(folder: Path) -> float:
    """In this process, from the files' bytes to the rows to store."""
    context = ReadContext(load_rulebook("mhhs").calendar, received_at=int(time.time()))
    warm([folder])
    started = time.process_time()
    for path in folder.iterdir():
        source = Source(path.name, path.stat().st_size, partial(_opened, path))
        for _ in read_range(source, context, Report()):
            pass
    return time.process_time() - started


def _opened(path: Path) -> BinaryIO:
    return path.open("rb")


def _seconds_to_ingest(bench: Bench, name: str, folder: Path) -> float:
    bench.empty("store")
    return _vee(bench, name, "ingest", str(folder), "--rules", RULES["gb"]).seconds


def _settle_and_send(bench: Bench, workload: Workload) -> tuple[Timing, Timing]:
    """A workload is ingested first, which is not timed."""
    morning_after = workload.last + DAY
    received = ["--rules", RULES[workload.market], "--received-at", f"{morning_after}T06:00:00Z"]
    _vee(bench, workload.name, "ingest", *bench.folders(workload), *received)
    settled = _vee(bench, workload.name, "settle", "--as-of", str(morning_after))
    return settled, _send(bench, workload.name)


def _send(bench: Bench, name: str) -> Timing:
    timing = _vee(bench, name, "send", "--out", str(bench.empty("sent")))
    bench.empty("sent")
    return timing


def _vee(bench: Bench, name: str, verb: str, *arguments: str) -> Timing:
    """One command on the store in the work folder. `name` is for its log."""
    command = [VEE, verb, *arguments, "--store", str(bench.work / "store")]
    timing = timed(command, bench.work / "logs" / f"vee-{verb}-{name}.log")
    print(f"vee {verb} {name}: {timing.seconds:.1f} s", file=sys.stderr)
    return timing


MESSAGE_CASES = (messages_in, send, daily_send, one_file)
