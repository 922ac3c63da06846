"""What a writing verb reports."""

import datetime as dt
import json
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import Any

from vee_spark.model.calendar import to_date
from vee_spark.model.energy import to_kwh
from vee_spark.store.ledger import Entry


@dataclass
class Summary:
    """Counts are of what this call took up, but for `unfilled_periods` and `open_findings`, which are the store's.

    `to_json` gives what `--json` prints. Energy is in decimal kWh.
    """

    command: str
    store: str
    rules: str
    dry_run: bool = False
    deliveries: list[dict[str, Any]] = field(default_factory=list)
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
    moved_kwh: Decimal = Decimal(
        0
    )  # the sum of the sizes of the changes in revised and withdrawn days' totals
    methods: list[dict[str, Any]] = field(default_factory=list)
    reconciliations: dict[str, dict[str, int]] = field(
        default_factory=dict
    )  # spans, by check and outcome
    passed_over: dict[str, int] = field(
        default_factory=dict
    )  # meters that are not smeared, by reason
    findings_opened: dict[str, int] = field(default_factory=dict)
    findings_closed: dict[str, int] = field(default_factory=dict)
    open_findings: int = 0
    unfilled_periods: int = 0
    readiness: list[dict[str, Any]] | None = None
    top_findings: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def published_days(self) -> int:
        return self.new_days + self.revised_days + self.withdrawn_days

    @property
    def is_clean(self) -> bool:
        """What `--strict` asks: no file refused, no row rejected, no period unfilled, and the dates ready."""
        faults = (
            self.refused_files
            or self.rejected_rows
            or self.unfilled_periods
            or "engine-error" in self.findings_opened
        )
        return not faults and all(date["ready"] for date in self.readiness or ())

    def to_json(self) -> str:
        return json.dumps(
            {**asdict(self), "published_days": self.published_days}, default=str, indent=1
        )

    def __repr__(self) -> str:
        from vee_spark.api.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from vee_spark.api.display import as_html

        return as_html(self)


def fill(summary: Summary, entry: Entry, method_order: list[str]) -> None:
    """Add what an entry records."""
    for d in entry.deliveries:
        dates = (
            {"first_date": to_date(d.first), "last_date": to_date(d.last)}
            if d.first <= d.last
            else {}
        )
        rejects = d.rows.get("reject", 0)
        shown = d.model_dump(include={"id", "state", "cause", "format", "unit", "stamps", "zone"})
        rows = {kind: count for kind, count in d.rows.items() if kind != "reject" and count}
        summary.deliveries.append(
            {"file": d.name, **shown, "rows": rows, "rejects": rejects, **dates}
        )
        summary.rejected_rows += rejects * (d.state == "stored")
        summary.refused_files += d.state == "refused"
    summary.withdrawn = list(dict.fromkeys(one.id for one in entry.withdrawals))
    if not (run := entry.run):
        return
    summary.run, summary.as_of = run.id, to_date(run.as_of)
    if run.publish:
        summary.first_date, summary.last_date = (
            to_date(run.publish[0][0]),
            to_date(run.publish[-1][1]),
        )
    for name in (
        "channel_days",
        "estimated_channel_days",
        "new_days",
        "revised_days",
        "withdrawn_days",
    ):
        setattr(summary, name, run.tally.get(name, 0))
    summary.moved_kwh, summary.open_findings, summary.unfilled_periods = (
        to_kwh(run.tally.get("moved", 0)),
        run.open_findings,
        run.unfilled,
    )
    for name, amount in sorted(run.tally.items()):
        kind, *keys = name.split("|")
        if kind == "periods":
            energy = to_kwh(run.tally.get(name.replace("periods", "energy", 1), 0))
            summary.methods.append(
                {"method": keys[0], "status": keys[1], "periods": amount, "kwh": energy}
            )
        elif kind == "spans":
            summary.reconciliations.setdefault(keys[0], {})[keys[1]] = amount
        elif kind in ("opened", "closed"):
            getattr(summary, f"findings_{kind}")[keys[0]] = amount
    order = ["measured", *method_order]
    summary.methods.sort(
        key=lambda row: (
            order.index(row["method"]) if row["method"] in order else len(order),
            -row["periods"],
        )
    )
    summary.kwh = sum((row["kwh"] for row in summary.methods), Decimal(0))
