"""The command that exports from a store."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from vee_spark.cli import options
from vee_spark.cli.exits import INCOMPLETE
from vee_spark.cli.streams import tell
from vee_spark.model.codes import MESSAGES, TABLES

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

app = Typer()

_MOST_ROWS_SHOWN = 50


@app.command(
    epilog="Example: vee export periods --from 2025-01-06 --to 2025-01-12 --out week.csv --store gb"
)
def export(
    what: Annotated[
        str, Argument(metavar="WHAT", help=", ".join((*TABLES, *MESSAGES)), show_default=False)
    ],
    store: options.Store,
    out: Annotated[
        str,
        Option(
            metavar="PATH",
            help="One .csv or .parquet file (.json or .xml for messages), or a new folder.",
        ),
    ],
    first: options.First = None,
    last: options.Last = None,
    meter: options.Meter = None,
    at_run: options.AtRun = None,
    at_cutoff: options.AtCutoff = None,
    run_type: options.RunType = None,
    since_run: Annotated[
        int | None, Option(metavar="ID", help="Only what changed after this run.")
    ] = None,
    by: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="For totals: date, period, supplier, gsp_group, direction, status, method.",
        ),
    ] = None,
    billing_day: Annotated[
        int, Option(metavar="N", min=1, max=28, help="For months: the day on which each starts.")
    ] = 1,
    folder_format: Annotated[
        str, Option("--format", metavar="parquet|csv", help="Of the files in a folder.")
    ] = "parquet",
) -> None:
    """Write a table of the store, or a market's messages."""
    vee = options.open_store(store)
    rows = vee.export(
        what,
        out,
        first=first,
        last=last,
        meter=meter,
        at_run=at_run,
        since_run=since_run,
        by=by or (),
        billing_day=billing_day,
        format=folder_format,
        at_cutoff=at_cutoff,
        run_type=run_type,
    )
    tell(f"Wrote {out}")
    if what.lower() in MESSAGES:
        # An export of messages gives back what it did not write.
        _exit_if_left_out(rows, "readings" if what.lower() == "if-041" else "channel-days")


def _exit_if_left_out(left_out: "DataFrame", what: str) -> None:
    """Show the first few that were left out, and exit with 3 if there are any."""
    count = left_out.count()
    if not count:
        return
    tell(f"{count:,} {what} were left out, since they would be rejected:")
    for row in left_out.limit(_MOST_ROWS_SHOWN).collect():
        tell(" ".join(map(str, row)))
    raise Exit(INCOMPLETE)
