"""A store: Delta tables seen through their ledger, which alone decides what exists."""

from functools import cached_property
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.model.errors import UsageError
from vee_spark.store.chain import Chain, read_chain
from vee_spark.store.conditions import at_places, by_date, of_attempts
from vee_spark.store.head_file import HEAD_FILE, read_head_file
from vee_spark.store.layout import ROW_TABLES, SCHEMAS
from vee_spark.store.ledger import Ledger
from vee_spark.store.recovery import damaged
from vee_spark.store.seals import Lot, count_rows, listing
from vee_spark.store.tables import Tables

LOCK = "writer.lock"


class Store:
    """The rows that a ledger lists. Given none, it reads the latest from the tables.

    Attributes:
        kept_head: What the head file held just before the ledger was read, if there is one.
        attempt_by_date: If given, each date's results are shown as this attempt left them.
    """

    def __init__(
        self,
        tables: Tables,
        ledger: Ledger | None = None,
        attempt_by_date: dict[int, int] | None = None,
    ) -> None:
        self.attempt_by_date = attempt_by_date
        self.tables = tables
        self.spark = tables.spark
        self.kept_head = read_head_file(tables) if ledger is None else None
        self.ledger = self.chain.ledger if ledger is None else ledger

    @cached_property
    def chain(self) -> Chain:
        """The whole ledger, with its hashes."""
        return read_chain(self.tables)

    @cached_property
    def data_files(self) -> list[str]:
        """The paths of the files of `inputs` and `results`, when this was first asked for."""
        return [path for table in ROW_TABLES for path in self.tables.data_files(table)]

    @cached_property
    def file_listing(self) -> set[str]:
        """The names of `data_files`, with their sizes in a local folder when first asked for."""
        return listing(self.tables, self.data_files)

    @cached_property
    def row_counts(self) -> dict[Lot, int]:
        """The rows of every lot, dead ones too, when this was first asked for."""
        return count_rows(self.tables)

    def at_run(self, run: int | None) -> "Store":
        """The store as it stood just after a run, or as it stands if none is given."""
        return self if run is None else Store(self.tables, self.ledger.at_run(run))

    def delivered(self) -> DataFrame:
        """Every stored input, withdrawn ones too."""
        written = self._written_by("inputs", self.ledger.input_attempts)
        if "sequence" not in written.columns:  # nothing has been added to it since format 1
            written = written.unionByName(self.tables.empty("inputs"), allowMissingColumns=True)
        return written.where(~at_places(self.ledger.void_places()))

    def inputs(self) -> DataFrame:
        """The inputs that count."""
        return self.delivered().where(~at_places(self.ledger.withdrawn_places()))

    def results(self) -> DataFrame:
        """Every version of every result."""
        rows = self._written_by("results", self.ledger.result_attempts)
        if self.attempt_by_date is None:
            return rows
        return rows.where(F.col("attempt") <= by_date(self.attempt_by_date))

    def _written_by(self, table: str, attempts: list[int]) -> DataFrame:
        rows = self.tables.find(table) if attempts else None
        if rows is not None:
            return rows.where(of_attempts(attempts))
        if self.ledger.lists_rows_of(table):
            raise damaged(self.tables, [f"The table {table} is missing."])
        return self.tables.empty(table)


def check_folder(folder: Path, *, creating: bool) -> None:
    """Refuse a mistyped path before Spark is started for it.

    Args:
        folder: Where the store should be.
        creating: Whether one may be made there, if there is none.
    """
    has_a_table = any((folder / table / "_delta_log").is_dir() for table in SCHEMAS)
    if has_a_table or (folder / HEAD_FILE).is_file():
        return
    if not creating:
        raise UsageError(no_store(folder))
    contents = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    if folder.is_file() or contents - {LOCK}:
        raise UsageError(
            f"{folder} is not a store, and is not an empty folder. Give a new path for a new store."
        )


def no_store(location: object) -> str:
    """The message for a location that holds no store."""
    return (
        f"There is no store at {location}. "
        "Check the path, or give --rules to `vee run` or `vee ingest` to make one."
    )
