"""The results as Markdown."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from statistics import median

import psutil

from benchmarks.bench import Measurement
from benchmarks.cases import GB, Comparison

_PROCESS_COLUMNS = (
    "process",
    "seconds",
    "JVM GB",
    "driver GB",
    "worker GB",
    "all GB",
    "channel-days",
    "estimated",
    "bytes stored each",
    "bytes shuffled each",
    "seconds by stage",
)
_DECIMALS = {"s": 1, "rows": 0}


def report(
    comparisons: Iterable[Comparison], runs: Sequence[Mapping[str, Measurement]], scale: float
) -> str:
    """Each figure is a median, and each ratio has its least and its greatest beside it."""
    memory_gb = psutil.virtual_memory().total / GB
    machine = f"{os.cpu_count()} cores, {memory_gb:.0f} GB, pyspark {version('pyspark')}"
    size = "full size" if scale == 1 else f"{scale:g} of the meters; the targets are for full size"
    repeats: dict[tuple[str, str], list[Comparison]] = defaultdict(list)
    for row in comparisons:
        repeats[row.what, row.against].append(row)
    columns = ("work", "measured", "against", "which is", "ratio", "spread", "target")
    processes = ([name, *_measurement(_middle(name, runs))] for name in runs[0])
    return "\n\n".join(
        [
            f"{machine}; {size}; {len(runs)} runs.",
            _table(columns, map(_comparison, repeats.values())),
            _table(_PROCESS_COLUMNS, processes),
        ]
    )


def _middle(name: str, runs: Sequence[Mapping[str, Measurement]]) -> Measurement:
    """A process's run of median time."""
    by_time = sorted((run[name] for run in runs if name in run), key=lambda one: one.seconds)
    return by_time[len(by_time) // 2]


def _comparison(repeats: list[Comparison]) -> list[str]:
    row = repeats[0]
    ratios = [one.measured / one.reference if one.reference else float("inf") for one in repeats]
    ratio = median(ratios)
    target = ""
    if row.at_most is not None:
        outcome = "met" if ratio <= row.at_most else "MISSED"
        target = f"at most {row.at_most:g}: {outcome}"
    decimals = _DECIMALS.get(row.unit, 2)
    measured = f"{median(one.measured for one in repeats):,.{decimals}f} {row.unit}"
    reference = f"{median(one.reference for one in repeats):,.{decimals}f} {row.unit}"
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    return [row.what, measured, row.against, reference, f"{ratio:.2f}", spread, target]


def _measurement(one: Measurement) -> list[str]:
    days = one.summary.get("channel_days")
    estimated = one.summary.get("estimated_channel_days")
    return [
        f"{one.seconds:.1f}",
        *(f"{size / GB:.2f}" for size in one.peak),
        f"{days:,}" if days else "",
        f"{estimated / days:.1%}" if days and estimated is not None else "",
        *(f"{size / days:,.0f}" if days else "" for size in (one.stored_bytes, one.shuffled_bytes)),
        ", ".join(
            f"{stage} {seconds:.1f}" for stage, seconds in one.summary.get("seconds", {}).items()
        ),
    ]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
