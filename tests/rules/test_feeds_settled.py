"""Flows, options and decisions, from the file to what is settled and sent."""

import json
from decimal import Decimal

from tests.support.cases import dates, decision, intervals, registered, shape, told
from tests.support.feed import by_runs, if021_of
from tests.support.memory import Memory
from vee_spark.demo.feed_messages import MeterPoint

MON, TUE, WED = dates("2025-01-06", 3)
MPAN = "2000056535971"


def d0010(*readings, reading_type="R"):
    """Each reading is a register, a date and its kWh."""
    records = [f"026|{MPAN}|V|", f"028|A1|{reading_type}|"]
    records += [f"030|{register}|{date.replace('-', '')}000000|{kwh}|||T|N|" for register, date, kwh in readings]
    return "\n".join(["ZHV|77|D0010002|D|", *records, f"ZPT|77|{len(records)}||"])


def test_a_d0010_of_an_export_only_point_is_export():
    """4.8 kWh over a flat day is 0.1 a period."""
    standing = registered(MON, meter=MPAN, direction="export")
    store = Memory().run(standing, shape(MON, direction="export"), d0010(("S", MON, 100), ("S", TUE, 104.8)))
    assert (told(store, MON, MPAN, "export"), told(store, MON, MPAN)) == ("48×0.1 method-2", None)


def test_a_d0010s_registers_are_summed_but_for_one_that_is_not_energy():
    """(106 - 100) + (53.6 - 50) = 9.6 kWh, which is 0.2 a period."""
    opening = ("01", MON, 100), ("02", MON, 50), ("R1", MON, 0)
    closing = ("01", TUE, 106), ("02", TUE, 53.6), ("R1", TUE, 30)
    standing = registered(MON, meter=MPAN, registers="R1=ignore")
    store = Memory().run(standing, shape(MON), d0010(*opening, *closing))
    assert told(store, MON, MPAN) == "48×0.2 method-2"


def test_a_d0010_withdraws_a_reading_that_another_gave():
    """Without Tuesday's reading, 19.2 kWh over two days is 0.2 a period."""
    readings = d0010(("S", MON, 100), ("S", TUE, 104.8), ("S", WED, 119.2))
    store = Memory().run(registered(MON, meter=MPAN), shape(MON, days=2), readings)
    assert told(store, MON, MPAN) == "48×0.1 method-2"
    store.run(d0010(("S", TUE, 104.8), reading_type="W"))
    assert told(store, MON, MPAN) == "48×0.2 method-3"


def test_a_net_file_settles_both_directions_as_measured():
    store = Memory()
    store.ingest(intervals(MON, 0.5, but={48: -2}), direction="net")
    store.settle()
    assert told(store, MON) == "47×0.5 measured, 1×0 measured"
    assert told(store, MON, direction="export") == "47×0 measured, 1×2 measured"


def test_a_value_above_the_limit_is_sent_only_once_it_is_accepted():
    """Until then its period takes the load shape's 0.2 kWh, by Method 8, whose flag is E9."""
    appointment = json.dumps([MeterPoint(MPAN, "S1").appointed(MON)])
    store = Memory().run(appointment, shape(MON), intervals(MON, but={1: 75}, meter=MPAN))

    def first_sent():
        (_, (kwh, flag, _)), *_ = by_runs(if021_of(store))[MPAN, "AI"]
        return Decimal(kwh), flag

    assert first_sent() == (Decimal("0.2"), "E9")
    store.run(decision("accept", MON, f"{MON}T00:30", meter=MPAN))
    assert first_sent() == (75, "A")
