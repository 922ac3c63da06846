"""The ledger as it is stored: a row for each entry, whose hash covers all the entries before it.

    hash = SHA-256 of three lines: the hash before it, the row's `format_version`, and its `entry`

Entries from before format 3 store no hash, but have one by the same formula. So the first sealed
entry covers them too.
"""

import json
from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

from vee_spark.model.errors import VeeError
from vee_spark.store.alike import with_alike_folded, with_alike_unfolded
from vee_spark.store.ledger import FORMAT_VERSION, Entry, Ledger, product_version
from vee_spark.store.recovery import damaged, unreadable_as_damage
from vee_spark.store.tables import Tables

NO_ENTRY_HASH = "0" * 64
"""Stands before the first entry."""
ENTRY_TAG = "vee-entry:"
"""With an entry's number, the `userMetadata` of the commit that added it."""


class LedgerRow(NamedTuple):
    """One row of the table `ledger`."""

    n: int
    attempt: int
    format_version: int
    command: str
    recorded_at: str
    run: int | None
    entry: str
    hash: str | None


@dataclass(frozen=True)
class Chain:
    """What the table `ledger` holds.

    Attributes:
        ledger: Its entries.
        hashes: That of each entry.
        faults: A sentence on each break in the chain.
    """

    ledger: Ledger
    hashes: list[str]
    faults: list[str]

    @property
    def head(self) -> str:
        """The hash of the last entry."""
        return self.hashes[-1] if self.hashes else NO_ENTRY_HASH


def read_chain(tables: Tables) -> Chain:
    """Read the ledger, and check each entry against its own hash and the one before it."""
    with unreadable_as_damage(tables):
        rows = _read_rows(tables)
    _refuse_newer_format(tables, rows)
    entries = [_parsed(tables, row) for row in rows]
    hashes = []
    faults = _numbering_faults(entries)
    previous = NO_ENTRY_HASH
    is_sealed = False
    for row, entry in zip(rows, entries, strict=True):
        is_sealed = is_sealed or bool(row.hash or entry.previous)
        if _is_altered(row, entry, is_sealed):
            faults.append(f"Entry {entry.n} of the ledger was altered after it was written.")
        elif is_sealed and entry.previous != previous:
            faults.append(f"The ledger before entry {entry.n} is not the one that it was added to.")
        previous = row.hash or _hash(previous, row.format_version, row.entry)
        hashes.append(previous)
    return Chain(Ledger(tuple(entries)), hashes, faults)


def to_row(entry: Entry) -> LedgerRow:
    """The row that stores an entry, whose `previous` is filled in."""
    text = json.dumps(with_alike_folded(entry).model_dump(mode="json"), separators=(",", ":"))
    return _row(entry, FORMAT_VERSION, text, _hash(entry.previous, FORMAT_VERSION, text))


def _row(entry: Entry, format_version: int, text: str, entry_hash: str | None) -> LedgerRow:
    return LedgerRow(
        n=entry.n,
        attempt=entry.attempt,
        format_version=format_version,
        command=entry.command,
        recorded_at=entry.recorded_at,
        run=entry.run.id if entry.run else None,
        entry=text,
        hash=entry_hash,
    )


def _hash(previous: str, format_version: int, text: str) -> str:
    return sha256(f"{previous}\n{format_version}\n{text}".encode()).hexdigest()


def _read_rows(tables: Tables) -> list[LedgerRow]:
    table = tables.find("ledger")
    if table is None:
        return []
    stored = [row.asDict() for row in table.collect()]
    rows = [LedgerRow._make(map(cells.get, LedgerRow._fields)) for cells in stored]
    return sorted(rows, key=lambda row: row.n or 0)


def _refuse_newer_format(tables: Tables, rows: list[LedgerRow]) -> None:
    newest_format = max((row.format_version or 0 for row in rows), default=0)
    if newest_format > FORMAT_VERSION:
        raise VeeError(
            f"The store at {tables.location} has format {newest_format}, "
            f"and vee-spark {product_version()} reads formats up to {FORMAT_VERSION}. "
            "Upgrade vee-spark to open it."
        )


def _parsed(tables: Tables, row: LedgerRow) -> Entry:
    try:
        return with_alike_unfolded(Entry.model_validate_json(row.entry))
    except ValueError:  # as pydantic's own error is
        raise damaged(tables, [f"Entry {row.n} of the ledger cannot be read."]) from None


def _numbering_faults(entries: list[Entry]) -> list[str]:
    """Entries are numbered from 1 with no gaps. Only the first that is not is named."""
    for expected, entry in enumerate(entries, 1):
        if entry.n > expected:
            return [f"Entry {expected} of the ledger is missing."]
        if entry.n < expected:
            return [f"Entry {entry.n} is in the ledger more than once."]
    return []


def _is_altered(row: LedgerRow, entry: Entry, is_sealed: bool) -> bool:
    """Whether a row's other columns are not what its `entry` gives."""
    own_hash = _hash(entry.previous, row.format_version, row.entry) if is_sealed else None
    return row != _row(entry, row.format_version, row.entry, own_hash)
