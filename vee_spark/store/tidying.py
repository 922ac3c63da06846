"""Rewrite the rows that are new since the last `maintain`, in fewer files and in a useful order.

The rows of an *open* month lie by week and then by meter, since a daily run looks for recent dates.
Those of a *closed* month lie by meter, so that one meter's are in a few small parts of a few files.
What comes later for a closed month lies in small files of its own, so no large one is rewritten.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from vee_spark.model.calendar import month_start, to_date
from vee_spark.model.errors import VeeError
from vee_spark.model.ranges import to_dates
from vee_spark.store.layout import NO_MONTH, PARTITIONS
from vee_spark.store.ledger import Ledger
from vee_spark.store.seals import seal_of
from vee_spark.store.tables import Tables, parallelism

TIDYING_TAG = "vee maintain"
"""Marks the commits that rewrite rows unchanged, in Delta's own log."""

_OPEN_MONTHS = 3  # that of the last settled date, and the two before
_ROWS_A_FILE = 1_000_000
_WRITERS_SETTINGS = {
    "parquet.block.size": "4000000",  # the bytes that must be read to find one meter
    # To check that the rows meet the condition that chose them, Delta would sort them again.
    "spark.databricks.delta.replaceWhere.constraintCheck.enabled": "false",
}
"""Delta takes these only from the session."""
_WEEK_DAYS = 7


def closed_months(ledger: Ledger) -> dict[str, int]:
    """Each month that is closed by now, with the attempt up to which it is to be in order.

    When any month closes, the rows that have come since for the others are put in order too.
    """
    before = ledger.last_upkeep.closed_months
    run = ledger.last_ordinary_run
    if run is None or not run.settled:
        return before
    first_open = month_start(run.settled[-1].last, 1 - _OPEN_MONTHS)
    dates = to_dates([*run.settled, *ledger.data_dates])
    months = {f"{to_date(date):%Y-%m}" for date in dates[dates < first_open].tolist()}
    if months <= before.keys():
        return before
    return dict.fromkeys(sorted({*months, *before}), ledger.last_attempt)


def tidy(tables: Tables, table: str, ledger: Ledger) -> None:
    """Rewrite a table's untidy rows in one commit, and see that they are still the same.

    Args:
        tables: The store's.
        table: `inputs` or `results`.
        ledger: Only the rows of its attempts are rewritten, so a writer at work is not disturbed.
    """
    is_untidy = f"attempt <= {ledger.last_attempt}L AND ({_untidy_sql(ledger)})"
    rows = tables.read(table).where(is_untidy)
    before = seal_of(table, rows)
    if not before.rows:
        return
    in_order = _in_order(rows, before.rows, list(closed_months(ledger)))
    with _writers_settings(tables.spark):
        tables.overwrite(table, in_order, PARTITIONS, where=is_untidy, userMetadata=TIDYING_TAG)
    if seal_of(table, tables.read(table).where(is_untidy)) != before:
        raise VeeError(
            f"The rows of {table} are not the same after they were rewritten. Undo its last commit "
            "with Delta's RESTORE TABLE, and run `vee verify`."
        )


def _untidy_sql(ledger: Ledger) -> str:
    """It is made of the ledger's own numbers and months alone."""
    upkeep = ledger.last_upkeep
    conditions = [f"attempt > {upkeep.tidied_to}L"]
    months = closed_months(ledger)
    if months != upkeep.closed_months:
        for month in months:
            in_order_to = upkeep.closed_months.get(month, 0)
            conditions.append(f"month = '{month}' AND attempt > {in_order_to}L")
    return " OR ".join(conditions)


def _in_order(rows: DataFrame, row_count: int, closed: list[str]) -> DataFrame:
    order = [*map(F.col, PARTITIONS), _week_if_open(closed), F.col("meter"), F.col("date")]
    files = -(-row_count // _ROWS_A_FILE)
    tasks = files if files == 1 else max(files, parallelism(rows.sparkSession))
    return rows.repartitionByRange(tasks, *order).sortWithinPartitions(*order)


def _week_if_open(closed: list[str]) -> Column:
    week = F.floor(F.unix_date("date") / _WEEK_DAYS)
    return F.when(~F.col("month").isin([*closed, NO_MONTH]), week)


@contextmanager
def _writers_settings(spark: SparkSession) -> Iterator[None]:
    """A platform may refuse them, which costs only speed."""
    with ExitStack() as on_leaving:
        for name, value in _WRITERS_SETTINGS.items():
            with suppress(PySparkException):
                before = spark.conf.get(name, None)
                spark.conf.set(name, value)
                if before is None:
                    on_leaving.callback(spark.conf.unset, name)
                else:
                    on_leaving.callback(spark.conf.set, name, before)
        yield
