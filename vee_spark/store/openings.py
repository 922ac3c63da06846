"""The table `openings`: copies of the few old rows that a daily run can still want.

It is a cache, which `maintain` writes once a month. A run goes without it unless its files are
those that the ledger records, so it can be deleted, and needs no back-up.
"""

import logging

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.errors import DamagedStore
from vee_spark.store.layout import SCHEMAS
from vee_spark.store.recovery import unreadable_as_damage
from vee_spark.store.seals import digest_of_listing, listing, seal_of
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables
from vee_spark.store.upkeep_records import Horizon, Openings

TABLE = "openings"
ALTERED = (
    "The table openings is not as it was written. It holds only copies: run `vee maintain`, which "
    "writes it again, and settle again from the first date of any day that is listed."
)
_PARTITIONS = ("origin", "kind")

log = logging.getLogger("vee_spark")


class CopiedTables(Tables):
    """The copies of `inputs` and of `results`, under those names."""

    def __init__(self, tables: Tables) -> None:
        super().__init__(tables.spark, tables.location)
        self._copies = tables.find(TABLE)

    def find(self, table: str) -> DataFrame | None:
        assert self._copies is not None
        return self._copies.where(F.col("origin") == table).select(SCHEMAS[table].names)


def write(tables: Tables, rows: DataFrame, horizon: Horizon) -> Openings:
    """Replace the table, and give its record for the ledger."""
    order = (*_PARTITIONS, "date", "meter")
    in_order = rows.repartitionByRange(*order).sortWithinPartitions(*order)
    tables.overwrite(TABLE, in_order, _PARTITIONS)
    seal = seal_of(TABLE, tables.read(TABLE))
    data_files = _digest_of_files(tables)
    return Openings(horizon=horizon, rows=seal.rows, digest=seal.digest, data_files=data_files)


def horizon_if_intact(store: Store) -> Horizon | None:
    """The openings' horizon, or None if the store has none that a run may use."""
    recorded = store.ledger.last_upkeep.openings
    if recorded is None:
        return None
    if _has_its_files(store.tables, recorded):
        return recorded.horizon
    log.warning("The table openings is lost or out of date, so runs are slow until `vee maintain`.")
    return None


def is_altered(store: Store) -> bool:
    """Whether runs would use the table, though its rows are not those that were written."""
    recorded = store.ledger.last_upkeep.openings
    if recorded is None or not _has_its_files(store.tables, recorded):
        return False
    try:
        with unreadable_as_damage(store.tables):
            seal = seal_of(TABLE, store.tables.read(TABLE))
    except DamagedStore:
        return True
    return (seal.rows, seal.digest) != (recorded.rows, recorded.digest)


def _has_its_files(tables: Tables, recorded: Openings) -> bool:
    try:
        with unreadable_as_damage(tables):
            is_there = tables.find(TABLE) is not None
            return is_there and _digest_of_files(tables) == recorded.data_files
    except (DamagedStore, OSError):
        return False


def _digest_of_files(tables: Tables) -> str:
    return digest_of_listing(listing(tables, tables.data_files(TABLE)))
