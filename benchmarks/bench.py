"""Take measurements, each at most once. Aged stores are built once, and kept in the work folder."""

import json
import shutil
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.inputs import fingerprint, generated, warm
from benchmarks.process import VEE, Memory, timed
from benchmarks.rows import RowCounts, counted
from benchmarks.workloads import DAY, RULES, Workload
from vee_spark.pipeline.settle.rules_digest import RULES_REVISION
from vee_spark.store.ledger import FORMAT_VERSION


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak: Memory
    stored_bytes: int
    """Of the files that the process added to its store or table."""
    summary: dict[str, Any]
    """What `vee run --json` printed."""
    shuffled_bytes: int


class Adoption(NamedTuple):
    """The seconds to take some months into a new store and settle them."""

    adopted: float
    ingested: float  # the same files, as meter data
    of_raw_data: float  # from which those were published


@dataclass
class Bench:
    work: Path
    measurements: dict[str, Measurement] = field(default_factory=dict)
    row_counts: dict[str, RowCounts] = field(default_factory=dict)

    def vee(self, workload: Workload) -> Measurement:
        name = f"vee {workload.name}"
        if name not in self.measurements:
            store = self.store_after(workload.history)
            self._measure(name, self._run_command(workload, store), store)
            shutil.rmtree(store)
        return self.measurements[name]

    def rows(self, workload: Workload) -> RowCounts:
        """They are the same in every run, so repeats share them."""
        if workload.name not in self.row_counts:
            store = self.store_after(workload.history)
            log = self.work / "logs" / f"count-{workload.name}.log"
            self.row_counts[workload.name] = counted(self._run_command(workload, store), log)
            shutil.rmtree(store)
        return self.row_counts[workload.name]

    def maintain(self, name: str, history: tuple[Workload, ...]) -> Measurement:
        store = self.store_after(history)
        self._measure(f"vee maintain {name}", [VEE, "maintain", "--store", str(store)], store)
        shutil.rmtree(store)
        return self.measurements[f"vee maintain {name}"]

    def store_after(self, history: tuple[Workload, ...]) -> Path:
        """A store to work on, as some runs leave it."""
        kept = self.kept_store(history) if history else None
        store = self.empty("store")
        if kept:
            shutil.copytree(kept, store)
        return store

    def kept_store(self, history: tuple[Workload, ...]) -> Path:
        """It is built on the store of the runs before the last, so histories share their starts."""
        *earlier, last = history
        version = fingerprint((history, FORMAT_VERSION, RULES_REVISION))
        kept = self.work / "stores" / f"{last.name}-{version}"
        if not kept.is_dir():
            print(f"Building {kept.name}", file=sys.stderr)
            store = self.store_after(tuple(earlier))
            log = self.work / "logs" / f"build-{last.name}.log"
            timed(self._run_command(last, store), log)
            if last.then_maintain:
                timed([VEE, "maintain", "--store", str(store)], log)
            kept.parent.mkdir(exist_ok=True)
            store.rename(kept)
        return kept

    def reference(self, program: str, workload: Workload) -> Measurement:
        """`program` is floor or baseline."""
        name = f"{program} {workload.name}"
        if name not in self.measurements:
            table = self.empty("table")
            command = [
                sys.executable,
                "-m",
                f"benchmarks.{program}",
                str(table),
                *self.folders(workload),
            ]
            self._measure(name, command, table)
            shutil.rmtree(table)
        return self.measurements[name]

    def sealing_seconds(self, workload: Workload) -> float:
        """See `benchmarks.sealing`."""
        store = self.empty("store")
        self._measure(f"vee {workload.name}", self._run_command(workload, store), store)
        scratch = self.empty("copies")
        command = [sys.executable, "-m", "benchmarks.sealing", str(store), str(scratch)]
        timing = timed(command, self.work / "logs" / "sealing.log")
        shutil.rmtree(store)
        return float(timing.output)

    def adoption(self, workload: Workload) -> Adoption:
        """Settle some raw data, and then take its published periods into new stores."""
        raw = self.folders(workload)
        history = self.empty("their-history")
        of_raw = self._take_in_and_settle("raw", workload, ["ingest", *raw])
        export = [
            sys.executable,
            "-m",
            "benchmarks.history",
            str(self.work / "store"),
            str(history),
        ]
        timed(export, self.work / "logs" / "history.log")
        files = [str(history)]
        (registrations,) = (folder for folder in raw if Path(folder).name == "registrations")
        signed = ["--by", "benchmark", "--why", "benchmark"]
        ingested = self._take_in_and_settle("periods", workload, ["ingest", *files], registrations)
        adopted = self._take_in_and_settle(
            "adopted", workload, ["adopt", *files, *signed], registrations
        )
        return Adoption(adopted, ingested, of_raw)

    def _take_in_and_settle(
        self, name: str, workload: Workload, taking_in: list[str], registrations: str = ""
    ) -> float:
        """The seconds of those two commands. Any registrations are stored first, and not timed."""
        store = self.empty("store")
        shared = ["--store", str(store), "--rules", RULES[workload.market], "--json"]
        if registrations:
            timed([VEE, "ingest", registrations, *shared], self.work / "logs" / "registrations.log")
        settling = ["settle", "--as-of", str(workload.last + DAY)]
        seconds = 0.0
        for command in (taking_in, settling):
            self._measure(f"vee {command[0]} {name}", [VEE, *command, *shared], store)
            seconds += self.measurements[f"vee {command[0]} {name}"].seconds
        return seconds

    def demo_and_bare(self) -> tuple[Measurement, Measurement]:
        store = self.empty("store")
        table = self.empty("table")
        self._measure("vee demo", [VEE, "demo", "--store", str(store), "--json"], store)
        self._measure("bare Spark", [sys.executable, "-m", "benchmarks.bare", str(table)], table)
        return self.measurements["vee demo"], self.measurements["bare Spark"]

    def _run_command(self, workload: Workload, store: Path) -> list[str]:
        folders = self.folders(workload)
        return [VEE, "run", *folders, "--store", str(store), *workload.options, "--json"]

    def _measure(self, name: str, command: list[str], written: Path) -> None:
        before = set(written.rglob("*"))
        timing = timed(command, self.work / "logs" / f"{name.replace(' ', '-')}.log")
        summary = json.loads(timing.output) if "--json" in command else {}
        new_files = [path for path in set(written.rglob("*")) - before if path.is_file()]
        stored_bytes = sum(path.stat().st_size for path in new_files)
        self.measurements[name] = Measurement(
            timing.seconds, timing.peak, stored_bytes, summary, timing.shuffled
        )
        print(f"{name}: {timing.seconds:.1f} s", file=sys.stderr)

    def folders(self, workload: Workload) -> list[str]:
        folders = [
            folder for delivery in workload.deliveries for folder in generated(delivery, self.work)
        ]
        warm(folders)
        return [str(folder) for folder in folders]

    def empty(self, name: str) -> Path:
        shutil.rmtree(self.work / name, ignore_errors=True)
        return self.work / name
