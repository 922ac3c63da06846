"""Take measurements, each at most once."""

import json
import shutil
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.inputs import fingerprint, generated, size_of, warm
from benchmarks.process import Memory, timed
from benchmarks.workloads import DAY, RULES, Workload

_VEE = str(Path(sys.executable).with_name("vee"))


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak: Memory
    stored_bytes: int
    """What the process added to its store or table."""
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
    reuse_history: bool = False
    measurements: dict[str, Measurement] = field(default_factory=dict)
    _histories: set[Path] = field(default_factory=set)

    def vee(self, workload: Workload) -> Measurement:
        name = f"vee {workload.name}"
        if name not in self.measurements:
            store = self._empty("store")
            if workload.history:
                shutil.copytree(self._history(workload.history), store)
            self._run(workload, store)
            shutil.rmtree(store)
        return self.measurements[name]

    def reference(self, program: str, workload: Workload) -> Measurement:
        """`program` is floor or baseline."""
        name = f"{program} {workload.name}"
        if name not in self.measurements:
            table = self._empty("table")
            command = [
                sys.executable,
                "-m",
                f"benchmarks.{program}",
                str(table),
                *self._folders(workload),
            ]
            self._measure(name, command, table)
            shutil.rmtree(table)
        return self.measurements[name]

    def sealing_seconds(self, workload: Workload) -> float:
        """See `benchmarks.sealing`."""
        store = self._empty("store")
        self._run(workload, store)
        scratch = self._empty("copies")
        command = [sys.executable, "-m", "benchmarks.sealing", str(store), str(scratch)]
        timing = timed(command, self.work / "logs" / "sealing.log")
        shutil.rmtree(store)
        return float(timing.output)

    def adoption(self, workload: Workload) -> Adoption:
        """Settle some raw data, and then take its published periods into new stores."""
        raw = self._folders(workload)
        history = self._empty("their-history")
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
        store = self._empty("store")
        shared = ["--store", str(store), "--rules", RULES[workload.market], "--json"]
        if registrations:
            timed(
                [_VEE, "ingest", registrations, *shared], self.work / "logs" / "registrations.log"
            )
        settling = ["settle", "--as-of", str(workload.last + DAY)]
        seconds = 0.0
        for command in (taking_in, settling):
            self._measure(f"vee {command[0]} {name}", [_VEE, *command, *shared], store)
            seconds += self.measurements[f"vee {command[0]} {name}"].seconds
        return seconds

    def demo_and_bare(self) -> tuple[Measurement, Measurement]:
        store = self._empty("store")
        table = self._empty("table")
        self._measure("vee demo", [_VEE, "demo", "--store", str(store), "--json"], store)
        self._measure("bare Spark", [sys.executable, "-m", "benchmarks.bare", str(table)], table)
        return self.measurements["vee demo"], self.measurements["bare Spark"]

    def _history(self, runs: tuple[Workload, ...]) -> Path:
        kept = self.work / f"history-{fingerprint(runs)}"
        if kept not in self._histories and not (self.reuse_history and kept.is_dir()):
            store = self._empty("history")
            for workload in runs:
                self._run(workload, store)
            store.rename(self._empty(kept.name))
            self._histories.add(kept)
        return kept

    def _run(self, workload: Workload, store: Path) -> None:
        command = [
            _VEE,
            "run",
            *self._folders(workload),
            "--store",
            str(store),
            *workload.options,
            "--json",
        ]
        self._measure(f"vee {workload.name}", command, store)

    def _measure(self, name: str, command: list[str], written: Path) -> None:
        before = size_of(written)
        timing = timed(command, self.work / "logs" / f"{name.replace(' ', '-')}.log")
        summary = json.loads(timing.output) if "--json" in command else {}
        self.measurements[name] = Measurement(
            timing.seconds, timing.peak, size_of(written) - before, summary, timing.shuffled
        )
        print(f"{name}: {timing.seconds:.1f} s", file=sys.stderr)

    def _folders(self, workload: Workload) -> list[str]:
        folders = [
            folder for delivery in workload.deliveries for folder in generated(delivery, self.work)
        ]
        warm(folders)
        return [str(folder) for folder in folders]

    def _empty(self, name: str) -> Path:
        shutil.rmtree(self.work / name, ignore_errors=True)
        return self.work / name
