"""A summary as it is shown: at a terminal, as text, or in a notebook. Users' text is never taken for markup."""

import io
import shlex
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from vee_spark.api.summary import Summary

_MOST_FILES, _MOST_DATES = 6, 14
_KINDS = {
    "intervals": "interval values",
    "daily": "daily values",
    "shape": "shape values",
    "cutoff": "cut-offs",
}


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]], left: int = 1) -> Table:
    """The first `left` columns are text, and the rest numbers."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for n, heading in enumerate(headings):
        grid.add_column(heading, justify="left" if n < left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(_cell(cell)) for cell in row))
    return grid


def _cell(cell: Any) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "" if cell is None else f"{cell:,}" if isinstance(cell, int) else str(cell)


def _counts(counts: dict[str, int], most: int = 8) -> str:
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {name}" for name, count in ranked[:most]) + (
        ", …" if len(ranked) > most else ""
    )


def renderable(summary: "Summary") -> RenderableType:
    parts: list[RenderableType] = [*_deliveries(summary)]
    parts += [Text(f"Withdrawn: {name}. It stays on record.") for name in summary.withdrawn]
    if summary.run:
        parts += _run(summary)
    if summary.readiness is not None:
        parts += _readiness(summary)
    parts += [Text(note, style="yellow") for note in summary.notes]
    if summary.dry_run:
        parts.append(Text("This was a dry run: nothing was kept.", style="bold"))
    elif steps := _next_steps(summary):
        parts += [
            Text("Next:", style="bold"),
            *(Text(f"  vee {step} --store {shlex.quote(summary.store)}") for step in steps),
        ]
    return Group(*parts)


def _deliveries(summary: "Summary") -> Iterator[Text]:
    stored = [d for d in summary.deliveries if d["state"] == "stored"]
    if summary.dry_run or not summary.run:
        for d in stored[: None if summary.dry_run else _MOST_FILES]:
            dates = f", {d['first_date']} to {d['last_date']}" if "first_date" in d else ""
            meters = f", {d['meters']:,} meters" if d.get("meters") else ""
            read_as = ", ".join(
                filter(
                    None,
                    (d["format"], d["unit"], d["stamps"] and f"{d['stamps']} stamps", d["zone"]),
                )
            )
            yield Text(
                f"{d['id']}  {d['file']}: {read_as}; {_contents([d])}{meters}{dates}; {d['rejects']:,} rejected"
            )
    if len(stored) > _MOST_FILES or (stored and summary.run and not summary.dry_run):
        files = f"{len(stored):,} file{'s' * (len(stored) > 1)}"
        yield Text(
            f"Took in {files}: {_contents(stored)}; {summary.rejected_rows:,} rows rejected."
        )
    for state, label, style in (("repeat", "Already stored", ""), ("refused", "Refused", "red")):
        own = [d for d in summary.deliveries if d["state"] == state]
        for d in own[:_MOST_FILES]:
            yield Text(f"{label}: {d['file']}. {d['cause']}", style=style)
        if len(own) > _MOST_FILES:
            yield Text(
                f"{label}: {len(own) - _MOST_FILES:,} more; `vee export deliveries` lists them.",
                style=style,
            )


def _contents(deliveries: list[dict[str, Any]]) -> str:
    counts: dict[str, int] = {}
    for kind, count in (item for d in deliveries for item in d["rows"].items()):
        name = _KINDS.get(kind, f"{kind}s")
        counts[name] = counts.get(name, 0) + count
    return _counts(counts) or "no rows"


def _run(s: "Summary") -> Iterator[RenderableType]:
    dates = f"{s.first_date} to {s.last_date}" if s.first_date else "no dates to settle"
    yield Text(
        f"{'Next run' if s.dry_run else f'Run {s.run}'} of {s.rules}, as of {s.as_of}: {dates}",
        style="bold",
    )
    if s.methods:
        rows = (
            (
                m["method"],
                m["status"],
                m["periods"],
                f"{m['kwh']:,.3f}",
                f"{m['kwh'] / (s.kwh or 1):.2%}",
            )
            for m in s.methods
        )
        yield table(("method", "status", "periods", "kWh", "share"), rows, left=2)
    moved = f", moving {s.moved_kwh:,.3f} kWh" if s.revised_days or s.withdrawn_days else ""
    changed = (
        f"{s.new_days:,} new, {s.revised_days:,} revised, {s.withdrawn_days:,} withdrawn{moved}"
    )
    changed = changed if s.published_days else "nothing to publish"
    yield Text(
        f"Channel-days: {s.channel_days:,} settled, {s.estimated_channel_days:,} with estimates; {changed}."
    )
    if s.reconciliations:
        spans = (f"{check} {_counts(outcomes)}" for check, outcomes in s.reconciliations.items())
        yield Text(f"Against advances: {'; '.join(spans)}.")
    if s.passed_over:
        yield Text(f"Meters passed over: {_counts(s.passed_over)}.")
    changes = [
        f"{label} {_counts(counts)}"
        for label, counts in (("opened", s.findings_opened), ("closed", s.findings_closed))
        if counts
    ]
    yield Text(f"Findings: {'; '.join([f'{s.open_findings:,} open', *changes])}.")
    yield Text(
        f"Unfilled periods: {s.unfilled_periods:,}.", style="red" if s.unfilled_periods else ""
    )


def _readiness(summary: "Summary") -> Iterator[RenderableType]:
    dates = summary.readiness or []
    late = [date for date in dates if not date["ready"]]
    yield Text(
        f"Before the final run: {len(dates) - len(late)} of {len(dates)} dates are ready.",
        style="red" if late else "bold",
    )
    shown = sorted(
        [*late, *(date for date in dates if date["ready"])][:_MOST_DATES],
        key=lambda date: date["date"],
    )
    columns = {
        "date": "date",
        "ready": "ready",
        "days_left": "days left",
        "actual_percent": "actual %",
        "unfilled_periods": "unfilled",
    }
    columns |= {
        "mar_failures": "MAR failures",
        "open_findings": "findings",
        "kwh_at_stake": "kWh at stake",
    }
    if shown:
        yield table(
            [*columns.values(), "most estimated"],
            ([*(date[key] for key in columns), _most_estimated(date)] for date in shown),
            left=2,
        )
    for one in summary.top_findings:
        yield Text(
            f"{one['finding']}  {one['meter']}  {one['date']}  {one['check']}  {one['kwh_at_stake']:,} kWh"
        )


def _most_estimated(date: dict[str, Any]) -> str:
    methods = {name: energy for name, energy in date["kwh_by_method"].items() if name != "measured"}
    return max(
        (
            f"{name} {energy:,.1f}"
            for name, energy in methods.items()
            if energy == max(methods.values())
        ),
        default="",
    )


def _next_steps(summary: "Summary") -> list[str]:
    steps = ["export rejects --out rejects.csv"] if summary.rejected_rows else []
    if not summary.run:
        return (
            [*steps, "settle"]
            if summary.withdrawn or any(d["state"] == "stored" for d in summary.deliveries)
            else steps
        )
    steps += ["export findings --out findings.csv"] if summary.open_findings else []
    return (
        [*steps, "export periods --out periods.csv", "report --out report.html"]
        if summary.first_date
        else steps
    )


def _recorded(summary: "Summary") -> Console:
    console = Console(file=io.StringIO(), width=110, record=True, force_jupyter=False)
    console.print(renderable(summary))
    return console


def as_text(summary: "Summary") -> str:
    return _recorded(summary).export_text().rstrip()


def as_html(summary: "Summary") -> str:
    return _recorded(summary).export_html(
        inline_styles=True, code_format='<pre style="line-height:1.3">{code}</pre>'
    )
