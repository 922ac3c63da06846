"""What a caller gives to be ingested, turned into a list of inputs to read."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import DataFrame, SparkSession

from vee_spark.api.arguments import Input, Time
from vee_spark.formats.context import ADOPTED, ReadContext, ReadOptions
from vee_spark.formats.read import check_options, check_period_minutes
from vee_spark.model.errors import UsageError
from vee_spark.pipeline.ingest import listing
from vee_spark.pipeline.ingest.ingest import ingest, read_context
from vee_spark.rules.rulebook.rulebook import Rulebook
from vee_spark.store.attempt import Attempt
from vee_spark.store.ledger import Adoption


class Arrival:
    """Making one checks all that can be checked without Spark, so that a slip is told at once."""

    def __init__(
        self,
        inputs: Sequence[Input],
        tables: Sequence[str],
        received_at: Time,
        delivery_id: str | None,
        options: ReadOptions,
        adoption: Adoption | None = None,
    ) -> None:
        check_options(options)
        if not inputs and not tables:
            raise UsageError("Give at least one file, or --table.")
        self._inputs = inputs
        self._tables = tables
        self._received_at = received_at
        self._delivery_id = delivery_id
        self._options = replace(options, published=ADOPTED) if adoption else options
        self._adoption = adoption
        self._local_files = [_local_files(one) for one in inputs]

    def context(self, rulebook: Rulebook) -> ReadContext:
        """The instant of receipt is as given, on the market's clock, or else now."""
        received_at = int(time.time())
        if self._received_at:
            received_at = rulebook.calendar.instant(self._received_at)
        context = read_context(rulebook, received_at, self._options)
        check_period_minutes(context)
        return context

    def ingest(self, attempt: Attempt, rulebook: Rulebook) -> None:
        context = self.context(rulebook)
        ingest(attempt, rulebook, self._listed(attempt.spark), context, self._delivery_id)
        for delivery in attempt.entry.deliveries:
            if delivery.is_stored:
                delivery.adoption = self._adoption

    def _listed(self, spark: SparkSession) -> list[listing.Input]:
        listed = []
        for place, one in enumerate(self._inputs):
            if _is_path(one):
                listed += self._local_files[place] or listing.remote_files(spark, os.fspath(one))
            else:
                frame = one if isinstance(one, DataFrame) else listing.as_frame(spark, one)
                listed.append(listing.Input(f"DataFrame {place + 1}", frame=frame))
        return listed + [listing.catalog_table(spark, name) for name in self._tables]


def _is_path(given: Input) -> bool:
    return isinstance(given, str | os.PathLike)


def _local_files(given: Input) -> list[listing.Input] | None:
    return listing.local_files(os.fspath(given)) if _is_path(given) else None
