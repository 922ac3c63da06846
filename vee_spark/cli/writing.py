"""The commands that change a store."""

import json
from typing import Annotated

from typer import Argument, Option, Typer

from vee_spark.cli import options as o
from vee_spark.cli.output import finish, opened

app = Typer()


@app.command(epilog="Example: vee run data/*.csv --rules mhhs --store gb")
def run(
    store: o.Store,
    files: o.Files = None,
    rules: o.Rules = None,
    as_of: o.AsOf = None,
    first: o.First = None,
    last: o.Last = None,
    before_final: o.BeforeFinal = None,
    look_back: o.LookBack = False,
    udf: o.UdfChoice = o.Udf.arrow,
    received_at: o.ReceivedAt = None,
    delivery_id: o.DeliveryId = None,
    tables: o.Tables = None,
    columns: o.Columns = None,
    meter: o.FileMeter = None,
    timezone: o.Timezone = None,
    date_order: o.DateOrder = None,
    dry_run: o.DryRun = False,
    strict: o.Strict = False,
    as_json: o.Json = False,
    summary: o.SummaryUri = None,
) -> None:
    """The main job: ingest, settle and reconcile, as one run."""
    vee = opened(store, rules, udf)
    result = vee.run(
        *files or (),
        as_of=as_of,
        first=first,
        last=last,
        before_final=before_final,
        look_back=look_back,
        received_at=received_at,
        delivery_id=delivery_id,
        tables=tables or (),
        columns=o.column_names(columns),
        meter=meter,
        timezone=timezone,
        date_order=date_order,
        dry_run=dry_run,
    )
    finish(vee, result, as_json, summary, strict)


@app.command(
    epilog="Example: vee ingest usage.csv --meter 1200023305967 --date-order dmy --store gb --dry-run"
)
def ingest(
    store: o.Store,
    files: o.Files = None,
    rules: o.Rules = None,
    received_at: o.ReceivedAt = None,
    delivery_id: o.DeliveryId = None,
    tables: o.Tables = None,
    columns: o.Columns = None,
    meter: o.FileMeter = None,
    timezone: o.Timezone = None,
    date_order: o.DateOrder = None,
    dry_run: o.DryRun = False,
    strict: o.Strict = False,
    as_json: o.Json = False,
    summary: o.SummaryUri = None,
) -> None:
    """Recognise files and store them. The next run settles them."""
    vee = opened(store, rules)
    reading = {
        "meter": meter,
        "timezone": timezone,
        "date_order": date_order,
        "delivery_id": delivery_id,
    }
    result = vee.ingest(
        *files or (),
        received_at=received_at,
        tables=tables or (),
        columns=o.column_names(columns),
        dry_run=dry_run,
        **reading,
    )
    finish(vee, result, as_json, summary, strict)


@app.command(epilog="Example: vee settle --from 2025-01-06 --to 2025-01-12 --store gb")
def settle(
    store: o.Store,
    rules: o.Rules = None,
    as_of: o.AsOf = None,
    first: o.First = None,
    last: o.Last = None,
    contingency: Annotated[
        bool,
        Option("--contingency", help="Fill dates with nothing issued from what was issued before."),
    ] = False,
    refresh_shapes: Annotated[
        bool, Option("--refresh-shapes", help="Derive the load shapes again, from --from on.")
    ] = False,
    udf: o.UdfChoice = o.Udf.arrow,
    dry_run: o.DryRun = False,
    strict: o.Strict = False,
    as_json: o.Json = False,
    summary: o.SummaryUri = None,
) -> None:
    """Validate and estimate what is new or changed. With --from, settle that range afresh."""
    vee = opened(store, rules, udf)
    result = vee.settle(
        as_of=as_of,
        first=first,
        last=last,
        contingency=contingency,
        refresh_shapes=refresh_shapes,
        dry_run=dry_run,
    )
    finish(vee, result, as_json, summary, strict)


@app.command(epilog="Example: vee reconcile --before-final 14 --strict --store gb")
def reconcile(
    store: o.Store,
    rules: o.Rules = None,
    as_of: o.AsOf = None,
    before_final: o.BeforeFinal = None,
    look_back: o.LookBack = False,
    meter: o.Meter = None,
    udf: o.UdfChoice = o.Udf.arrow,
    dry_run: o.DryRun = False,
    strict: o.Strict = False,
    as_json: o.Json = False,
    summary: o.SummaryUri = None,
) -> None:
    """Settle what is outstanding, then run the monthly MAR or the smearing for all that is due."""
    vee = opened(store, rules, udf)
    result = vee.reconcile(
        as_of=as_of, before_final=before_final, look_back=look_back, meter=meter, dry_run=dry_run
    )
    finish(vee, result, as_json, summary, strict)


@app.command(
    epilog='Example: vee decide accept --finding F0A1B2C3D4E5F6071 --by asha --why "site confirmed" --store gb'
)
def decide(
    decision: Annotated[str, Argument(metavar="accept|reject|edit|adjust|add", show_default=False)],
    store: o.Store,
    by: o.By,
    why: o.Why,
    finding: Annotated[
        str | None, Option(metavar="ID", help="A finding, which gives the meter and the span.")
    ] = None,
    meter: Annotated[
        str | None, Option(metavar="ID", help="The meter, if no finding is given.")
    ] = None,
    start: Annotated[str | None, Option(metavar="TIME", help="The start of the span.")] = None,
    end: Annotated[
        str | None, Option(metavar="TIME", help="The end of the span, which is not included.")
    ] = None,
    direction: Annotated[
        str, Option(metavar="import|export", help="The meter's channel.")
    ] = "import",
    kwh: Annotated[
        str | None,
        Option(
            metavar="KWH",
            help="Each period's for edit, the span's for adjust, on top of it for add.",
        ),
    ] = None,
    dry_run: o.DryRun = False,
    as_json: o.Json = False,
    summary: o.SummaryUri = None,
) -> None:
    """Record one operator's decision. The next run applies it."""
    vee = opened(store)
    result = vee.decide(
        decision,
        by=by,
        why=why,
        finding=finding,
        meter=meter,
        start=start,
        end=end,
        direction=direction,
        kwh=kwh,
        dry_run=dry_run,
    )
    finish(vee, result, as_json, summary)


@app.command(
    epilog='Example: vee withdraw D3F09A1C27B4E --by asha --why "sent in error" --store gb'
)
def withdraw(
    name: Annotated[
        str,
        Argument(
            metavar="ID", help="From `export deliveries` or `export decisions`.", show_default=False
        ),
    ],
    store: o.Store,
    by: o.By,
    why: o.Why,
    dry_run: o.DryRun = False,
    as_json: o.Json = False,
    summary: o.SummaryUri = None,
) -> None:
    """Stop a delivery or a decision from counting. It stays on record."""
    vee = opened(store)
    finish(vee, vee.withdraw(name, by=by, why=why, dry_run=dry_run), as_json, summary)


@app.command(epilog="Example: vee maintain --store gb")
def maintain(store: o.Store, dry_run: o.DryRun = False, as_json: o.Json = False) -> None:
    """Compact the tables and purge dead attempts. History is never touched."""
    counts = opened(store).maintain(dry_run=dry_run)
    purged = (
        f"{'Would purge' if dry_run else 'Purged'} {counts['dead_rows']:,} rows of dead attempts"
    )
    files = (
        f"compact {counts['files_before']:,} files"
        if dry_run
        else f"compacted {counts['files_before']:,} files to {counts['files_after']:,}"
    )
    print(json.dumps(counts) if as_json else f"{purged}, and {files}.")
