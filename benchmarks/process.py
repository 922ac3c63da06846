"""Time one command, and watch the memory of all that it starts."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

VEE = str(Path(sys.executable).with_name("vee"))
_SAMPLE_SECONDS = 1.0


class Failed(Exception):
    """A measured command did not succeed."""


class Memory(NamedTuple):
    """Resident bytes. `together` counts pages that forked workers share once for each."""

    jvm: int = 0
    driver: int = 0
    worker: int = 0
    together: int = 0


class Timing(NamedTuple):
    seconds: float
    peak: Memory
    output: str
    shuffled: int
    """The bytes of all the shuffle files that were seen."""


def timed(command: list[str], log: Path) -> Timing:
    """Standard error goes to `log`, and standard output to a file beside it."""
    log.parent.mkdir(parents=True, exist_ok=True)
    output = log.with_suffix(".out")
    peak = Memory()
    scratch = log.parent / "scratch"
    shuffles: dict[str, int] = {}
    shutil.rmtree(scratch, ignore_errors=True)
    options: dict[str, Any] = {
        "cwd": Path(__file__).parents[1],
        "env": {**os.environ, "SPARK_LOCAL_DIRS": str(scratch)},
    }
    seen: set[psutil.Process] = set()
    # Otherwise, writing out the files that were just made for the command would count against it.
    os.sync()
    with output.open("wb") as out, log.open("wb") as err:
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=out, stderr=err, **options) as child:
            driver = psutil.Process(child.pid)
            while child.returncode is None:
                with suppress(psutil.Error):
                    descendants = driver.children(recursive=True)
                    seen.update(descendants)
                    peak = Memory(*map(max, peak, _sample(driver, descendants)))
                with suppress(OSError):
                    shuffles |= {
                        file.name: file.stat().st_size
                        for file in scratch.glob("blockmgr*/*/shuffle*.data")
                    }
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_SAMPLE_SECONDS)
        seconds = time.perf_counter() - started
    psutil.wait_procs(seen, timeout=10)  # a JVM that is still closing would slow the next command
    if child.returncode:
        last_lines = " ".join(log.read_text(errors="replace").splitlines()[-2:])
        raise Failed(f"exit status {child.returncode}, see {log}: {last_lines}")
    return Timing(seconds, peak, output.read_text(), sum(shuffles.values()))


def _sample(driver: psutil.Process, descendants: list[psutil.Process]) -> Memory:
    jvms = [0]
    workers = [0]
    own = driver.memory_info().rss
    for process in descendants:
        with suppress(psutil.Error):
            if process.name() == "java":
                jvms.append(process.memory_info().rss)
            elif any(word.startswith("pyspark.") for word in process.cmdline()):
                workers.append(process.memory_info().rss)
    return Memory(max(jvms), own, max(workers), max(jvms) + own + sum(workers))
