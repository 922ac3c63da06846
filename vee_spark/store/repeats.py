"""Files that are given again take almost no room in the ledger.

A scheduler may give the whole landing folder every day. An entry stores the files that earlier
entries list as stretches of that list, so the ledger grows by what is new.
"""

from collections.abc import Iterator
from itertools import count

from vee_spark.model.inputs import InputKind
from vee_spark.store.ledger import Delivery, DeliveryState, Entry, Ledger, Repeats


def with_repeats_folded(entry: Entry, ledger: Ledger) -> Entry:
    """An entry as it is stored, after some ledger. `all_deliveries` unfolds it."""
    if all(delivery.state != DeliveryState.REPEAT for delivery in entry.deliveries):
        return entry
    listed = [delivery for _, delivery in ledger.deliveries()]
    latest_places = {(one.name, one.digest): place for place, one in enumerate(listed)}
    deliveries = []
    places = []
    for delivery in entry.deliveries:
        place = latest_places.get((delivery.name, delivery.digest))
        if place is not None and _is_plain_repeat(delivery, listed[place]):
            places.append(place)
        else:
            deliveries.append(delivery)
    if not places:
        return entry
    repeats = Repeats(stretches=_stretches(places), received_at=entry.deliveries[0].received_at)
    return entry.model_copy(update={"deliveries": deliveries, "repeats": repeats})


def all_deliveries(ledger: Ledger) -> Iterator[tuple[Entry, Delivery]]:
    """As `Ledger.deliveries`, but with the repeats too."""
    listed = [delivery for _, delivery in ledger.deliveries()]
    for entry in ledger.entries:
        deliveries = [*entry.deliveries, *_unfolded(entry, listed)]
        for delivery in sorted(deliveries, key=lambda delivery: delivery.file):
            yield entry, delivery


def same_as(original: Delivery) -> str:
    """The `cause` of a repeat. Rows may have been rejected only for a wrong time of receipt."""
    cause = f"It is the same as {original.name}."
    if original.rows.get(InputKind.REJECT):
        cause += (
            f" To have its rejected rows read afresh, withdraw {original.id} and give it again "
            "with a new --delivery-id."
        )
    return cause


def _repeat_of(listed: Delivery, file: int, received_at: int) -> Delivery:
    """What is recorded of a file that is known by its hash, and so is not read."""
    return Delivery(
        id=listed.id,
        file=file,
        name=listed.name,
        state=DeliveryState.REPEAT,
        cause=same_as(listed) if listed.is_stored else listed.cause,
        digest=listed.digest,
        content=listed.content,
        size=listed.size,
        received_at=received_at,
    )


def _is_plain_repeat(delivery: Delivery, listed: Delivery) -> bool:
    """Whether a delivery's record says nothing that an earlier one does not give."""
    return delivery == _repeat_of(listed, delivery.file, delivery.received_at)


def _stretches(places: list[int]) -> list[tuple[int, int]]:
    """The first and last of each run of places. A file that was given twice is in two of them."""
    stretches: list[tuple[int, int]] = []
    for place in sorted(places):
        if stretches and stretches[-1][1] == place - 1:
            first, _ = stretches.pop()
            stretches.append((first, place))
        else:
            stretches.append((place, place))
    return stretches


def _unfolded(entry: Entry, listed: list[Delivery]) -> list[Delivery]:
    """An entry's repeats take the numbers that its other files leave, in order of name."""
    if entry.repeats is None:
        return []
    originals = [one for first, last in entry.repeats.stretches for one in listed[first : last + 1]]
    originals.sort(key=lambda original: original.name)
    taken = {delivery.file for delivery in entry.deliveries}
    free = (file for file in count() if file not in taken)
    return [_repeat_of(original, next(free), entry.repeats.received_at) for original in originals]
