"""Tables of what came in and what was done, for an audit."""

from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.calendar import instant_text, to_date
from vee_spark.model.codes import FLAGS, Mark
from vee_spark.model.energy import to_kwh
from vee_spark.pipeline.read.gather import day
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.store.store import Store, withdrawn
from vee_spark.store.views import kwh

_TEXT, _LONG, _DATE = pa.string(), pa.int64(), pa.date32()


def _frame(store: Store, rows: list[dict[str, Any]], /, **columns: pa.DataType) -> DataFrame:
    return store.spark.createDataFrame(pa.Table.from_pylist(rows, pa.schema(columns)))


def _after(study: StoreView, selection: Selection) -> int:
    return (
        study.store.ledger.at_run(selection.since_run).entries[-1].attempt
        if selection.since_run
        else 0
    )


def runs(study: StoreView, selection: Selection) -> DataFrame:
    counts = ("channel_days", "new_days", "revised_days", "withdrawn_days")
    rows = [
        {
            **entry.model_dump(include={"command", "recorded_at", "user", "product"}),
            **{name: run.tally.get(name, 0) for name in counts},
            "run": run.id,
            "as_of": to_date(run.as_of),
            "rules": entry.rulebook["name"],
            "from": to_date(run.publish[0][0]) if run.publish else None,
            "to": to_date(run.publish[-1][1]) if run.publish else None,
            "moved_kwh": to_kwh(run.tally.get("moved", 0)),
            "unfilled_periods": run.unfilled,
            "open_findings": run.open_findings,
        }
        for entry in study.store.ledger.entries
        if (run := entry.run) and run.id > selection.since_run
    ]
    texts = dict.fromkeys(("command", "rules", "recorded_at", "user", "product"), _TEXT)
    numbers = dict.fromkeys((*counts, "unfilled_periods", "open_findings"), _LONG)
    return _frame(
        study.store,
        rows,
        run=_LONG,
        as_of=_DATE,
        **{"from": _DATE, "to": _DATE},
        **numbers,
        moved_kwh=pa.decimal128(19, 6),
        **texts,
    )


def deliveries(study: StoreView, selection: Selection) -> DataFrame:
    ledger, after = study.store.ledger, _after(study, selection)
    gone = {
        (w.attempt, w.file): (w, entry)
        for entry in ledger.entries
        for w in entry.withdrawals
        if w.line is None
    }
    rows = []
    for entry, d in ledger.deliveries():
        withdrawal, by = gone.get((entry.attempt, d.file), (None, entry))
        if by.attempt > after:
            rows.append(
                {
                    **d.model_dump(include={"format", "cause", "digest"}),
                    "delivery": d.id,
                    "file": d.name,
                    "state": "withdrawn" if withdrawal else d.state,
                    "received_at": instant_text(d.received_at),
                    "recorded_at": entry.recorded_at,
                    "user": entry.user,
                    "from": to_date(d.first) if d.first <= d.last else None,
                    "to": to_date(d.last) if d.first <= d.last else None,
                    "rows": sum(count for kind, count in d.rows.items() if kind != "reject"),
                    "rejects": d.rows.get("reject", 0),
                    **(
                        {
                            "withdrawn_by": withdrawal.by,
                            "withdrawn_why": withdrawal.why,
                            "withdrawn_at": by.recorded_at,
                        }
                        if withdrawal
                        else {}
                    ),
                }
            )
    first = dict.fromkeys(("delivery", "file", "state", "received_at", "format"), _TEXT)
    last = dict.fromkeys(
        ("cause", "recorded_at", "user", "withdrawn_by", "withdrawn_why", "withdrawn_at", "digest"),
        _TEXT,
    )
    return _frame(
        study.store,
        rows,
        **first,
        **{"from": _DATE, "to": _DATE},
        rows=_LONG,
        rejects=_LONG,
        **last,
    )


def with_delivery(study: StoreView, selection: Selection, rows: DataFrame) -> DataFrame:
    """Add each input row's `delivery`, its `file_name`, and `at_line`: its line in the whole file."""
    listed = [
        {
            "attempt": entry.attempt,
            "file": d.file,
            "delivery": d.id,
            "file_name": d.name,
            "recorded_at": entry.recorded_at,
            "before": list(d.lines_before.items()),
        }
        for entry, d in study.store.ledger.deliveries()
        if entry.attempt > _after(study, selection)
    ]
    files = _frame(
        study.store,
        listed,
        attempt=_LONG,
        file=pa.int32(),
        delivery=_TEXT,
        file_name=_TEXT,
        recorded_at=_TEXT,
        before=pa.map_(_LONG, _LONG),
    )
    rows = selection.of_meter(rows).join(F.broadcast(files), ["attempt", "file"], "inner")
    return rows.selectExpr("*", "line + coalesce(try_element_at(before, block), 0) AS at_line")


def rejects(study: StoreView, selection: Selection) -> DataFrame:
    rows = with_delivery(
        study, selection, study.store.delivered().where("kind = 'reject'")
    ).orderBy("attempt", "file", "at_line")
    return rows.selectExpr(
        "file_name AS file", "at_line AS line", "name AS cause", "text", "delivery"
    )


def decisions(study: StoreView, selection: Selection) -> DataFrame:
    """The decisions file's columns first, so that the export can be ingested. Withdrawn ones stay on record."""
    rows = study.store.delivered().where(
        f"kind = 'decision' AND date BETWEEN {day(selection.first)} AND {day(selection.last)}"
    )
    rows = with_delivery(study, selection, rows).orderBy("attempt", "file", "at_line")
    return rows.selectExpr(
        "name AS decision",
        "meter",
        "timestamp_seconds(starts) AS start",
        "timestamp_seconds(ends) AS `end`",
        *(f"get_json_object(detail, '$.{key}') AS `{key}`" for key in ("by", "why")),
        "direction",
        f"{kwh('value')} AS kwh",
        "concat(delivery, ':', line) AS id",
        f"IF({withdrawn(study.store.ledger.withdrawals())}, 'withdrawn', 'in force') AS state",
        "recorded_at",
        *(f"get_json_object(detail, '$.{key}') AS `{key}`" for key in ("finding", "check")),
    )


def originals(study: StoreView, selection: Selection) -> DataFrame:
    """Every interval value as it was delivered, in every delivery, withdrawn ones too."""
    rows = with_delivery(
        study, selection, selection.of(study.store.delivered().where("kind = 'intervals'"))
    )
    rows = rows.selectExpr("*", "posexplode(`values`) AS (n, amount)")
    rows = rows.selectExpr(
        "*", "coalesce(get(slots, n), n) + 1 AS period", "coalesce(get(marks, n), 0) AS mark"
    )
    flags = ", ".join(
        f"IF(mark & {mark.value} > 0, '{name}', NULL)" for name, mark in FLAGS.items()
    )
    return rows.orderBy(
        "meter", "direction", "date", "period", "received", "attempt", "amount"
    ).selectExpr(
        "meter",
        "direction",
        "date",
        "period",
        f"IF(mark & {Mark.BLANK.value} = 0, {kwh('amount')}, NULL) AS delivered",
        f"IF(mark & {Mark.ESTIMATED.value} > 0, 'estimated', 'actual') AS status",
        f"concat_ws('|', {flags}) AS flags",
        f"IF(mark & {Mark.BLANK.value} > 0, text, NULL) AS text",
        "timestamp_seconds(received) AS received_at",
        "delivery",
        f"IF({withdrawn(study.store.ledger.withdrawals())}, 'withdrawn', 'stored') AS state",
    )
