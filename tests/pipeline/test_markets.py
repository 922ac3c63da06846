"""Ireland and Malaysia through Spark: the same store, passes and exports."""

from decimal import Decimal

import pytest

from tests.support.stores import day_of, flat, stamp, write
from vee_spark import Vee


@pytest.mark.slow
def test_irish_contingency_is_issued_sent_and_then_replaced(spark, tmp_path):
    def day(date, kwh):
        return write(
            tmp_path / f"{date}.csv", "meter,start,kwh", [("10999998001", stamp(date, slot), kwh) for slot in range(48)]
        )

    spans = [("10999998001", "2025-01-07", "2025-01-08", "000123"), ("10999998001", "2025-01-14", "", "000123")]
    vee = Vee(tmp_path / "store", "esbn")
    vee.run(
        day("2025-01-07", "0.2505"),
        write(tmp_path / "r.csv", "meter,valid_from,valid_to,serial", spans),
        as_of="2025-01-08",
    )
    assert vee.settle(contingency=True, as_of="2025-01-15").new_days == 1
    assert day_of(vee, "10999998001", "2025-01-14") == flat("0.2505", "VCHG")
    assert vee.run(day("2025-01-14", "0.3"), as_of="2025-01-16").revised_days == 1
    vee.export("343mm", tmp_path / "out.xml", since_run=2)
    message = (tmp_path / "out.xml").read_text()
    assert (message.count('IntervalValue="0.600"'), message.count("VVAK"), 'SerialNumber="000123"' in message) == (
        48,
        48,
        True,
    )


def test_a_check_meter_reaches_its_main_meters_bucket_and_is_not_billed(spark, tmp_path, monkeypatch):
    """Tuesday 29 July: 16 peak periods. Main sends 2 kWh a period but for 14:00, when the check meter has 3."""
    monkeypatch.setattr("vee_spark.pipeline.read.sizing.BUCKET_DAYS", 1)
    times = [f"2025-07-29T{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(48)]
    rows = [("main", time, 2) for time in times if not time.endswith("14:00")] + [("check", time, 3) for time in times]
    write(tmp_path / "in/intervals.csv", "meter,start,kwh", rows)
    write(
        tmp_path / "in/r.csv",
        "meter,valid_from,consumer,check_meter",
        [("main", times[0], "large", "check"), ("check", times[0], "large", "")],
    )
    vee = Vee(tmp_path / "store", "malaysia")
    vee.run(tmp_path / "in", as_of="2025-07-30")
    (month,) = vee.export("months").collect()
    assert month[:7] == ("main", "2025-07", 97, 3, "bill", Decimal(15 * 2 + 3), Decimal(32 * 2))
