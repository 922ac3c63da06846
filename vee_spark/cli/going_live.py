"""The commands by which a store takes another system's place: `adopt` and `send`."""

from typing import Annotated

from typer import Option, Typer

from vee_spark.cli import options
from vee_spark.cli.output import finish

app = Typer()


@app.command(epilog='Example: vee adopt history/ --by asha --why "go-live" --store gb')
def adopt(
    store: options.Store,
    by: options.By,
    why: options.Why,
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
    """Take over another system's published periods. The next run publishes them as they are."""
    vee = options.open_store(store, rules)
    summary = vee.adopt(
        *(files or ()),
        by=by,
        why=why,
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


@app.command(epilog="Example: vee send --out /gateway/outgoing --store gb")
def send(
    store: options.Store,
    out: Annotated[
        str | None, Option(metavar="FOLDER", help="Where the files go. It may hold earlier ones.")
    ] = None,
    again: Annotated[
        int | None, Option(metavar="BATCH", help="Write this batch once more, and nothing else.")
    ] = None,
    rejected: Annotated[
        bool,
        Option(
            "--rejected", help="Also send the rejected days, or those of --meter, --from, --to."
        ),
    ] = False,
    meter: options.Meter = None,
    first: options.First = None,
    last: options.Last = None,
    sent_to_run: Annotated[
        int | None,
        Option(metavar="ID", help="Only record that all that stood after this run has been sent."),
    ] = None,
    rules: options.Rules = None,
    dry_run: options.DryRun = False,
    strict: Annotated[
        bool,
        Option(
            "--strict", help="Exit with 3 if a day is blocked, rejected, or withdrawn once sent."
        ),
    ] = False,
    as_json: options.Json = False,
    summary_uri: options.SummaryUri = None,
) -> None:
    """Write all that the market has not been sent, in its format, and record the batch."""
    vee = options.open_store(store, rules)
    summary = vee.send(
        out,
        again=again,
        rejected=rejected,
        meter=meter,
        first=first,
        last=last,
        sent_to_run=sent_to_run,
        dry_run=dry_run,
    )
    finish(vee, summary, as_json=as_json, summary_uri=summary_uri, strict=strict)
