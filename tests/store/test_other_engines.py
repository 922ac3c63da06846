"""The queries of docs/store.md, run as they stand there."""

import re
from pathlib import Path

import pytest

from vee_spark import Vee
from vee_spark.store.damage import find_damage
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables

PAGE = (Path(__file__).parents[2] / "docs/store.md").read_text()
COLUMNS = ["meter", "direction", "date", "period", "kwh", "status", "method", "reason", "version"]


@pytest.fixture(scope="module")
def exported(tiny_store):
    return [tuple(row) for row in Vee(tiny_store).export("periods").select(*COLUMNS).collect()]


@pytest.mark.parametrize("engine", ["polars", "duckdb"])
def test_another_engine_reads_what_export_periods_gives(tiny_store, exported, engine):
    code = next(block for block in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL) if f"import {engine}" in block)
    names = {}
    exec(code.replace('"demo-store"', repr(str(tiny_store))), names)
    periods = names["periods"]
    rows = periods.select(COLUMNS).rows() if engine == "polars" else periods.select(", ".join(COLUMNS)).fetchall()
    assert sorted(rows) == exported


def test_the_tables_stay_at_reader_version_1(tiny_store):
    from deltalake import DeltaTable

    assert {
        DeltaTable(tiny_store / name).protocol().min_reader_version for name in ("inputs", "results", "ledger")
    } == {1}


@pytest.mark.slow
def test_a_store_in_a_catalog_has_its_views_and_the_same_periods(spark, tiny_store, exported, tmp_path):
    from tests.support.stores import WHEN

    spark.sql(f"CREATE SCHEMA spark_catalog.gb LOCATION '{tmp_path}'")
    Vee("spark_catalog.gb", "mhhs").run(tiny_store.with_name("files"), **WHEN)
    assert sorted(map(tuple, spark.table("gb.periods").select(*COLUMNS).collect())) == exported
    assert [row.check for row in spark.table("gb.findings").collect()] == ["mar-daily"]
    assert find_damage(Store(Tables(spark, "spark_catalog.gb"))) == []


@pytest.mark.long
def test_a_store_in_a_catalog_is_maintained(spark, tmp_path):
    from tests.store.test_upkeep import DAY, POPULATION, TODAY, run

    spark.sql(f"CREATE SCHEMA spark_catalog.aged LOCATION '{tmp_path}'")
    vee = Vee("spark_catalog.aged", "mhhs")
    run(vee, POPULATION.first, TODAY - DAY)
    for date in (TODAY, TODAY + DAY):
        periods = spark.table("aged.periods").count()
        vee.maintain()
        assert spark.table("aged.periods").count() == periods
        run(vee, date, date)
    vee.maintain()
    assert spark.table("aged.openings").count() and vee.verify().count() == 0
