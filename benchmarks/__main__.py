"""Time whole `vee run` processes side by side, and print the results as Markdown."""

import argparse
import sys
from pathlib import Path

from benchmarks.bench import Bench
from benchmarks.cases import CASES, Comparison
from benchmarks.process import Failed
from benchmarks.report import report
from benchmarks.workloads import Workloads


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog="cases:\n" + "\n".join(_help_line(name) for name in CASES),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="default: all")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of meters")
    parser.add_argument(
        "--work",
        type=Path,
        default=Path("build/benchmark"),
        help="keeps inputs and logs (%(default)s)",
    )
    parser.add_argument(
        "--reuse-history", action="store_true", help="keep the 90-day store of an earlier call"
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}; choose from {', '.join(CASES)}")
    if not arguments.scale > 0:
        parser.error("--scale must be above 0")

    bench = Bench(arguments.work.resolve(), arguments.reuse_history)
    comparisons: list[Comparison] = []
    status = 0
    for name in arguments.cases or CASES:
        try:
            comparisons.extend(CASES[name](bench, Workloads(arguments.scale)))
        except Failed as failure:
            print(f"Case {name} failed: {failure}", file=sys.stderr)
            status = 1
        # After each case, so that a benchmark that is stopped still leaves a report.
        so_far = report(comparisons, bench.measurements, arguments.scale)
        (bench.work / "report.md").write_text(so_far)
    print(report(comparisons, bench.measurements, arguments.scale))
    return status


def _help_line(case: str) -> str:
    words = (CASES[case].__doc__ or "").split()
    return f"  {case:15}{' '.join(words)}"


if __name__ == "__main__":
    sys.exit(main())
