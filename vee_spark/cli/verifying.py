"""The command that checks a store."""

import json
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Exit, Option, Typer

from vee_spark.cli import options
from vee_spark.cli.exits import FAILED, after_commit
from vee_spark.cli.output import print_warnings, styled
from vee_spark.cli.streams import print_result, tell

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, Row

    from vee_spark.pipeline.settle.verify import Verification

app = Typer()

_MOST_SHOWN = 50


class _Days(NamedTuple):
    """Some channel-days that `verify` lists."""

    columns: list[str]
    shown: list["Row"]
    total: int


@app.command(epilog="Example: vee verify --store gb")
def verify(
    store: options.Store,
    head: Annotated[
        str | None,
        Option(metavar="HASH", help="An earlier head, to show that the ledger has only grown."),
    ] = None,
    udf: options.UdfChoice = options.Udf.ARROW,
    as_json: options.Json = False,
) -> None:
    """Check the seals on every row, recompute every day, and exit with 1 if anything is wrong."""
    from vee_spark.api.arguments import to_hash

    found = options.open_store(store, udf=udf).verification(head)
    differences = _first_days(found.differences)
    due = _first_days(found.due)
    if as_json:
        report = _as_json(found, differences, due)
    else:
        lines = _on_the_seals(found, to_hash(head)) + _on_the_days(found, differences, due)
        report = "\n".join(lines)
    print_warnings(found.warnings)
    if found.damage or differences.total:
        try:
            print_result(report)
        except OSError as error:
            tell(f"Something is wrong with the store, but the report was not printed: {error}")
        raise Exit(FAILED)
    with after_commit("Nothing is wrong with the store, but the report could not be printed"):
        print_result(report)


def _first_days(days: "DataFrame") -> _Days:
    shown = days.limit(_MOST_SHOWN).collect()
    # Counting is another job for Spark, so it is done only if there may be more.
    total = len(shown) if len(shown) < _MOST_SHOWN else days.count()
    return _Days(days.columns, shown, total)


def _as_json(found: "Verification", differences: _Days, due: _Days) -> str:
    result = {
        "differences": differences.total,
        "days": [row.asDict() for row in differences.shown],
        "damage": found.damage,
        "warnings": found.warnings,
        "due": due.total,
        "due_days": [row.asDict() for row in due.shown],
        "sealed": found.is_sealed,
        "entries": found.entries,
        "head": found.head,
        "given_head_entry": found.given_head_entry,
    }
    return json.dumps(result, default=str, indent=1)


def _on_the_seals(found: "Verification", given_head: str | None) -> list[str]:
    from vee_spark.store.recovery import HOW_TO_RECOVER, unknown_head

    if given_head and found.damage == [unknown_head(given_head)]:
        return ["The store does not have the given head.", *found.damage]
    if found.damage:
        return ["The store is damaged:", *(f"  {fault}" for fault in found.damage), HOW_TO_RECOVER]
    if found.is_sealed:
        lines = ["The ledger's chain is whole, and every row is as it was sealed."]
    else:
        lines = ["An earlier release wrote this store. It has no seals until its next write."]
    lines.append(f"Head, at entry {found.entries}: {found.head}")
    if entry := found.given_head_entry:
        lines.append(f"The given head is entry {entry}. Nothing up to it has changed.")
    return lines


def _on_the_days(found: "Verification", differences: _Days, due: _Days) -> list[str]:
    from vee_spark.api.text_tables import table

    lines = []
    if due.total:
        lines.append(styled(table(due.columns, due.shown, left=4)))
        lines.append(
            f"Channel-days due to be settled again: {due.total:,}. An earlier release settled "
            "them by rules that have since been corrected, and the next run revises them."
        )
    if differences.total:
        lines.append(styled(table(differences.columns, differences.shown, left=4)))
        lines.append(f"Differences: {differences.total:,}.")
        if not found.damage:
            lines.append("If inputs were edited and put back, settle these days again with --from.")
    if not (found.damage or due.total or differences.total):
        lines.append("Every published day is what its stored inputs give.")
    return lines
