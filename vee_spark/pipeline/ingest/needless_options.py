"""A stored file that is given again under other options is a repeat, if they read it the same.

Were it a new delivery, it would beat the corrections that came after its first arrival (C4).
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from vee_spark.formats.context import ReadOptions
from vee_spark.model.inputs import METER_DATA, InputKind
from vee_spark.pipeline.ingest.deliveries import delivery_digest, known_deliveries, mark_repeat
from vee_spark.store.attempt import Attempt
from vee_spark.store.conditions import at_places, of_kinds
from vee_spark.store.input_columns import by_value, detail
from vee_spark.store.ledger import Delivery, Place
from vee_spark.store.store import Store

_KINDS_NOT_COMPARED = (InputKind.RECEIPT, InputKind.REJECT, InputKind.NAMESAKE)
_COLUMNS_COMPARED = (
    *("kind", "meter", "date", "starts", "ends", "name", "value"),
    *("serial", "device", "source"),
)
_DETAILS_OF_INTERVALS = ("minutes", "offset", "unit", "status", "adopted", "reason")
"""The other keys of an interval row's `detail` say how it was read, and not what it holds."""


class _Stored(NamedTuple):
    """A delivery, and where its rows are."""

    place: Place
    delivery: Delivery


class _Key(NamedTuple):
    """Deliveries that share one may have the same content, so their rows are compared."""

    known_by: str
    size: int
    first_date: int
    last_date: int


def mark_repeats_under_other_options(attempt: Attempt, delivery_id: str | None) -> None:
    """Mark each new delivery that has both the content and the rows of an earlier one.

    No row is read unless the content is the same.
    """
    pairs = list(_with_same_content(attempt, delivery_id))
    if not pairs:
        return
    places = list({stored.place for pair in pairs for stored in pair})
    digests = _digests_of_values(attempt.store, places)
    withdrawn = attempt.before.ledger.withdrawn_places()
    for new, earlier in pairs:
        if digests.get(new.place) == digests.get(earlier.place):
            mark_repeat(new.delivery, earlier.delivery, was_withdrawn=earlier.place in withdrawn)
            new.delivery.same_rows_as = earlier.delivery.digest


def _with_same_content(
    attempt: Attempt, delivery_id: str | None
) -> Iterator[tuple[_Stored, _Stored]]:
    """Each new delivery, with each earlier one of the same content that it could repeat."""
    ledger = attempt.before.ledger
    known = known_deliveries(ledger, delivery_id)
    new_sizes = {new.size for new in attempt.entry.deliveries if new.is_stored}
    by_key: dict[_Key, list[_Stored]] = defaultdict(list)
    for entry, delivery in ledger.deliveries():
        if delivery.size in new_sizes and known.get(delivery.digest) is delivery:
            for key in _keys_of_earlier(delivery):
                by_key[key].append(_Stored(Place(entry.attempt, delivery.file), delivery))

    for new in attempt.entry.deliveries:
        if not new.is_stored or not by_key:
            continue
        alike = {one.place: one for key in _keys_of_new(new) for one in by_key.get(key, ())}
        for place in sorted(alike):
            yield _Stored(Place(attempt.id, new.file), new), alike[place]


def _keys_of_earlier(delivery: Delivery) -> list[_Key]:
    """What its content is known by. Before format 3 there was only a digest with the options in it.

    So a file that was given with options then is known by its name alone.
    """
    if delivery.content:
        return [_key(delivery, f"content {delivery.content}")]
    return [_key(delivery, f"digest {delivery.digest}"), _key_by_name(delivery)]


def _keys_of_new(delivery: Delivery) -> list[_Key]:
    """Each key that an earlier delivery of the same content could have."""
    digest_with_no_options = delivery_digest(int(delivery.content, 16), ReadOptions())
    keys = [
        _key(delivery, f"content {delivery.content}"),
        _key(delivery, f"digest {digest_with_no_options}"),
    ]
    if delivery.size:  # a DataFrame has no name of its own
        keys.append(_key_by_name(delivery))
    return keys


def _key_by_name(delivery: Delivery) -> _Key:
    return _key(delivery, f"name {PurePosixPath(delivery.name).name}")


def _key(delivery: Delivery, known_by: str) -> _Key:
    return _Key(known_by, delivery.size, delivery.first, delivery.last)


def _digests_of_values(store: Store, places: list[Place]) -> dict[Place, int]:
    """For each file, a digest of what its rows say, however they were cut into blocks."""
    rows = store.tables.read("inputs").where(at_places(places) & ~of_kinds(*_KINDS_NOT_COMPARED))
    rows = rows.join(_export_only_meters(store), "meter", "left")
    rows = rows.withColumn(
        "of_row", F.xxhash64(*_COLUMNS_COMPARED, _direction(), _compared_detail())
    )
    of_value = F.xxhash64("of_row", "slot", "milliwh", "marks_of_value")
    digests = by_value(rows).groupBy("attempt", "file").agg(F.sum(of_value.cast("decimal(19, 0)")))
    return {Place(attempt, file): int(digest) for attempt, file, digest in digests.collect()}


def _export_only_meters(store: Store) -> DataFrame:
    registrations = store.inputs().where(of_kinds(InputKind.REGISTRATION))
    is_export_only = F.every(F.col("direction") == "export")
    return registrations.groupBy("meter").agg(is_export_only.alias("is_export_only"))


def _direction() -> Column:
    """Meter data that gives none is export where only export is registered, else import (C1)."""
    by_registration = F.when(F.col("is_export_only"), "export").otherwise("import")
    return F.coalesce("direction", F.when(of_kinds(*METER_DATA), by_registration))


def _compared_detail() -> Column:
    """The key `stamps` says that the values' length is not known, which matters for some (C11)."""
    entries = [detail(key) for key in _DETAILS_OF_INTERVALS]
    stamps = F.when(_could_be_of_longer_periods(), detail("stamps")).alias("stamps")
    of_intervals = F.to_json(F.struct(*entries, stamps))
    return F.when(of_kinds(InputKind.INTERVALS), of_intervals).otherwise(F.col("detail"))


def _could_be_of_longer_periods() -> Column:
    """An interval row has several values, and no two of them in periods that adjoin."""
    next_slots = F.transform("slots", lambda slot: slot + 1)
    return (F.size("slots") > 1) & ~F.arrays_overlap("slots", next_slots)
