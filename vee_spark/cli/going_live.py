"""The commands by which a store takes another system's place: `adopt` and `send`."""

from typer import Typer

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
