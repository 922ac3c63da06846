"""What a writing verb reports, and how that is shown at a terminal or in a notebook."""

import datetime as dt
import io
import json
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NotRequired, TypedDict

from rich.console import Console, Group, RenderableType
from rich.text import Text

from vee_spark.api.text_tables import table
from vee_spark.model.codes import FINAL_RUN, WARNED
from vee_spark.pipeline.settle.failed_meter import ENGINE_ERROR

_MOST_FILES = 6
_MOST_DATES = 14
_MOST_COUNTS = 8
_TEXT_WIDTH = 110
_KIND_NAMES = {
    "intervals": "interval value",
    "daily": "daily value",
    "shape": "shape value",
    "cutoff": "cut-off",
    "response": "IF-014 day",
}
_READINESS_HEADINGS = {
    "date": "date",
    "ready": "ready",
    "days_left": "days left",
    "actual_percent": "actual %",
    "unfilled_periods": "unfilled",
    "mar_failures": "MAR failures",
    "open_findings": "findings",
    "kwh_at_stake": "kWh at stake",
}


class DeliveryRow(TypedDict):
    """One input, and what it was taken for."""

    file: str
    id: str
    state: str  # stored, repeat or refused
    cause: str
    format: str
    unit: str
    stamps: str
    zone: str
    rows: dict[str, int]  # by kind; for intervals, values
    rejects: int
    ignored_columns: list[str]
    ignored_sheets: list[str]
    passed_over: dict[str, int]  # rows and messages with nothing to store, by what they are
    first_date: NotRequired[dt.date]  # if it has meter data
    last_date: NotRequired[dt.date]
    meters: NotRequired[int]  # counted only in a dry run


class MethodRow(TypedDict):
    """What one method settled under one status."""

    method: str
    status: str
    periods: int
    kwh: Decimal


class BatchRow(TypedDict):
    """One batch of the outbox."""

    batch: int
    channel_days: int
    readings: int  # dates of channels that have deemed readings
    folder: str | None  # none if it was sent by other means
    files: int


@dataclass
class Summary:
    """What a call did. `to_json` gives what `--json` prints. Energy is in decimal kWh.

    Counts are of what this call took up, but for `unfilled_periods` and `open_findings`, which are
    the whole store's.

    Attributes:
        moved_kwh: The sum of the sizes of the changes in revised and withdrawn days' totals.
        reconciliations: Spans set against their advances, by check and then by outcome.
        passed_over: Meters that are not smeared, by reason.
        readiness: With `before_final`, a row of the `readiness` export for each date.
        top_findings: Likewise, the open findings with the most at stake on those dates.
        seconds: How long each stage took.
        warnings: What a person should look at, such as an unusual share of withdrawn days.
        head: The hash of the ledger's new entry, for `verify`. A dry run has none.
        run_type: The settlement run that `readiness` is for.
        batches: Those that `send` wrote.
        outbox_findings: Those of the open findings that are the outbox's, by check.
    """

    command: str
    store: str
    rules: str
    dry_run: bool = False
    deliveries: list[DeliveryRow] = field(default_factory=list)
    withdrawn: list[str] = field(default_factory=list)
    rejected_rows: int = 0
    refused_files: int = 0
    run: int | None = None
    as_of: dt.date | None = None
    first_date: dt.date | None = None
    last_date: dt.date | None = None
    channel_days: int = 0
    estimated_channel_days: int = 0
    new_days: int = 0
    revised_days: int = 0
    withdrawn_days: int = 0
    kwh: Decimal = Decimal(0)
    moved_kwh: Decimal = Decimal(0)
    methods: list[MethodRow] = field(default_factory=list)
    reconciliations: dict[str, dict[str, int]] = field(default_factory=dict)
    passed_over: dict[str, int] = field(default_factory=dict)
    findings_opened: dict[str, int] = field(default_factory=dict)
    findings_closed: dict[str, int] = field(default_factory=dict)
    open_findings: int = 0
    unfilled_periods: int = 0
    readiness: list[dict[str, Any]] | None = None
    top_findings: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    head: str | None = None
    run_type: str = FINAL_RUN
    batches: list[BatchRow] = field(default_factory=list)
    outbox_findings: dict[str, int] = field(default_factory=dict)

    @property
    def published_days(self) -> int:
        return self.new_days + self.revised_days + self.withdrawn_days

    @property
    def is_clean(self) -> bool:
        """What `--strict` asks: nothing refused, rejected, unfilled or failed; all dates ready.

        Of a send it asks that no day is blocked, rejected, or withdrawn after being sent.
        """
        if self.refused_files or self.rejected_rows or self.unfilled_periods:
            return False
        if self.command == "send":
            return not self.outbox_findings.keys() - {WARNED}
        if ENGINE_ERROR in self.findings_opened:
            return False
        return all(date["ready"] for date in self.readiness or ())

    def to_json(self) -> str:
        fields = {**vars(self), "published_days": self.published_days}
        return json.dumps(fields, default=str, indent=1)

    def __repr__(self) -> str:
        return _printed(self).export_text().rstrip()

    def _repr_html_(self) -> str:
        page = '<pre style="line-height:1.3">{code}</pre>'
        return _printed(self).export_html(inline_styles=True, code_format=page)


def renderable(summary: Summary) -> RenderableType:
    """Every part is `Text` or a table of it, so that users' text is never taken for markup."""
    parts: list[RenderableType] = [*_stored_lines(summary)]
    parts += map(Text, left_out_lines(summary))
    parts += _not_stored_lines(summary, "repeat", "Already stored", style="")
    parts += _not_stored_lines(summary, "refused", "Refused", style="red")
    parts += [Text(f"Withdrawn: {name}. It stays on record.") for name in summary.withdrawn]
    if summary.command == "send":
        parts += (
            map(_batch_line, summary.batches) if summary.batches else [Text("Nothing to send.")]
        )
    if summary.run:
        parts += _run_lines(summary)
    if summary.readiness is not None:
        parts += _readiness_lines(summary.readiness, summary.run_type)
        parts += map(_finding_line, summary.top_findings)
    parts += [Text(note, style="yellow") for note in summary.notes]
    parts += [Text(f"WARNING: {warning}", style="bold red") for warning in summary.warnings]
    parts += _closing_lines(summary)
    return Group(*parts)


def _printed(summary: Summary) -> Console:
    console = Console(file=io.StringIO(), width=_TEXT_WIDTH, record=True, force_jupyter=False)
    console.print(renderable(summary))
    return console


def _in_state(summary: Summary, state: str) -> list[DeliveryRow]:
    return [delivery for delivery in summary.deliveries if delivery["state"] == state]


def _stored_lines(summary: Summary) -> Iterator[Text]:
    """A real run gives only the total. Any other call lists the files, or the first few."""
    stored = _in_state(summary, "stored")
    is_real_run = summary.run and not summary.dry_run
    if not is_real_run:
        yield from map(_delivery_line, stored if summary.dry_run else stored[:_MOST_FILES])
    if len(stored) > _MOST_FILES or (stored and is_real_run):
        files = _counted(len(stored), "file")
        yield Text(
            f"Took in {files}: {_contents(stored)}; {summary.rejected_rows:,} rows rejected."
        )


def _delivery_line(delivery: DeliveryRow) -> Text:
    stamps = f"{delivery['stamps']} stamps" if delivery["stamps"] else ""
    read_as = [delivery["format"], delivery["unit"], stamps, delivery["zone"]]
    holds = [_contents([delivery])]
    if delivery.get("meters"):
        holds.append(_counted(delivery["meters"], "meter"))
    if "first_date" in delivery:
        holds.append(f"{delivery['first_date']} to {delivery['last_date']}")
    return Text(
        f"{delivery['id']}  {delivery['file']}: {', '.join(filter(None, read_as))}; "
        f"{', '.join(holds)}; {delivery['rejects']:,} rejected"
    )


def left_out_lines(summary: Summary) -> Iterator[str]:
    """What the readers left out of the stored files. Each name comes once, and none is cut."""
    columns: dict[str, None] = {}
    sheets: dict[str, None] = {}
    passed_over: Counter[str] = Counter()
    for delivery in _in_state(summary, "stored"):
        columns |= dict.fromkeys(delivery["ignored_columns"])
        sheets |= dict.fromkeys(delivery["ignored_sheets"])
        passed_over.update(delivery["passed_over"])
    if columns:
        yield f"Ignored columns: {', '.join(map(repr, columns))}."
    if sheets:
        yield f"Ignored sheets: {', '.join(map(repr, sheets))}."
    if passed_over:
        counts = [f"{what} ({count:,})" for what, count in passed_over.most_common()]
        yield f"Passed over: {', '.join(counts)}."


def _not_stored_lines(summary: Summary, state: str, label: str, style: str) -> Iterator[Text]:
    deliveries = _in_state(summary, state)
    for delivery in deliveries[:_MOST_FILES]:
        yield Text(f"{label}: {delivery['file']}. {delivery['cause']}", style=style)
    unlisted = len(deliveries[_MOST_FILES:])
    if unlisted:
        yield Text(f"{label}: {unlisted:,} more; `vee export deliveries` lists them.", style=style)


def _contents(deliveries: list[DeliveryRow]) -> str:
    counts: Counter[str] = Counter()
    for delivery in deliveries:
        for kind, count in delivery["rows"].items():
            counts[_KIND_NAMES.get(kind, kind)] += count
    plurals = {name if count == 1 else f"{name}s": count for name, count in counts.items()}
    return _largest_first(plurals) or "no rows"


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _largest_first(counts: Mapping[str, int]) -> str:
    """As in: 12 passed, 1 failed."""
    told = [f"{count:,} {name}" for name, count in Counter(counts).most_common()]
    if len(told) > _MOST_COUNTS:
        told[_MOST_COUNTS:] = ["…"]
    return ", ".join(told)


def _batch_line(batch: BatchRow) -> Text:
    days = _counted(batch["channel_days"], "channel-day")
    holds = f"{days} and {_counted(batch['readings'], 'deemed reading')}"
    where = "sent by other means" if batch["folder"] is None else f"for {batch['folder']}"
    if batch["files"]:
        where = f"as {_counted(batch['files'], 'file')} in {batch['folder']}"
    return Text(f"Batch {batch['batch']}: {holds}, {where}.", style="bold")


def _run_lines(summary: Summary) -> Iterator[RenderableType]:
    name = "Next run" if summary.dry_run else f"Run {summary.run}"
    dates = "no dates to settle"
    if summary.first_date:
        dates = f"{summary.first_date} to {summary.last_date}"
    yield Text(f"{name} of {summary.rules}, as of {summary.as_of}: {dates}", style="bold")
    if summary.methods:
        yield _methods_table(summary)
    yield Text(
        f"Channel-days: {summary.channel_days:,} settled, "
        f"{summary.estimated_channel_days:,} with estimates; {_what_was_published(summary)}."
    )
    if summary.reconciliations:
        by_check = summary.reconciliations.items()
        spans = [f"{check} {_largest_first(outcomes)}" for check, outcomes in by_check]
        yield Text(f"Against advances: {'; '.join(spans)}.")
    if summary.passed_over:
        yield Text(f"Meters passed over: {_largest_first(summary.passed_over)}.")
    yield _findings_line(summary)
    style = "red" if summary.unfilled_periods else ""
    yield Text(f"Unfilled periods: {summary.unfilled_periods:,}.", style=style)


def _methods_table(summary: Summary) -> RenderableType:
    rows = []
    for row in summary.methods:
        share = row["kwh"] / (summary.kwh or 1)
        rows.append(
            (row["method"], row["status"], row["periods"], f"{row['kwh']:,.3f}", f"{share:.2%}")
        )
    return table(("method", "status", "periods", "kWh", "share"), rows, left=2)


def _what_was_published(summary: Summary) -> str:
    if not summary.published_days:
        return "nothing to publish"
    told = (
        f"{summary.new_days:,} new, {summary.revised_days:,} revised, "
        f"{summary.withdrawn_days:,} withdrawn"
    )
    if summary.revised_days or summary.withdrawn_days:
        told += f", moving {summary.moved_kwh:,.3f} kWh"
    return told


def _findings_line(summary: Summary) -> Text:
    told = [f"{summary.open_findings:,} open"]
    if summary.findings_opened:
        told.append(f"opened {_largest_first(summary.findings_opened)}")
    if summary.findings_closed:
        told.append(f"closed {_largest_first(summary.findings_closed)}")
    return Text(f"Findings: {'; '.join(told)}.")


def _readiness_lines(dates: list[dict[str, Any]], run_type: str) -> Iterator[RenderableType]:
    """If there are too many dates to show, those that are not ready come before the others."""
    ready = [date for date in dates if date["ready"]]
    not_ready = [date for date in dates if not date["ready"]]
    run = "final" if run_type == FINAL_RUN else run_type
    yield Text(
        f"Before the {run} run: {len(ready)} of {len(dates)} dates are ready.",
        style="red" if not_ready else "bold",
    )
    shown = sorted([*not_ready, *ready][:_MOST_DATES], key=lambda date: date["date"])
    if shown:
        rows = [[*map(date.get, _READINESS_HEADINGS), _most_estimated(date)] for date in shown]
        yield table([*_READINESS_HEADINGS.values(), "most estimated"], rows, left=2)


def _most_estimated(date: dict[str, Any]) -> str:
    """The method that estimated most of a date's energy, and how much."""
    estimates = [(kwh, name) for name, kwh in date["kwh_by_method"].items() if name != "measured"]
    if not estimates:
        return ""
    kwh, name = max(estimates)
    return f"{name} {kwh:,.1f}"


def _finding_line(finding: dict[str, Any]) -> Text:
    return Text(
        f"{finding['finding']}  {finding['meter']}  {finding['date']}  {finding['check']}  "
        f"{finding['kwh_at_stake']:,} kWh"
    )


def _closing_lines(summary: Summary) -> Iterator[Text]:
    if summary.dry_run:
        yield Text("This was a dry run: nothing was kept.", style="bold")
        return
    steps = _next_steps(summary)
    if steps:
        yield Text("Next:", style="bold")
    for step in steps:
        yield Text(f"  vee {step} --store {shlex.quote(summary.store)}")


def _next_steps(summary: Summary) -> list[str]:
    steps = []
    if summary.rejected_rows:
        steps.append("export rejects --out rejects.csv")
    if not summary.run:
        if summary.withdrawn or _in_state(summary, "stored"):
            steps.append("settle")
        return steps
    if summary.open_findings:
        steps.append("export findings --out findings.csv")
    if summary.first_date:
        steps += ["export periods --out periods.csv", "report --out report.html"]
    return steps
