"""Another system's published periods, which keep their own statuses and reasons (C13)."""

from vee_spark.formats.cells import words
from vee_spark.formats.cells.batch import CellBatch
from vee_spark.formats.cells.column import Column
from vee_spark.formats.context import ADOPTED, ReadContext
from vee_spark.formats.layout import Layout
from vee_spark.model.errors import RefusedFile
from vee_spark.model.inputs import InputKind

_LONGEST_REASON = 100


def require_periods(rows: CellBatch, layout: Layout) -> None:
    """Refuse a file that holds anything else. A message that is rejected holds nothing."""
    kind = rows.kind or layout.kind
    if kind != InputKind.INTERVALS and rows.ok.any():
        raise RefusedFile(
            f"It has rows of the kind {kind}, which are no published periods. Leave them "
            "out; if the store should have them, give them to `vee ingest`."
        )


def published_details(rows: CellBatch, minutes: int, context: ReadContext) -> dict[str, Column]:
    """The entries of the rows' `detail` by which they are published as they came.

    Raises:
        RefusedFile: They could not be.
    """
    if minutes != context.calendar.period_minutes:
        raise RefusedFile(
            f"It has values of {minutes} minutes, but the store publishes periods of "
            f"{context.calendar.period_minutes}. Get the periods as they were settled."
        )
    if context.options.published == ADOPTED and "status" not in rows:
        raise RefusedFile(
            "It has no statuses, so its estimates cannot be told from its actual values. Give "
            "--columns status=COLUMN; or if all were measured, add a column that says actual."
        )
    return {
        "adopted": Column.constant("true", len(rows)),
        "status": rows["status"].map(words.code),
        "reason": rows.parsed("reason", _reason),
    }


def _reason(text: str) -> str:
    """A bar would part the fields of a stored label."""
    if "|" in text or len(text) > _LONGEST_REASON:
        raise ValueError(f"a text of up to {_LONGEST_REASON} characters, with no |")
    return text
