"""What an operator is told of a damaged store: what is wrong, and how to recover."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from vee_spark.model.errors import DamagedStore
from vee_spark.store.tables import Tables

HOW_TO_RECOVER = (
    "Put the whole store back from one back-up, check it with `vee verify`, and give the later "
    "files again. docs/audit.md has the steps."
)
_MOST_FAULTS_SHOWN = 5
_UNREADABLE = re.compile(
    r"\[(FAILED_READ_FILE|DELTA_(VERSIONS_NOT_CONTIGUOUS|STATE_RECOVER|TRUNCATED|LOG_FILE)).*"
)
"""The line in which Spark or Delta says that a table's file is missing or broken."""


def damaged(tables: Tables, faults: list[str]) -> DamagedStore:
    """The refusal of a store with some faults."""
    lines = faults[:_MOST_FAULTS_SHOWN]
    if len(faults) > len(lines):
        lines.append(f"`vee verify` lists {len(faults) - len(lines):,} more.")
    listed = "".join(f"  {line}\n" for line in lines)
    opening = f"The store at {tables.location} is damaged, and was left as it is:"
    return DamagedStore(f"{opening}\n{listed}{HOW_TO_RECOVER}", faults)


def deleted_entry(n: int) -> str:
    """The fault of a ledger that Delta's log says had such an entry."""
    return f"Entry {n} was added to the ledger, and has been deleted from it."


def unknown_head(given_head: str) -> str:
    """The fault of a ledger that lacks a head which was kept elsewhere."""
    return (
        f"No entry has the hash {given_head}: the ledger was cut off or rewritten since that was "
        "taken, or it is another store's. After a restore, give a head from before the back-up. "
        "Otherwise restore a back-up that has this one, as docs/audit.md says."
    )


@contextmanager
def unreadable_as_damage(tables: Tables) -> Iterator[None]:
    """Refuse the store if one of its files proves to be missing or broken. Read no other here."""
    try:
        yield
    except Exception as error:
        if found := _UNREADABLE.search(str(error)):
            fault = f"A table cannot be read. If its storage was down, try again. {found.group()}"
            raise damaged(tables, [fault]) from error
        raise
