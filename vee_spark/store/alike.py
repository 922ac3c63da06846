"""Many files of one feed take little room in the ledger, and little time to read back.

A day may come in thousands of files, whose records differ in little but their names and digests. A
large entry stores the first of each such set in full, and of the others only what is their own.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields
from operator import attrgetter
from typing import Any

from vee_spark.store.ledger import AlikeFiles, Delivery, Entry

_FEWEST_DELIVERIES = 100
"""An entry with fewer lists them all in full, which is easier for a person to read."""
_OWN_FIELDS = tuple(name for name in AlikeFiles.model_fields if name != "like")
_SHARED_FIELDS = tuple(field.name for field in fields(Delivery) if field.name not in _OWN_FIELDS)


def with_alike_folded(entry: Entry) -> Entry:
    """An entry as it is stored."""
    if len(entry.deliveries) < _FEWEST_DELIVERIES:
        return entry
    sets: dict[str, list[Delivery]] = defaultdict(list)
    for delivery in entry.deliveries:
        sets[repr(_shared(delivery))].append(delivery)
    in_full = [first for first, *_ in sets.values()]
    alike = [_folded(first, others) for first, *others in sets.values() if others]
    return entry.model_copy(update={"deliveries": in_full, "alike": alike})


def with_alike_unfolded(entry: Entry) -> Entry:
    """A stored entry with every delivery listed in full. They share lists, so change none.

    Raises:
        ValueError: What is stored does not fit together.
    """
    if not entry.alike:
        return entry
    in_full = {delivery.file: delivery for delivery in entry.deliveries}
    deliveries = list(entry.deliveries)
    for alike in entry.alike:
        if alike.like not in in_full:
            raise ValueError(f"no delivery is numbered {alike.like}")
        deliveries += _unfolded(alike, in_full[alike.like])
    deliveries.sort(key=attrgetter("file"))
    return entry.model_copy(update={"deliveries": deliveries, "alike": []})


def _shared(delivery: Delivery) -> dict[str, Any]:
    return {name: getattr(delivery, name) for name in _SHARED_FIELDS}


def _folded(first: Delivery, others: list[Delivery]) -> AlikeFiles:
    columns = {name: [getattr(one, name) for one in others] for name in _OWN_FIELDS}
    return AlikeFiles(like=first.file, **columns)


def _unfolded(alike: AlikeFiles, first: Delivery) -> Iterator[Delivery]:
    cells = _shared(first)
    for own in zip(*(getattr(alike, name) for name in _OWN_FIELDS), strict=True):
        cells.update(zip(_OWN_FIELDS, own, strict=True))
        yield Delivery(**cells)
