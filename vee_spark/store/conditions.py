"""Conditions on the rows of `inputs` and `results`, in forms by which Delta can skip files.

The lists that grow with a store's age are given to Spark as SQL text, made of the ledger's numbers
alone. `Column.isin` calls the JVM for each item, which takes over half a second for a thousand.
"""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F

from vee_spark.model.calendar import FIRST_DATE, LAST_DATE, to_date
from vee_spark.model.inputs import InputKind
from vee_spark.model.ranges import Dates
from vee_spark.store.ledger import Place


def of_kinds(*kinds: str) -> Column:
    return F.col("kind").isin([str(kind) for kind in kinds])


def on_dates(dates: Dates) -> Column:
    """A row's date is among some. This holds for any kind of row."""
    if dates.is_empty:
        return F.lit(False)
    if _is_every_date(dates):
        return F.lit(True)
    return F.col("date").between(stored_date(dates.first), stored_date(dates.last))


def in_months_of(dates: Dates) -> Column:
    """As `on_dates`, for the kinds that are partitioned by month. No other month is even listed."""
    if dates.is_empty or _is_every_date(dates):
        return on_dates(dates)
    first_month = f"{stored_date(dates.first):%Y-%m}"
    last_month = f"{stored_date(dates.last):%Y-%m}"
    return F.col("month").between(first_month, last_month) & on_dates(dates)


def is_recent(first_date: int, after_attempt: int) -> Column:
    """A row is of some date or a later one, or else a later attempt than some one wrote it."""
    return (F.col("date") >= stored_date(first_date)) | (F.col("attempt") > after_attempt)


def stored_date(date: int) -> dt.date:
    """The nearest date that a row can have. The earliest is that which a reading can close."""
    return to_date(min(max(date, FIRST_DATE - 1), LAST_DATE))


def _is_every_date(dates: Dates) -> bool:
    return dates.first < FIRST_DATE and dates.last >= LAST_DATE


def of_attempts(attempts: Iterable[int]) -> Column:
    return F.expr(attempts_sql(attempts))


def at_places(places: Sequence[Place]) -> Column:
    """An input came from one of some files, or is one of some single decisions."""
    return F.expr(places_sql(places))


def places_sql(places: Sequence[Place]) -> str:
    """The text of `at_places`."""
    files = [place for place in places if place.line is None]
    decisions = [place for place in places if place.line is not None]
    conditions = []
    if files:
        # By the attempts alone, Delta can skip files.
        attempts = attempts_sql(sorted({place.attempt for place in files}))
        keys = ", ".join(f"'{place.attempt}/{place.file}'" for place in files)
        conditions.append(f"({attempts} AND concat_ws('/', attempt, file) IN ({keys}))")
    if decisions:
        keys = ", ".join(f"'{place.attempt}/{place.file}/{place.line}'" for place in decisions)
        conditions.append(
            f"(kind = '{InputKind.DECISION}' AND concat_ws('/', attempt, file, line) IN ({keys}))"
        )
    return " OR ".join(conditions) or "false"


def attempts_sql(attempts: Iterable[int]) -> str:
    """The text of `of_attempts`."""
    listed = ", ".join(f"{attempt}L" for attempt in attempts)
    return f"attempt IN ({listed})" if listed else "false"


def by_date(numbers: Mapping[int, int]) -> Column:
    """The number that goes with a row's date, or 0 if none does."""
    first = min(numbers, default=0)
    dates = range(first, max(numbers, default=0) + 1)
    listed = ", ".join(f"{numbers.get(date, 0)}L" for date in dates)
    return F.expr(f"coalesce(get(array({listed}), unix_date(date) - {first}), 0L)")
