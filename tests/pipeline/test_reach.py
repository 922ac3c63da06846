from tests.support.stores import day_of, flat, stamp, write
from vee_spark import Vee


def test_settling_one_date_reads_only_the_dates_in_its_reach(spark, tmp_path):
    """The other months' interval files are destroyed, so reading any of them would fail."""
    days = [
        ("m", stamp(date, slot), "0.25") for date in ("2025-01-10", "2025-03-10", "2025-05-10") for slot in range(48)
    ]
    gap = days.pop(48 + 20)
    write(tmp_path / "in/intervals.csv", "meter,start,kwh", days)
    write(tmp_path / "in/daily.csv", "meter,date,daily_kwh", [("m", gap[1][:10], "12.15")])
    write(tmp_path / "in/registrations.csv", "meter,valid_from", [("m", "2025-01-01")])
    vee = Vee(tmp_path / "store", "mhhs")
    vee.ingest(tmp_path / "in")
    destroyed = list((tmp_path / "store/inputs/kind=intervals").glob("month=2025-0[15]/*.parquet"))
    assert len(destroyed) == 2
    for file in destroyed:
        file.write_bytes(b"")
    assert vee.settle(first="2025-03-10", last="2025-03-10").new_days == 1
    assert day_of(vee, "m", "2025-03-10") == flat("0.25", "A", 20) + flat("0.4", "A", 1) + flat("0.25", "A", 27)
