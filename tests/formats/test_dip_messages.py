"""What becomes of each message in a file: rows, a count, or a reject. None stops the others."""

import copy
import json
from decimal import Decimal

import pytest

from tests.formats.reading import context, instant, read, refusal
from vee_spark.demo import feed
from vee_spark.demo.feed_messages import MeterPoint, flat_load_shape
from vee_spark.formats.context import Report
from vee_spark.formats.layouts import documents
from vee_spark.model.codes import Mark

POINT = MeterPoint("2000056535971", "S1")
DATE = "2025-01-15"
READING = POINT.remote_reading(DATE, Decimal(12))
PERIODS = POINT.periods(DATE, Decimal("0.2"))


def read_messages(*messages, **settings):
    return read(json.dumps(messages), **settings)


def changed(message, old, new):
    text = json.dumps(message)
    assert old in text
    return json.loads(text.replace(old, new))


@pytest.mark.parametrize(
    ("message", "counted_as"),
    [
        (POINT.message("IF-005", "[MeterInstall]", DATE, {}), "IF-005 messages"),
        (changed(PERIODS, "IF-064", "IF-009"), "IF-009 messages"),
        (changed(POINT.appointed(DATE), "DSAppActive", "MSAppActive"), "IF-036 [MSAppActive] messages"),
        (changed(POINT.de_appointed(DATE), "DSDeApp", "DSDeAppUpdate"), "IF-037 [DSDeAppUpdate] messages"),
        (POINT.message("IF-065", "[MDRInstantaneous]", DATE, {}), "IF-065 [MDRInstantaneous] messages"),
        (POINT.notice("[SN-SupplierAC]", DATE), "IF-024 [SN-SupplierAC] messages"),
        (changed(PERIODS, '"AI"', '"RI"'), "IF-064 messages"),
        (POINT.energisation("U", DATE), "IF-008 messages"),
        (POINT.consent("x", DATE), "IF-026 messages"),
        (POINT.energisation("D", DATE, response="R"), "rejected or lapsed changes"),
        (POINT.energisation("D", DATE, response="L"), "rejected or lapsed changes"),
        (POINT.message("<script>", "", DATE, {}), "other DIP messages"),
    ],
)
def test_a_message_of_no_use_is_counted_and_stops_nothing(message, counted_as):
    alone = read_messages(message, message)
    assert (alone.rows, alone.report.passed_over) == ([], {counted_as: 2})
    assert "DIP" in alone.report.format
    assert [row["kind"] for row in read_messages(message, READING).rows] == ["reading"]


def test_if065_gives_each_configurable_register_and_rejects_one_with_no_id():
    def entry(register, kwh):
        return {
            "meterID": "S1",
            "configurableRegisterID": register,
            "configurableRegisterReading": kwh,
            "configurableRegisterReadingDate": f"{DATE}T00:00:00+00:00",
        }

    blocks = {"B065List": [entry("01", "7.000"), entry("02", "5.500"), entry(" ", "1.000")]}
    result = read_messages(POINT.message("IF-065", "[ReadingRemote]", DATE, blocks))
    assert sorted(result.kind("reading", "name", "serial", "starts", "value")) == [
        ("01", "S1", instant(DATE), 7_000_000),
        ("02", "S1", instant(DATE), 5_500_000),
    ]
    assert list(result.rejects.values()) == ["configurableRegisterID is blank"]


def test_few_kinds_of_message_are_counted_by_name():
    result = read_messages(*(POINT.message(f"IF-{number}", "", DATE, {}) for number in range(100, 1000)))
    assert len(result.report.passed_over) == 20 + 1  # the first twenty by name, and the rest together
    assert result.report.passed_over.total() == 900


def test_another_market_refuses_even_a_message_of_no_use():
    assert "another market" in refusal(json.dumps([POINT.message("IF-005", "", DATE, {})]), formats=("hdf",))


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (changed(PERIODS, "B941List", "B941"), "it lacks the list B941List"),
        (changed(PERIODS, '"AI"', "null"), "it lacks B045.measurementQuantityID"),
        (changed(PERIODS, ": 30", ': "half"'), "periodDuration is 'half', but must be a number of minutes"),
        (changed(PERIODS, "2025-01-16T04:00:00+00:00", "soon"), "senderTimestamp is 'soon', but must be a time"),
        (changed(POINT.appointed(DATE), '"I"', '"B"'), "energyDirection is 'B', but must be one of I, E"),
        (changed(POINT.appointed(DATE), "B015", "B016"), "it lacks B015.incomingDataServiceEffectiveFromDate"),
        (changed(POINT.notice("[SN-Vacant]", DATE), "[SN-Vacant]", ""), "it lacks CommonBlock.S0.eventCode"),
        (changed(POINT.site_reading(DATE, Decimal(1)), "OnSite", "Guessed"), "'[ReadingGuessed]' is none of IF-041's"),
        (POINT.consent("Q", DATE), "consentGranularity is 'Q'"),
        ({"payload": None}, "it lacks CommonBlock.S0.interfaceID"),
    ],
)
def test_a_malformed_message_is_rejected_whole_and_alone(message, cause):
    result = read_messages(message, READING)
    assert sorted(row["kind"] for row in result.rows) == ["reading", "reject"]
    ((told, text),) = result.kind("reject", "name", "text")
    assert told.startswith("message 1 of the file")
    assert cause in told
    assert json.loads(text).keys() == message.keys()


def test_a_value_among_messages_that_is_none_is_rejected():
    assert read_messages(READING, "junk").kind("reject", "text") == [('"junk"',)]


def paths(value, path=()):
    """The way to each part of a JSON value, by the first item of each list."""
    if path:
        yield path
    if isinstance(value, dict):
        for key, part in value.items():
            yield from paths(part, (*path, key))
    elif isinstance(value, list) and value:
        yield from paths(value[0], (*path, 0))


@pytest.mark.parametrize("wrong", [None, "?", [[]], {"a": 1}])
def test_no_damage_to_a_message_refuses_its_file(wrong):
    one_of_each = {json.dumps(message["payload"]["CommonBlock"]["S0"]): message for message in feed.messages()}
    damaged = []
    for message in one_of_each.values():
        for *path, last in paths(message):
            damaged.append(part := copy.deepcopy(message))
            for step in path:
                part = part[step]
            part[last] = wrong
    assert (POINT.mpan, 12_000_000) in read_messages(READING, *damaged).kind("reading", "meter", "value")


def test_interleaved_messages_make_one_table_of_each_kind():
    messages = json.loads(json.dumps([PERIODS, READING, POINT.appointed(DATE)] * 50), parse_int=str)
    tables = documents.tables(messages, context(), Report())
    assert sorted(table.layout.kind for table in tables) == ["event", "intervals", "reading", "registration"]


def test_periods_keep_their_sender_and_time_of_sending():
    ((direction, values, detail, sequence),) = read_messages(PERIODS).kind(
        "intervals", "direction", "values", "detail", "sequence"
    )
    assert (direction, values) == ("import", [200_000] * 48)
    assert (json.loads(detail), sequence) == ({"sender": "5000000001"}, instant("2025-01-16T04:00"))


@pytest.mark.parametrize(("quality", "status"), [("E9", "E9"), ("A2", "A2"), ("", None), ("VVAK", None), ("?", None)])
def test_every_q_but_a_is_an_estimate(quality, status):
    result = read_messages(changed(PERIODS, '"q": "A"', f'"q": "{quality}"'))
    ((marks, detail),) = result.kind("intervals", "marks", "detail")
    assert (marks, json.loads(detail).get("status")) == ([Mark.ESTIMATED] * 48, status)


def test_an_event_needs_no_brackets_and_an_appointment_no_consent():
    assert len(read_messages(changed(PERIODS, "[MDRConsumption]", "MDRConsumption")).values) == 48
    appointed = POINT.appointed(DATE, B068={"consentGranularity": None})
    assert read_messages(appointed).kind("registration", "meter") == [(POINT.mpan,)]


def test_a_reading_has_no_direction():
    assert read_messages(READING).kind("reading", "direction", "name", "serial") == [(None, "total", "S1")]


def test_a_load_shape_of_another_length_refuses_the_file():
    assert "period_minutes" in refusal(json.dumps([flat_load_shape(DATE, "AI", Decimal(1))]), minutes=15)
