"""The commands that change a store."""

import json
from typing import Annotated

from typer import Argument, Option, Typer

from vee_spark.cli import options
from vee_spark.cli.exits import after_commit
from vee_spark.cli.output import finish
from vee_spark.cli.streams import print_result

app = Typer()


@app.command(epilog="Example: vee run data/*.csv --rules mhhs --store gb")
def run(
    store: options.Store,
    files: options.Files = None,
    rules: options.Rules = None,
    as_of: options.AsOf = None,
    first: options.First = None,
    last: options.Last = None,
    before_final: options.BeforeFinal = None,
    run_type: options.RunType = None,
    look_back: options.LookBack = False,
    udf: options.UdfChoice = options.Udf.ARROW,
    received_at: options.ReceivedAt = None,
    delivery_id: options.DeliveryId = None,
    tables: options.Tables = None,
    columns: options.Columns = None,
    meter: options.FileMeter = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    direction: options.FileDirection = None,
    period_minutes: options.PeriodMinutes = None,
    ignore: options.Ignore = None,
    force: options.Force = False,
    dry_run: options.DryRun = False,
    strict: options.Strict = False,
    as_json: options.Json = False,
    summary_uri: options.SummaryUri = None,
) -> None:
    """The main job: ingest, settle and reconcile, as one run."""
    vee = options.open_store(store, rules, udf)
    summary = vee.run(
        *(files or ()),
        as_of=as_of,
        first=first,
        last=last,
        before_final=before_final,
        run_type=run_type,
        look_back=look_back,
        received_at=received_at,
        delivery_id=delivery_id,
        tables=tables or (),
        columns=options.column_names(columns),
        meter=meter,
        timezone=timezone,
        date_order=date_order,
        direction=direction,
        period_minutes=period_minutes,
        ignore=options.listed_names(ignore),
        force=force,
        dry_run=dry_run,
    )
    finish(vee, summary, as_json=as_json, summary_uri=summary_uri, strict=strict)


@app.command(
    epilog=(
        "Example: vee ingest usage.csv --meter 1200023305967 --date-order dmy --store gb --dry-run"
    )
)
def ingest(
    store: options.Store,
    files: options.Files = None,
    rules: options.Rules = None,
    received_at: options.ReceivedAt = None,
    delivery_id: options.DeliveryId = None,
    tables: options.Tables = None,
    columns: options.Columns = None,
    meter: options.FileMeter = None,
    timezone: options.Timezone = None,
    date_order: options.DateOrder = None,
    direction: options.FileDirection = None,
    period_minutes: options.PeriodMinutes = None,
    ignore: options.Ignore = None,
    dry_run: options.DryRun = False,
    strict: options.Strict = False,
    as_json: options.Json = False,
    summary_uri: options.SummaryUri = None,
) -> None:
    """Recognise files and store them. The next run settles them."""
    vee = options.open_store(store, rules)
    summary = vee.ingest(
        *(files or ()),
        received_at=received_at,
        delivery_id=delivery_id,
        tables=tables or (),
        columns=options.column_names(columns),
        meter=meter,
        timezone=timezone,
        date_order=date_order,
        direction=direction,
        period_minutes=period_minutes,
        ignore=options.listed_names(ignore),
        dry_run=dry_run,
    )
    finish(vee, summary, as_json=as_json, summary_uri=summary_uri, strict=strict)


@app.command(epilog="Example: vee settle --from 2025-01-06 --to 2025-01-12 --store gb")
def settle(
    store: options.Store,
    rules: options.Rules = None,
    as_of: options.AsOf = None,
    first: options.First = None,
    last: options.Last = None,
    contingency: Annotated[
        bool,
        Option("--contingency", help="Fill dates with nothing issued from what was issued before."),
    ] = False,
    refresh_shapes: Annotated[
        bool, Option("--refresh-shapes", help="Derive the load shapes again, from --from on.")
    ] = False,
    udf: options.UdfChoice = options.Udf.ARROW,
    force: options.Force = False,
    dry_run: options.DryRun = False,
    strict: options.Strict = False,
    as_json: options.Json = False,
    summary_uri: options.SummaryUri = None,
) -> None:
    """Validate and estimate what is new or changed. With --from, settle that range afresh."""
    vee = options.open_store(store, rules, udf)
    summary = vee.settle(
        as_of=as_of,
        first=first,
        last=last,
        contingency=contingency,
        refresh_shapes=refresh_shapes,
        force=force,
        dry_run=dry_run,
    )
    finish(vee, summary, as_json=as_json, summary_uri=summary_uri, strict=strict)


@app.command(epilog="Example: vee reconcile --before-final 14 --strict --store gb")
def reconcile(
    store: options.Store,
    rules: options.Rules = None,
    as_of: options.AsOf = None,
    before_final: options.BeforeFinal = None,
    run_type: options.RunType = None,
    look_back: options.LookBack = False,
    meter: options.Meter = None,
    udf: options.UdfChoice = options.Udf.ARROW,
    force: options.Force = False,
    dry_run: options.DryRun = False,
    strict: options.Strict = False,
    as_json: options.Json = False,
    summary_uri: options.SummaryUri = None,
) -> None:
    """Settle what is outstanding, then run the monthly MAR or the smearing for all that is due."""
    vee = options.open_store(store, rules, udf)
    summary = vee.reconcile(
        as_of=as_of,
        before_final=before_final,
        run_type=run_type,
        look_back=look_back,
        meter=meter,
        force=force,
        dry_run=dry_run,
    )
    finish(vee, summary, as_json=as_json, summary_uri=summary_uri, strict=strict)


@app.command(
    epilog=(
        "Example: vee decide accept --finding F0A1B2C3D4E5F6071 "
        '--by asha --why "site confirmed" --store gb'
    )
)
def decide(
    decision: Annotated[str, Argument(metavar="accept|reject|edit|adjust|add", show_default=False)],
    store: options.Store,
    by: options.By,
    why: options.Why,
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
    dry_run: options.DryRun = False,
    as_json: options.Json = False,
    summary_uri: options.SummaryUri = None,
) -> None:
    """Record one operator's decision. The next run applies it."""
    vee = options.open_store(store)
    summary = vee.decide(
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
    finish(vee, summary, as_json=as_json, summary_uri=summary_uri)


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
    store: options.Store,
    by: options.By,
    why: options.Why,
    dry_run: options.DryRun = False,
    as_json: options.Json = False,
    summary_uri: options.SummaryUri = None,
) -> None:
    """Stop a delivery or a decision from counting. It stays on record."""
    vee = options.open_store(store)
    summary = vee.withdraw(name, by=by, why=why, dry_run=dry_run)
    finish(vee, summary, as_json=as_json, summary_uri=summary_uri)


@app.command(epilog="Example: vee maintain --store gb")
def maintain(
    store: options.Store, dry_run: options.DryRun = False, as_json: options.Json = False
) -> None:
    """Check the seals, compact the tables and purge dead attempts. History is never touched."""
    vee = options.open_store(store)
    counts = vee.maintain(dry_run=dry_run)
    report = json.dumps(counts) if as_json else _maintenance_report(counts, dry_run)
    with after_commit("The command succeeded, but its counts could not be printed"):
        print_result(report)


def _maintenance_report(counts: dict[str, int], dry_run: bool) -> str:
    dead_rows = f"{counts['dead_rows']:,} rows of dead attempts"
    files = f"{counts['files_before']:,} files"
    if dry_run:
        report = f"Would purge {dead_rows}, and compact {files}."
    else:
        report = f"Purged {dead_rows}, and compacted {files} to {counts['files_after']:,}."
    if counts["kept_rows"]:
        report += (
            f"\nKept {counts['kept_rows']:,} rows of attempts later than the ledger's last entry: "
            "a writer died, was stopped or is at work, or the ledger is older than the other "
            "tables. They can be purged once new entries have taken their numbers. Run this again "
            "then, since until it makes an entry, daily runs gain less from it."
        )
    return report
