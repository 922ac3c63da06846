"""Time one command, and watch the memory of all that it starts."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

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


def timed(command: list[str], log: Path) -> Timing:
    """Standard error goes to `log`, and standard output to a file beside it."""
    log.parent.mkdir(parents=True, exist_ok=True)
    output, peak = log.with_suffix(".out"), Memory()
    seen: set[psutil.Process] = set()
    with output.open("wb") as out, log.open("wb") as err:
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=out, stderr=err, cwd=Path(__file__).parents[1]) as child:
            driver = psutil.Process(child.pid)
            while child.returncode is None:
                with suppress(psutil.Error):
                    descendants = driver.children(recursive=True)
                    seen.update(descendants)
                    peak = Memory(*map(max, peak, _sample(driver, descendants)))
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_SAMPLE_SECONDS)
        seconds = time.perf_counter() - started
    psutil.wait_procs(seen, timeout=10)  # a JVM that is still closing would slow the next command
    if child.returncode:
        last_lines = " ".join(log.read_text(errors="replace").splitlines()[-2:])
        raise Failed(f"exit status {child.returncode}, see {log}: {last_lines}")
    return Timing(seconds, peak, output.read_text())


def _sample(driver: psutil.Process, descendants: list[psutil.Process]) -> Memory:
    jvms, workers, own = [0], [0], driver.memory_info().rss
    for process in descendants:
        with suppress(psutil.Error):
            if process.name() == "java":
                jvms.append(process.memory_info().rss)
            elif any(word.startswith("pyspark.") for word in process.cmdline()):
                workers.append(process.memory_info().rss)
    return Memory(max(jvms), own, max(workers), max(jvms) + own + sum(workers))
