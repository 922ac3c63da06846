"""Which facts a run publishes: those that differ from their last version, or are gone (C7)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from vee_spark.model.columns import to_table
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.ranges import in_ranges
from vee_spark.model.records import ChannelSpans, records
from vee_spark.model.results import RESULT, ResultKind
from vee_spark.model.spans import NOT_FOUND, find, take_or
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.issued import IssuedFacts, fact_identity


@records
class Facts(ChannelSpans):
    """What every kind of result has. Its kind, channel, `date` and `key` name it."""

    date: Ints
    key: Ints
    digest: Ints  # of all that makes a new version


@dataclass(frozen=True)
class Changes:
    """The facts of one kind that get a new version.

    Attributes:
        facts: Those that are new or changed.
        given: For each of those, its position among the facts that were compared.
        last: For each of those, the position of its last version in `issued`, or NOT_FOUND.
        issued: The last version of every fact of the kind, withdrawn ones too.
        gone: Those that stood, on dates that this run settles, and are no longer so.
    """

    batch: Batch
    kind: ResultKind
    facts: Facts
    given: Ints
    last: Ints
    issued: IssuedFacts
    gone: IssuedFacts

    @property
    def is_revision(self) -> Mask:
        """For each new version, whether it replaces one that stood."""
        return ~take_or(self.issued.withdrawn, self.last, True)

    def previously(self, column: Any, otherwise: Any) -> Any:
        """For each new version, a column of `issued` for the one that stood, or `otherwise`."""
        return take_or(column, np.where(self.is_revision, self.last, NOT_FOUND), otherwise)

    def new_rows(self, **columns: Any) -> pa.Table:
        """The result rows of the new versions, with some columns of the kind's own."""
        version = take_or(self.issued.version, self.last, 0) + 1
        return self._rows(self.facts, version, withdrawn=False, **columns)

    def withdrawn_rows(self, **columns: Any) -> pa.Table:
        """The result rows that withdraw those that are gone."""
        facts = Facts.narrowed_from(self.gone)
        return self._rows(facts, self.gone.version + 1, withdrawn=True, **columns)

    def _rows(self, facts: Facts, version: Ints, **columns: Any) -> pa.Table:
        return to_table(
            RESULT,
            len(facts),
            kind=self.kind,
            **self.batch.key_columns(facts.channel),
            date=facts.date,
            key=facts.key,
            version=version.astype(np.int32),
            digest=facts.digest,
            starts=facts.starts,
            ends=facts.ends,
            **columns,
        )


@dataclass(frozen=True)
class Versions:
    """Compares what a batch is settled at with what was issued for it."""

    batch: Batch
    first_date: Ints  # by meter, the first that is published

    def is_open(self, channel: Ints, date: Ints) -> Mask:
        """Whether this pass may publish each channel's date."""
        batch = self.batch
        is_settled = date >= self.first_date[batch.meter[channel]]
        return is_settled & in_ranges(batch.context.publish, date) & ~batch.is_check_copy[channel]

    def dates_in_store(self, date: Ints, ends: Ints) -> Ints:
        """A fact that begins before the store's first date, and reaches it, takes that date."""
        store_first = self.batch.context.settled[0].first
        reaches_it = ends > self.batch.calendar.midnight(store_first)
        return np.where(reaches_it, np.maximum(date, store_first), date)

    def compare(self, kind: ResultKind, facts: Facts) -> Changes:
        """Set a kind's facts against their last versions. Those on closed dates are passed over."""
        given = np.flatnonzero(self.is_open(facts.channel, facts.date))
        facts = facts[given]
        issued = self.batch.issued.last_versions(kind)
        last = find(issued.identity, fact_identity(kind, facts.channel, facts.date, facts.key))

        stood = ~take_or(issued.withdrawn, last, True)
        is_unchanged = stood & (take_or(issued.digest, last, 0) == facts.digest)
        is_gone = ~issued.withdrawn & self.is_open(issued.channel, issued.date)
        is_gone[last[last != NOT_FOUND]] = False
        return Changes(
            self.batch,
            kind,
            facts=facts[~is_unchanged],
            given=given[~is_unchanged],
            last=last[~is_unchanged],
            issued=issued,
            gone=issued[is_gone],
        )
