"""The commands for analysts and auditors."""

from typing import Annotated

from typer import Argument, Option, Typer

from vee_spark.cli import options
from vee_spark.cli.streams import tell
from vee_spark.model.errors import UsageError

app = Typer()


@app.command(
    help=(
        "Say why a meter's values are what they are: "
        "what arrived, each check and method, and the arithmetic."
    ),
    epilog="Example: vee explain 1200023305967 2025-01-06 --store gb",
)
def explain(
    meter: Annotated[str, Argument(metavar="METER", show_default=False)],
    first: Annotated[str, Argument(metavar="DATE", show_default=False)],
    store: options.Store,
    last: Annotated[
        str | None,
        Argument(metavar="[DATE]", help="The last of several dates.", show_default=False),
    ] = None,
    at_run: options.AtRun = None,
    all_periods: Annotated[
        bool, Option("--all-periods", help="Show every period's arithmetic, not a few.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    vee = options.open_store(store)
    explanation = vee.explain(meter, first, last, at_run=at_run, all_periods=all_periods)
    print(explanation.to_json() if as_json else explanation)


@app.command(
    epilog=(
        "Examples: vee diff 3 7 --store gb, or vee diff --rules proposed.toml --store gb, "
        "or vee diff --against theirs/*.json --out differences.csv --store gb"
    )
)
def diff(
    store: options.Store,
    runs_or_files: Annotated[
        list[str] | None,
        Argument(
            metavar="[RUN [RUN]]",
            help="The earlier run and the later. Default: the last but one, and the last.",
            show_default=False,
        ),
    ] = None,
    rules: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Compare with what this rulebook would give. Nothing is published."
        ),
    ] = None,
    against: Annotated[
        list[str] | None,
        Option(metavar="FILE...", help="Compare with another system's periods. Nothing is stored."),
    ] = None,
    at_cutoff: Annotated[
        str | None,
        Option(
            metavar="SF[,R1]",
            help="Compare each date as it stood at a cut-off with now, or with a second cut-off.",
        ),
    ] = None,
    out: Annotated[
        str | None,
        Option(metavar="PATH", help="Write the periods that differ: .csv, .parquet, or a folder."),
    ] = None,
    first: options.First = None,
    last: options.Last = None,
    meter: options.Meter = None,
    columns: options.Columns = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    direction: options.FileDirection = None,
    ignore: options.Ignore = None,
    as_json: options.Json = False,
) -> None:
    """Show what moved between two runs, would move under other rules, or differs from theirs."""
    words = runs_or_files or []
    since_run, at_run = _run_numbers([] if against else words)
    moved = options.open_store(store).diff(
        since_run,
        at_run,
        rules=rules,
        first=first,
        last=last,
        meter=meter,
        at_cutoff=at_cutoff,
        against=[*against, *words] if against else None,
        out=out,
        columns=options.column_names(columns),
        timezone=timezone,
        date_order=date_order,
        direction=direction,
        ignore=options.listed_names(ignore),
    )
    print(moved.to_json() if as_json else moved)
    if out:
        tell(f"Wrote {out}")


def _run_numbers(words: list[str]) -> tuple[int | None, int | None]:
    """The earlier run and the later, as far as they are given."""
    if len(words) > 2 or not all(word.isdecimal() for word in words):
        raise UsageError(
            f"{' '.join(words)} is not one or two runs' numbers. Give files with --against."
        )
    since_run, at_run, *_ = [*map(int, words), None, None]
    return since_run, at_run


@app.command(epilog="Example: vee backtest --rules mhhs-plus --store gb")
def backtest(
    store: options.Store,
    rules: Annotated[
        list[str] | None, Option(metavar="NAME", help="A rulebook to score beside the store's.")
    ] = None,
    method: Annotated[
        list[str] | None, Option(metavar="A,B", help="Methods to score alone as well.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Decides which values are hidden.")] = 1,
    first: options.First = None,
    last: options.Last = None,
    exclude: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Meters not to score, such as those that rules were tuned on."),
    ] = None,
    by_method: Annotated[
        bool, Option("--by-method", help="Also show each method that a rulebook used.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Hide measured values, estimate them, and score the estimates by the gap's length."""
    from vee_spark.analysis.display import Heading, Table, as_text

    vee = options.open_store(store)
    rulebooks = rules or ()
    scores = vee.backtest(
        *rulebooks, methods=method or (), seed=seed, first=first, last=last, exclude=exclude or ()
    )
    if as_json:
        print(scores.to_json())
        return
    print(scores)
    if by_method:
        print(as_text(Heading("By method")))
        print(as_text(Table.of(scores.methods)))


@app.command(
    help=(
        "Write one HTML page: "
        "readiness, energy by method, completeness, MAR errors and the largest findings."
    ),
    epilog="Example: vee report --from 2025-01-01 --to 2025-01-31 --out january.html --store gb",
)
def report(
    store: options.Store,
    out: Annotated[str, Option(metavar="PATH", help="The .html file to write.")] = "report.html",
    first: options.First = None,
    last: options.Last = None,
    at_run: options.AtRun = None,
    at_cutoff: options.AtCutoff = None,
) -> None:
    vee = options.open_store(store)
    vee.report(out, first=first, last=last, at_run=at_run, at_cutoff=at_cutoff)
    tell(f"Wrote {out}")
