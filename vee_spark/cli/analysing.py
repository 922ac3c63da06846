"""The commands for analysts and auditors."""

import sys
from typing import Annotated

from typer import Argument, Option, Typer

from vee_spark.cli import options as o
from vee_spark.cli.output import opened

app = Typer()


@app.command(epilog="Example: vee explain 1200023305967 2025-01-06 --store gb")
def explain(
    meter: Annotated[str, Argument(metavar="METER", show_default=False)],
    first: Annotated[str, Argument(metavar="DATE", show_default=False)],
    store: o.Store,
    last: Annotated[
        str | None,
        Argument(metavar="[DATE]", help="The last of several dates.", show_default=False),
    ] = None,
    at_run: o.AtRun = None,
    all_periods: Annotated[
        bool, Option("--all-periods", help="Show every period's arithmetic, not a few.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Say why a meter's values are what they are: what arrived, each check and method, and the arithmetic."""
    told = opened(store).explain(meter, first, last, at_run=at_run, all_periods=all_periods)
    print(told.to_json() if as_json else told)


@app.command(
    epilog="Examples: vee diff 3 7 --store gb, or vee diff --rules proposed.toml --store gb"
)
def diff(
    store: o.Store,
    since_run: Annotated[
        int | None,
        Argument(
            metavar="[RUN]", help="The earlier run. Default: the last but one.", show_default=False
        ),
    ] = None,
    at_run: Annotated[
        int | None,
        Argument(metavar="[RUN]", help="The later run. Default: the last.", show_default=False),
    ] = None,
    rules: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Compare with what this rulebook would give. Nothing is published."
        ),
    ] = None,
    first: o.First = None,
    last: o.Last = None,
    meter: o.Meter = None,
    as_json: o.Json = False,
) -> None:
    """Show the energy that moved between two runs, or would move under another rulebook."""
    moved = opened(store).diff(since_run, at_run, rules=rules, first=first, last=last, meter=meter)
    print(moved.to_json() if as_json else moved)


@app.command(epilog="Example: vee backtest --rules mhhs-plus --store gb")
def backtest(
    store: o.Store,
    rules: Annotated[
        list[str] | None, Option(metavar="NAME", help="A rulebook to score beside the store's.")
    ] = None,
    method: Annotated[
        list[str] | None, Option(metavar="A,B", help="Methods to score alone as well.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Decides which values are hidden.")] = 1,
    first: o.First = None,
    last: o.Last = None,
    exclude: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Meters not to score, such as those that rules were tuned on."),
    ] = None,
    by_method: Annotated[
        bool, Option("--by-method", help="Also show each method that a rulebook used.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Hide measured values, estimate them, and score the estimates by the gap's length."""
    scores = opened(store).backtest(
        *rules or (), methods=method or (), seed=seed, first=first, last=last, exclude=exclude or ()
    )
    print(scores.to_json() if as_json else scores)
    if by_method and not as_json:
        from vee_spark.analysis.showing import Heading, Table, as_text

        print(as_text(Heading("By method")), as_text(Table.of(scores.methods)), sep="\n")


@app.command(
    epilog="Example: vee report --from 2025-01-01 --to 2025-01-31 --out january.html --store gb"
)
def report(
    store: o.Store,
    out: Annotated[str, Option(metavar="PATH", help="The .html file to write.")] = "report.html",
    first: o.First = None,
    last: o.Last = None,
    at_run: o.AtRun = None,
) -> None:
    """Write one HTML page: readiness, energy by method, completeness, MAR errors and the largest findings."""
    opened(store).report(out, first=first, last=last, at_run=at_run)
    print(f"Wrote {out}", file=sys.stderr)
