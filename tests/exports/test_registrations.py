"""What an export says that a channel was registered as, with no Spark."""

from tests.support.cases import reading, registered
from tests.support.memory import Memory
from vee_spark.exports.registrations import _registered_dates
from vee_spark.rules.inputs.batch import Batch
from vee_spark.selection import queries

JANUARY = "2025-01-01"


def serials(*deliveries):
    """Each registration's meter and serial, which the order of the gathered rows must not change."""
    memory = Memory()
    for delivery in deliveries:
        memory.ingest(delivery)
    memory.settle(as_of="2025-01-08", first="2025-01-06", last="2025-01-06")
    inputs = memory.reader().inputs(queries.whole_meters())

    found = []
    for gathered in (inputs, inputs[::-1]):
        rows = _registered_dates(Batch(gathered, None, memory.rulebook, memory.plan.context))
        rows = rows.sort_by([("registered_meter", "ascending"), ("valid_from", "ascending")])
        found.append(list(zip(rows["registered_meter"].to_pylist(), rows["serial"].to_pylist(), strict=True)))
    forwards, backwards = found
    assert forwards == backwards
    return forwards


def test_each_registration_keeps_its_own_spelling_of_a_serial():
    first = registered(JANUARY, meter="a", serial="007") + registered("2025-01-06", meter="a", serial="07")
    second = registered(JANUARY, meter="b", serial="7")
    assert serials(first + second) == [("a", "007"), ("a", "07"), ("b", "7")]


def test_a_channel_with_no_serial_does_not_take_anothers_zeros():
    zeros = registered(JANUARY, meter="a", serial="000")
    blank = registered(JANUARY, meter="b", serial="")
    unregistered = reading("2025-01-06", 100, meter="c")
    assert serials(zeros + blank, unregistered) == [("a", "000"), ("b", None), ("c", None)]


def test_a_later_delivery_corrects_the_spelling():
    assert serials(registered(JANUARY, serial="7"), registered(JANUARY, serial="007")) == [("m", "007")]


def test_of_two_spellings_that_came_together_the_last_in_order_is_taken():
    assert serials(registered(JANUARY, serial="7") + registered(JANUARY, serial="007")) == [("m", "7")]
