"""Any bytes give rows, rejects or a refusal. Damaged copies of good files reach further than noise does."""

import contextlib
import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats import test_containers as containers
from tests.formats import test_outside_formats as outside
from tests.formats.reading import DUBLIN, HDF, labels, parquet, read, stepped
from vee_spark.formats.cells.numbers import Notation, number
from vee_spark.formats.cells.stamps import stamp
from vee_spark.model.errors import RefusedFile

quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)

GOOD = {
    **{name: containers.SAVED[name] for name in ("semicolons", "quotes", "utf-16", "gzip", "zip", "json lines")},
    **outside.DOWNLOADS,
    "readings": "meter,read_at,reading,kind\nm,15/01/2025,12,actual\nm,16/01/2025,13,\n",
    "daily": "meter,date,daily_kwh\nm,2025-01-15,12\n",
    "registrations": "meter,valid_from,valid_to,digits,multiplier\nm,2025-01-15,,5,1.5\n",
    "events": "meter,event,start,end,value\nm,time-change,2025-01-15,,12\n",
    "decisions": "decision,meter,start,end,by,why,kwh\nedit,m,2025-01-15,2025-01-16,a,b,1\n",
    "cut-offs": "date,run_type,cutoff\n2025-01-15,RF,2026-01-01\n",
    "day-rows": f"meter,date,{labels(1)}\nm,2025-03-30,1,1,,{',1' * 44}\nm,2025-10-26{',1' * 50}\n",
    "rmds": f"Date,{labels(1, 95, 15)},24:00:00,,,,\n15/01/2025{',0.00001' * 96}\n",
    "hdf": HDF
    + "1,7,1,Active Import Interval (kW),26-10-2025 01:00\n" * 2
    + "1,7,1,Night Import Register (kWh),26-10-2025 00:00",
    "steel": "date,Usage_kWh,NSM\n01/02/2018 00:00,2,0\n",
    "d0010": outside.D0010,
    "d0036": outside.flow("D0036", "101|1|AI|S|", "102|20250115|", *["103|A|1|"] * 48),
    "dip": json.dumps([outside.if021(), outside.IF041]),
    "insights": outside.INSIGHTS_CSV,
    "343mm": outside.MM343,
    "parquet": parquet({"meter": ["a", "b"], "start": stepped(30, 2), "kwh": [0.5, None]}, compression="none"),
    "xlsx": containers.workbook(a=[["meter", "start", "kwh"], ["m", stepped(30, 1)[0], 1]]),
}
TOKENS = [
    *'",;|\t\n\r-:/.e09[]{}<>\0é',
    "",
    "null",
    "9" * 30,
    "1e999",
    "0001-01-01",
    "9999-12-31 24:00",
    "\\ud800",
    "\ufeff",
]
patches = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(TOKENS).map(str.encode) | st.binary(max_size=3)),
    min_size=1,
    max_size=3,
)


@pytest.mark.parametrize("name", GOOD)
@quick
@given(patches)
def test_a_damaged_file_never_crashes_its_reader(name, patches):
    data = bytearray(GOOD[name].encode() if isinstance(GOOD[name], str) else GOOD[name])
    for place, length, patch in patches:
        start = int(place * len(data))
        data[start : start + length] = patch
    with contextlib.suppress(RefusedFile):
        read(bytes(data), cuts=(len(data) // 2 + 1,), zone=DUBLIN, meter="m")


@quick
@given(st.sampled_from([b"", b"PAR1", b"PK\x03\x04", b"\x1f\x8b", b"\xff\xfe", b"[{", b"<", b"ZHV|"]), st.binary())
def test_noise_never_crashes(magic, noise):
    with contextlib.suppress(RefusedFile):
        read(magic + noise)


@quick
@given(st.lists(st.decimals(-(10**9), 10**9, places=8), min_size=1, max_size=20), st.sampled_from([6, 8]))
def test_any_decimal_is_floored_to_the_milliwatt_hour(amounts, places):
    texts = [f"{amount:.{places}f}" for amount in amounts]
    rows = read("meter,read_at,reading\n" + "".join(f"m,2025-01-15,{text}\n" for text in texts)).kind(
        "reading", "value"
    )
    assert rows == [((int(text.replace(".", "")) // 10 ** (places - 6)),) for text in texts]


@settings(quick, max_examples=200)
@given(st.text("0123456789 .,:/-+eTZapm()", max_size=24))
def test_any_cell_is_a_number_a_time_or_neither(text):
    assert isinstance(number(text, Notation.POINT), Decimal | None)
    assert isinstance(stamp(text, "dmy"), tuple | None)
