"""The main job on the demo population."""

import pytest
from chispa import assert_df_equality

from vee_spark import Vee
from vee_spark.demo import demo_population
from vee_spark.demo.write import write
from vee_spark.pipeline.read import sizing


def test_every_method_fires_and_nothing_is_unfilled(demo_store):
    totals = {row.method: row for row in Vee(demo_store).export("totals", by="method").collect()}
    assert set(totals) == {"measured", *(f"method-{n}" for n in range(12))}
    assert not any(row.unfilled_periods for row in totals.values())


@pytest.mark.slow
def test_both_udfs_agree_whatever_the_files_and_the_buckets(spark, demo_store, tmp_path, monkeypatch):
    """The demo store is from CSV by meter, in one bucket, with the Arrow UDF. This is from Parquet in time order."""
    monkeypatch.setattr(sizing, "BUCKET_DAYS", 3_000)
    population = demo_population("gb")
    files = write(spark, population, str(tmp_path / "files"), "parquet", "time")
    pandas, arrow = Vee(tmp_path / "store", "mhhs", udf="pandas"), Vee(demo_store)
    pandas.run(*reversed(files), as_of=population.as_of, received_at=population.received_at)
    columns = (
        "kind",
        "meter",
        "direction",
        "date",
        "key",
        "version",
        "milliwh",
        "state",
        "values",
        "labels",
        "codes",
        "text",
    )
    facts = "kind IN ('day', 'finding', 'reconciliation', 'reading')"
    stored = [
        vee._view().store.results().where(facts).select(*columns).orderBy(*columns[:5]) for vee in (pandas, arrow)
    ]
    assert_df_equality(*stored)


def test_the_public_udfs_give_the_hand_worked_totals(tiny_store):
    udfs = Vee(tiny_store).udfs()
    groups = udfs.rows.groupBy("group")
    for results in (groups.applyInPandas(udfs.pandas, udfs.schema), groups.applyInArrow(udfs.arrow, udfs.schema)):
        totals = results.where("kind = 'day' AND date = '2025-01-14'").select("meter", "milliwh").collect()
        assert sorted(totals) == [("=double", 12_000_000), ("clean", 12_000_000), ("gappy", 12_500_000)]
