"""The results as Markdown."""

import os
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version

import psutil

from benchmarks.bench import Measurement
from benchmarks.cases import GB, Comparison


def report(
    comparisons: Iterable[Comparison], measurements: Mapping[str, Measurement], scale: float
) -> str:
    memory_gb = psutil.virtual_memory().total / GB
    machine = f"{os.cpu_count()} cores, {memory_gb:.0f} GB, pyspark {version('pyspark')}"
    size = "full size" if scale == 1 else f"{scale:g} of the meters; the targets are for full size"
    processes = ["process", "seconds", "JVM GB", "driver GB", "worker GB", "all GB"]
    processes += [
        "channel-days",
        "estimated",
        "bytes stored each",
        "bytes shuffled each",
        "seconds by stage",
    ]
    return "\n\n".join(
        [
            f"{machine}; {size}.",
            _table(
                ["work", "measured", "against", "which is", "ratio", "target"],
                map(_comparison, comparisons),
            ),
            _table(processes, ([name, *_measurement(one)] for name, one in measurements.items())),
        ]
    )


def _comparison(row: Comparison) -> list[str]:
    ratio = row.measured / row.reference if row.reference else float("inf")
    target = ""
    if row.at_most is not None:
        outcome = "met" if ratio <= row.at_most else "MISSED"
        target = f"at most {row.at_most:g}: {outcome}"
    decimals = 1 if row.unit == "s" else 2
    measured = f"{row.measured:.{decimals}f} {row.unit}"
    reference = f"{row.reference:.{decimals}f} {row.unit}"
    return [row.what, measured, row.against, reference, f"{ratio:.2f}", target]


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
