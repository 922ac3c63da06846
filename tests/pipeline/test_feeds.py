"""Suppliers' files on Spark: the options, what the summary names, and data that gives no direction."""

from decimal import Decimal

import openpyxl
import pytest

from tests.support.stores import OPTIONS, command, day_of, flat, read_csv, write
from vee_spark import Vee, VeeError

DATE = "2025-01-14"
SIGNED = {"by": "asha", "why": "checked"}
QUARTER_HOURS = [f"{DATE}T{n // 4:02}:{n % 4 * 15:02}:00Z" for n in range(96)]


@pytest.mark.slow
def test_a_suppliers_file_from_its_options_to_its_audit(spark, tmp_path, capsys):
    """Each meter has a mean power of 2 kW throughout: 0.5 kWh a quarter hour, and 1 kWh a period."""
    rows = [(meter, start, 2, "Z9", "Day") for meter in ("roof", "shop") for start in QUARTER_HOURS]
    rows += [("shop", QUARTER_HOURS[0], 3, "Z9", "Day"), ("Total", "", 384, "", "")]
    usage = write(tmp_path / "usage.csv", "meter,start,kw,Quality,[b]Tariff", rows)
    standing = write(tmp_path / "standing.csv", "meter,valid_from,direction", [("roof", DATE, "export")])
    store = tmp_path / "store"
    reading = ["--period-minutes", 15, "--ignore", "Quality,Other"]
    status, printed, _ = command(
        capsys, "run", usage, standing, *reading, *OPTIONS, "--rules", "mhhs", "--store", store
    )
    assert status == 0
    assert "Ignored columns: 'Quality', '[b]Tariff'.\nPassed over: total rows (1)." in printed

    vee = Vee(store)
    assert day_of(vee, "roof", DATE) == flat("1", "A")
    originals = vee.export("originals", meter="roof").select("direction", "delivered", "minutes", "offset_minutes")
    assert set(originals.collect()) == {("export", Decimal("0.5"), 15, offset) for offset in (None, 15)}
    vee.export("deliveries", tmp_path / "deliveries.csv")
    assert read_csv(tmp_path / "deliveries.csv")[0]["ignored_columns"] == "Quality|[b]Tariff"

    (conflict,) = vee.export("findings").where("check = 'conflict'").collect()
    assert "(usage.csv, line 98) and 0.750 kWh (usage.csv, line 194)" in conflict.message
    with pytest.raises(VeeError, match="cannot be accepted"):
        vee.decide("accept", finding=conflict.finding, **SIGNED)

    span = {"meter": "roof", "start": DATE, "end": "2025-01-15", **SIGNED}
    with pytest.raises(VeeError, match="no import channel"):
        vee.decide("reject", **span)
    assert vee.decide("reject", direction="export", **span).rejected_rows == 0


@pytest.mark.slow
def test_a_workbook_with_the_direction_option_and_a_sheet_that_is_not_read(spark, tmp_path, capsys):
    book = openpyxl.Workbook()
    book.active.append(["meter", "start", "kwh"])
    for start in QUARTER_HOURS[::2]:
        book.active.append(["roof", start, 0.25])
    book.create_sheet("Read me").append(["Prepared for the customer"])
    book.save(tmp_path / "usage.xlsx")
    store = tmp_path / "store"
    arguments = "run", tmp_path / "usage.xlsx", "--direction", "export", *OPTIONS, "--rules", "mhhs", "--store", store
    status, printed, _ = command(capsys, *arguments)
    assert (status, "Ignored sheets: 'Read me'." in printed) == (0, True)

    vee = Vee(store)
    assert vee.export("days").select("direction", "kwh").collect() == [("export", 12)]
    assert vee.export("deliveries").first().ignored_sheets == "Read me"


def test_a_length_that_fits_no_period_is_a_wrong_call(tmp_path, capsys):
    usage = write(tmp_path / "usage.csv", "meter,start,kwh", [])
    arguments = "ingest", usage, "--period-minutes", 20, "--rules", "mhhs", "--store", tmp_path / "store"
    status, _, told = command(capsys, *arguments)
    assert (status, "divides 30" in told) == (2, True)
