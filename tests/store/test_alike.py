"""An entry of many files is stored folded, and is read back as it was."""

import json
from types import SimpleNamespace

import pytest

from vee_spark.model.errors import VeeError
from vee_spark.model.ranges import Dates
from vee_spark.store import chain
from vee_spark.store.ledger import Adoption, Delivery, DeliveryState, Ledger, Withdrawal


def entry_of(file_count):
    """Files of two dates by turns, among which are a refused one, a cut one and an adopted one."""
    entry = Ledger().next_entry("ingest", {})
    entry.deliveries = [
        Delivery(
            id=f"D{file}",
            file=file,
            name=f"landing/{file}.csv",
            state=DeliveryState.STORED,
            digest=f"digest {file}",
            content=f"content {file}",
            size=1_000 + file,
            received_at=5,
            rows={"intervals": 48 * file} | ({"reject": 1} if file == 8 else {}),
            dates=[Dates(20_100 + file % 2, 20_100 + file % 2)],
            first=20_100 + file % 2,
            last=20_100 + file % 2,
        )
        for file in range(file_count)
    ]
    entry.deliveries[3].state = DeliveryState.REFUSED
    entry.deliveries[4].lines_before = {4_096: 70}
    entry.deliveries[5].adoption = Adoption(by="ann", why="going live")
    return entry


def read_back(row):
    stored = SimpleNamespace(collect=lambda: [SimpleNamespace(asDict=row._asdict)])
    return chain.read_chain(SimpleNamespace(find=lambda table: stored, location="store", folder=None))


@pytest.mark.parametrize(("file_count", "in_full"), [(99, list(range(99))), (100, [0, 1, 3, 4, 5])])
def test_an_entry_is_read_back_as_it_was(file_count, in_full):
    entry = entry_of(file_count)
    entry.previous = chain.NO_ENTRY_HASH
    row = chain.to_row(entry)
    assert [delivery["file"] for delivery in json.loads(row.entry)["deliveries"]] == in_full
    found = read_back(row)
    assert (found.ledger.entries, found.faults) == ((entry,), [])


@pytest.mark.parametrize(("old", "new"), [('"like":0', '"like":2'), ('"size":[1002,', '"size":[')])
def test_a_folded_entry_that_does_not_fit_together_is_damage(old, new):
    row = chain.to_row(entry_of(100))
    with pytest.raises(VeeError, match="Entry 1 of the ledger cannot be read"):
        read_back(row._replace(entry=row.entry.replace(old, new)))


def test_a_file_stops_counting_when_it_is_withdrawn_but_not_when_one_of_its_decisions_is():
    first = entry_of(6)
    second = Ledger((first,)).next_entry("withdraw", {})
    second.withdrawals = [
        Withdrawal(id="D1", attempt=first.attempt, file=1, by="ann", why="wrong"),
        Withdrawal(id="D2:7", attempt=first.attempt, file=2, line=7, by="ann", why="wrong"),
    ]
    ledger = Ledger((first, second))
    assert [delivery.file for delivery in ledger.counting()] == [0, 2, 4, 5]
    assert (ledger.data_span, ledger.adopted_span()) == (Dates(20_100, 20_101), Dates(20_101, 20_101))
