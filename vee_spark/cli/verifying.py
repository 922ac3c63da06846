"""The command that checks a store."""

import json
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Exit, Option, Typer

from vee_spark.cli import options
from vee_spark.cli.exits import FAILED
from vee_spark.cli.output import console, print_warnings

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
    found = options.open_store(store, udf=udf).verification(head)
    differences = _first_days(found.differences)
    due = _first_days(found.due)
    if as_json:
        _print_json(found, differences, due)
    else:
        _print_seals(found)
        _print_days(found, differences, due)
    print_warnings(found.warnings)
    if found.damage or differences.total:
        raise Exit(FAILED)


def _first_days(days: "DataFrame") -> _Days:
    shown = days.limit(_MOST_SHOWN).collect()
    # Counting is another job for Spark, so it is done only if there may be more.
    total = len(shown) if len(shown) < _MOST_SHOWN else days.count()
    return _Days(days.columns, shown, total)


def _print_json(found: "Verification", differences: _Days, due: _Days) -> None:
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
    print(json.dumps(result, default=str, indent=1))


def _print_seals(found: "Verification") -> None:
    from vee_spark.store.recovery import HOW_TO_RECOVER

    if found.damage:
        print("The store is damaged:")
        for fault in found.damage:
            print(f"  {fault}")
        print(HOW_TO_RECOVER)
        return
    if found.is_sealed:
        print("The ledger's chain is whole, and every row is as it was sealed.")
    else:
        print("An earlier release wrote this store. It has no seals until its next write.")
    print(f"Head, at entry {found.entries}: {found.head}")
    if found.given_head_entry:
        print(f"The given head is entry {found.given_head_entry}. Nothing up to it has changed.")


def _print_days(found: "Verification", differences: _Days, due: _Days) -> None:
    from vee_spark.api.text_tables import table

    if due.total:
        console().print(table(due.columns, due.shown, left=4))
        print(
            f"Channel-days due to be settled again: {due.total:,}. An earlier release settled "
            "them by rules that have since been corrected, and the next run revises them."
        )
    if differences.total:
        console().print(table(differences.columns, differences.shown, left=4))
        print(f"Differences: {differences.total:,}.")
        if not found.damage:
            print("If inputs were edited and put back, settle these days again with --from.")
    if not (found.damage or due.total or differences.total):
        print("Every published day is what its stored inputs give.")
