"""The commands that export and check a store."""

import json
import sys
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from vee_spark.cli import options as o
from vee_spark.cli.output import FAILED, INCOMPLETE, console, opened
from vee_spark.model.codes import MESSAGES, TABLES

app = Typer()
_MOST_SHOWN = 50


@app.command(
    epilog="Example: vee export periods --from 2025-01-06 --to 2025-01-12 --out week.csv --store gb"
)
def export(
    what: Annotated[
        str, Argument(metavar="WHAT", help=", ".join((*TABLES, *MESSAGES)), show_default=False)
    ],
    store: o.Store,
    out: Annotated[
        str,
        Option(
            metavar="PATH",
            help="One .csv or .parquet file (.json or .xml for messages), or a new folder.",
        ),
    ],
    first: o.First = None,
    last: o.Last = None,
    meter: o.Meter = None,
    at_run: o.AtRun = None,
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
    rows = opened(store).export(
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
    )
    print(f"Wrote {out}", file=sys.stderr)
    if what.lower() in MESSAGES and (count := rows.count()):
        print(
            f"{count:,} channel-days were left out, since they would be rejected:", file=sys.stderr
        )
        for row in rows.limit(_MOST_SHOWN).collect():
            print(*row, file=sys.stderr)
        raise Exit(INCOMPLETE)


@app.command(epilog="Example: vee verify --store gb")
def verify(store: o.Store, udf: o.UdfChoice = o.Udf.arrow, as_json: o.Json = False) -> None:
    """Recompute everything from the stored inputs, and exit with 1 if anything published disagrees."""
    from vee_spark.api.display import table

    rows = opened(store, udf=udf).verify()
    shown = rows.limit(_MOST_SHOWN).collect()
    count = len(shown) if len(shown) < _MOST_SHOWN else rows.count()
    if as_json:
        print(
            json.dumps(
                {"differences": count, "days": [row.asDict() for row in shown]},
                default=str,
                indent=1,
            )
        )
    elif count:
        console().print(table(rows.columns, shown, left=4))
        print(f"{count:,} differences.")
    else:
        print("Every published day is what its stored inputs give.")
    raise Exit(FAILED if count else 0)
