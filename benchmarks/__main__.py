"""Time whole `vee` processes side by side, and print the results as Markdown."""

import argparse
import sys
from pathlib import Path

from benchmarks.aged import AGED_CASES
from benchmarks.arrivals import ARRIVAL_CASES
from benchmarks.bench import Bench
from benchmarks.cases import FIRST_RUN_CASES, Comparison
from benchmarks.messages import MESSAGE_CASES
from benchmarks.process import Failed
from benchmarks.report import report
from benchmarks.rows import RowCounts
from benchmarks.workloads import Workloads

CASES = {
    case.__name__.replace("_", "-"): case
    for case in (*FIRST_RUN_CASES, *AGED_CASES, *ARRIVAL_CASES, *MESSAGE_CASES)
}


def main() -> int:
    arguments = _arguments()
    work = arguments.work.resolve()
    row_counts: dict[str, RowCounts] = {}
    benches = [Bench(work, row_counts=row_counts) for _ in range(arguments.runs)]
    comparisons: list[Comparison] = []
    status = 0
    for name in arguments.cases or CASES:
        try:
            for bench in benches:
                comparisons.extend(CASES[name](bench, Workloads(arguments.scale)))
        except Failed as failure:
            print(f"Case {name} failed: {failure}", file=sys.stderr)
            status = 1
        # After each case, so that a benchmark that is stopped still leaves a report.
        so_far = report(comparisons, [bench.measurements for bench in benches], arguments.scale)
        (work / "report.md").write_text(so_far)
    print(so_far)
    return status


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog="cases:\n" + "\n".join(_help_line(name) for name in CASES),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="default: all")
    parser.add_argument("--runs", type=int, default=3, help="of each case (%(default)s)")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of meters")
    parser.add_argument(
        "--work",
        type=Path,
        default=Path("build/benchmark"),
        help="keeps inputs, aged stores and logs (%(default)s)",
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}; choose from {', '.join(CASES)}")
    if not arguments.scale > 0 or arguments.runs < 1:
        parser.error("--scale and --runs must be above 0")
    return arguments


def _help_line(case: str) -> str:
    words = (CASES[case].__doc__ or "").split()
    return f"  {case:15}{' '.join(words)}"


if __name__ == "__main__":
    sys.exit(main())
