"""A parallel run: our current periods against those that another system published."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_DOWN, Decimal

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.analysis.display import SECTION, Block, Heading, Shown, Table, records
from vee_spark.analysis.their_periods import AGREES, COMPARED, UNUSABLE, compare
from vee_spark.exports.catalogue import at_resolution
from vee_spark.exports.columns import CHANNEL, CHANNEL_DAY, kwh
from vee_spark.model.calendar import to_date
from vee_spark.model.errors import VeeError
from vee_spark.model.inputs import InputKind
from vee_spark.model.results import ResultKind
from vee_spark.pipeline.read.spark_reader import SparkReader
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.selection import queries
from vee_spark.store.attempt import Attempt
from vee_spark.store.conditions import of_kinds
from vee_spark.store.ledger import DeliveryState

_MOST_METERS = 10
_MOST_REJECTS_NAMED = 3


@dataclass(frozen=True, repr=False)
class Comparison(Shown):
    """How far our periods agree with another system's. A period with no value counts as absent.

    In the tables, `net_kwh` is ours less theirs, and `moved_kwh` sums the differences' sizes.

    Attributes:
        first_date: The first that was compared.
        last_date: The last.
        compared_periods: Those that either side has.
        agreeing_periods: Those with the same value and status on both.
        by_cause: Totals, with import and export apart. This table and the next are in pandas.
        meters: The channels that differ most.
        periods: Every period that differs, in Spark.
        notes: What was left out of their files.
    """

    first_date: dt.date
    last_date: dt.date
    compared_periods: int
    agreeing_periods: int
    by_cause: pd.DataFrame
    meters: pd.DataFrame
    periods: DataFrame
    notes: list[str]

    @property
    def agreeing_percent(self) -> Decimal:
        """Rounded down, so that it is 100 only if nothing differs."""
        share = Decimal(self.agreeing_periods) / max(self.compared_periods, 1)
        return (100 * share).quantize(Decimal("0.01"), ROUND_DOWN)

    def _content(self) -> dict[str, object]:
        return {
            "first_date": self.first_date,
            "last_date": self.last_date,
            "compared_periods": self.compared_periods,
            "agreeing_periods": self.agreeing_periods,
            "agreeing_percent": self.agreeing_percent,
            "by_cause": records(self.by_cause),
            "meters": records(self.meters),
            "notes": self.notes,
        }

    def _blocks(self) -> Iterator[Block]:
        yield Heading(f"Ours against theirs, {self.first_date} to {self.last_date}")
        yield (
            f"{self.agreeing_periods:,} of {self.compared_periods:,} periods agree, "
            f"which is {self.agreeing_percent}%."
        )
        yield from self.notes
        if not self.by_cause.empty:
            yield Heading("By cause; net is ours less theirs", SECTION)
            yield Table.of(self.by_cause)
            yield Heading("The meters that differ most", SECTION)
            yield Table.of(self.meters)


def compare_with(view: StoreView, theirs: Attempt, selection: Selection) -> Comparison:
    """Compare every meter, from the first date of their files to the last.

    Args:
        view: Our store.
        theirs: An attempt that is not kept, and has read their files into an empty store.
        selection: Narrows the dates, and perhaps names one meter.
    """
    notes = _what_was_left_out(theirs)
    dates = theirs.store.ledger.data_span.limited_to(selection.dates)
    if dates.is_empty:
        raise VeeError(" ".join(["Their files have no periods on those dates.", *notes]))
    rows = _compared(view, theirs, replace(selection, first=dates.first, last=dates.last))
    rows = rows.localCheckpoint()  # it is read several times
    differing = rows.where(F.col("cause") != AGREES)

    unit = view.rulebook.unit
    by_cause = _on_driver(rows.groupBy("cause", "direction").agg(_meters(), *_sums()), unit)
    agrees = by_cause["cause"] == AGREES
    if not by_cause["periods"].sum():
        raise VeeError("Neither side has a period of that meter on those dates.")
    return Comparison(
        first_date=to_date(dates.first),
        last_date=to_date(dates.last),
        compared_periods=int(by_cause["periods"].sum()),
        agreeing_periods=int(by_cause["periods"][agrees].sum()),
        by_cause=by_cause[~agrees].sort_values(["cause", "direction"], ignore_index=True),
        meters=_on_driver(_differing_most(differing), unit),
        periods=_as_exported(differing),
        notes=notes + _told_of_unusable(differing),
    )


def _compared(view: StoreView, theirs: Attempt, selection: Selection) -> DataFrame:
    """Our registrations give a direction to those of their values that have none (C1)."""
    meters = (selection.meter,) if selection.meter else None
    their_rows = queries.InputQuery(standing=(), intervals=selection.dates, meters=meters)
    registrations = queries.standing_rows(InputKind.REGISTRATION, meter=selection.meter)
    inputs = SparkReader(theirs.store).inputs(their_rows).union(view.reader.inputs(registrations))
    our_days = queries.ResultQuery(selection.dates, kinds=(ResultKind.DAY,), meters=meters)
    their_values = sum(one.rows.get(InputKind.INTERVALS, 0) for one in theirs.entry.deliveries)
    size = max(view.channel_days(selection), their_values // view.rulebook.calendar.usual_periods)
    context = replace(view.context, settled=[selection.dates])
    return view.map(compare, COMPARED, inputs, view.reader.results(our_days), size, context)


def _what_was_left_out(theirs: Attempt) -> list[str]:
    """A refused file fails the comparison, since all its periods would seem to be lacking."""
    deliveries = theirs.entry.deliveries
    for delivery in deliveries:
        if delivery.state == DeliveryState.REFUSED:
            raise VeeError(f"{delivery.name} cannot be compared. {delivery.cause}")
    count = sum(delivery.rows.get(InputKind.REJECT, 0) for delivery in deliveries)
    if not count:
        return []
    rejects = theirs.own("inputs").where(of_kinds(InputKind.REJECT))
    first_few = rejects.orderBy("file", "block", "line").limit(_MOST_REJECTS_NAMED).collect()
    notes = [f"Rows of their files that could not be read, and so count as absent: {count:,}."]
    for row in first_few:
        delivery = deliveries[row.file]
        line = delivery.lines_before.get(row.block, 0) + row.line
        notes.append(f"{delivery.name}, line {line}: {row.name}.")
    return notes


def _told_of_unusable(differing: DataFrame) -> list[str]:
    count = differing.where(F.col("their_status") == UNUSABLE).count()
    if not count:
        return []
    return [
        "Periods whose value in their files is no number, is negative, or is given twice and "
        f"differs: {count:,}. They count as only ours, with their status {UNUSABLE}."
    ]


def _differing_most(differing: DataFrame) -> DataFrame:
    """The channels whose periods differ by the most energy, each with its dates and its sums."""
    dates = [F.min("date").alias("first"), F.max("date").alias("last")]
    by_channel = differing.groupBy(*CHANNEL).agg(*dates, *_sums())
    largest_first = by_channel.orderBy(F.desc("moved_kwh"), F.desc("periods"), *CHANNEL)
    return largest_first.limit(_MOST_METERS)


def _meters() -> Column:
    return F.count_distinct("meter").alias("meters")


def _sums() -> list[Column]:
    difference = "coalesce(our_milliwh, 0) - coalesce(their_milliwh, 0)"
    return [
        F.sum("periods").alias("periods"),
        kwh(f"sum({difference})").alias("net_kwh"),
        kwh(f"sum(abs({difference}))").alias("moved_kwh"),
    ]


def _on_driver(rows: DataFrame, unit: int) -> pd.DataFrame:
    return at_resolution(rows, unit).toArrow().to_pandas()


def _as_exported(differing: DataFrame) -> DataFrame:
    """Energy keeps six decimals, since theirs may be finer than our resolution."""
    return differing.select(
        *CHANNEL_DAY,
        "period",
        F.timestamp_seconds("start").alias("start"),
        "cause",
        kwh("our_milliwh").alias("our_kwh"),
        kwh("their_milliwh").alias("their_kwh"),
        "our_status",
        "their_status",
        "our_method",
        "our_reason",
        "their_reason",
    ).orderBy(*CHANNEL_DAY, "period")
