"""What earlier runs published for a batch's meters."""

from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from vee_spark.model.columns import coded, lists, numbers, stable_hash, texts, truths
from vee_spark.model.energy import Energy, Ints, Mask, Texts
from vee_spark.model.records import ChannelSpans, records
from vee_spark.model.results import Label, Quality, ResultKind
from vee_spark.model.spans import changes, keyed, take_or

_UNREADABLE = Label("", "", "", "", Quality.MISSING)


@records
class IssuedFacts(ChannelSpans):
    """Stored results, without their lists. docs/store.md says what each column holds."""

    row: Ints  # its position among the gathered results
    identity: Ints  # the same for every version of one fact
    kind: Texts
    date: Ints
    key: Ints
    version: Ints
    withdrawn: Mask
    digest: Ints
    since: Ints
    milliwh: Energy
    unfilled: Ints
    name: Texts
    state: Texts


def fact_identity(kind: Any, channel: Ints, date: Ints, key: Ints) -> Ints:
    """One number for what names a fact."""
    return stable_hash(kind, keyed(channel, date), key)


class Issued:
    """Decodes a table in the layout ISSUED."""

    def __init__(self, table: pa.Table, channel: Ints) -> None:
        """`channel` numbers that of each row."""
        self._table = table
        self._channel = channel

    def last_versions(self, kind: ResultKind) -> IssuedFacts:
        """The last version of each fact of a kind, withdrawn ones too, sorted by `identity`."""
        return self._last_versions[self._last_versions.kind == kind]

    def current(self, kind: ResultKind) -> IssuedFacts:
        """The facts of a kind that stand."""
        facts = self.last_versions(kind)
        return facts[~facts.withdrawn]

    def table(self, facts: IssuedFacts) -> pa.Table:
        """Some facts, just as they were gathered."""
        return self.rows(facts.row)

    def rows(self, positions: Ints) -> pa.Table:
        """The same, by their positions among the gathered results."""
        return self._table.take(positions)

    def values(self, facts: IssuedFacts) -> Energy:
        """The periods' values of some days or smears, one after another."""
        values, _ = lists(self._table["values"].take(facts.row))
        return values.to_numpy()

    def every_version(self, kind: ResultKind) -> IssuedFacts:
        """Sorted by `identity`, with each fact's last version first."""
        return self._every_version[self._every_version.kind == kind]

    @cached_property
    def _last_versions(self) -> IssuedFacts:
        return self._every_version[changes(self._every_version.identity)]

    @cached_property
    def _every_version(self) -> IssuedFacts:
        table = self._table
        kind = texts(table["kind"])
        date = numbers(table["date"])
        key = numbers(table["key"])
        facts = IssuedFacts(
            row=np.arange(len(table)),
            identity=fact_identity(kind, self._channel, date, key),
            kind=kind,
            channel=self._channel,
            date=date,
            key=key,
            version=numbers(table["version"]),
            withdrawn=truths(table["withdrawn"]),
            digest=numbers(table["digest"]),
            since=numbers(table["since"]),
            starts=numbers(table["starts"]),
            ends=numbers(table["ends"]),
            milliwh=numbers(table["milliwh"]),
            unfilled=numbers(table["unfilled"]),
            name=texts(table["name"]),
            state=texts(table["state"]),
        )
        return facts.sorted_by(facts.identity, -facts.version)


class IssuedDays:
    """Stored days, unpacked to a value and a label for every period.

    Attributes:
        periods: By day, its span of the periods.
        well_formed: By day, whether it has labels, and a code for every period or for none.
        value: By period, in milliwatt-hours.
        code: By period, a position in `labels`.
        labels: The distinct labels, and last one that stands for any that cannot be read.
    """

    def __init__(self, table: pa.Table) -> None:
        values, self.periods = lists(table["values"])
        self.value = numbers(values)
        stored_labels, labels_of_day = lists(table["labels"])
        stored_codes, codes_of_day = lists(table["codes"])

        has_codes = codes_of_day.size == self.periods.size
        has_one_label_throughout = codes_of_day.size == 0
        self.well_formed = (labels_of_day.size != 0) & (has_codes | has_one_label_throughout)

        is_coded = self.well_formed & has_codes
        nth_label_of_day = np.zeros(len(self.value), np.int64)
        codes = numbers(stored_codes)[codes_of_day[is_coded].members]
        nth_label_of_day[self.periods[is_coded].members] = codes
        stored_label = np.repeat(labels_of_day.start, self.periods.size) + nth_label_of_day

        label_code, distinct = coded(stored_labels)
        self.labels = [*map(_parsed, distinct), _UNREADABLE]
        self.code = take_or(label_code, stored_label, len(distinct))

    def is_of_quality(self, quality: Quality) -> Mask:
        """By period."""
        return np.array([label.quality == quality for label in self.labels])[self.code]


def _parsed(label: str) -> Label:
    parts = label.split("|")
    return Label(*parts) if len(parts) == len(Label._fields) else _UNREADABLE
