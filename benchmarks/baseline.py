"""The baseline: Method 1 alone, as a pandas UDF with one group a meter, from GB's CSV to Delta.

python -m benchmarks.baseline TABLE FOLDER...
"""

import sys
from pathlib import Path

import pandas as pd
from pyspark.sql import functions as F

from vee_spark.store.session import start

INTERVALS = "meter string, start timestamp, kwh double, direction string"
READINGS = "meter string, read_at timestamp, reading double, direction string, register string"
PERIODS = f"{INTERVALS}, estimated boolean"


def method_1(
    key: tuple[str, ...], intervals: pd.DataFrame, readings: pd.DataFrame, shape: pd.Series
) -> pd.DataFrame:
    """Share what each daily advance leaves over among the day's lacking periods, by the shape."""
    kwh = intervals.set_index("start")["kwh"].reindex(shape.index)
    lacking = kwh.isna()
    dates = shape.index.normalize()
    if lacking.any():
        register = readings.groupby("read_at")["reading"].sum()
        advance = (
            register.reindex(dates + pd.Timedelta(days=1)).to_numpy()
            - register.reindex(dates).to_numpy()
        )
        rest = advance - kwh.groupby(dates).transform("sum")
        weight = shape.where(lacking, 0)
        kwh = kwh.fillna((rest * weight / weight.groupby(dates).transform("sum")).round(3))
    meter, direction = key
    return pd.DataFrame(
        {
            "meter": meter,
            "start": shape.index,
            "kwh": kwh,
            "direction": direction,
            "estimated": lacking,
        }
    )


def settle(table: str, folders: list[str]) -> None:
    spark = start()
    spark.conf.set("spark.sql.session.timeZone", "UTC")
    folder = {Path(path).name: path for path in folders}
    intervals = spark.read.csv(folder["intervals"], INTERVALS, header=True)
    readings = spark.read.csv(folder["readings"], READINGS, header=True)
    means = intervals.where("direction = 'import'").groupBy("start").agg(F.avg("kwh").alias("kwh"))
    shape = pd.DataFrame(means.toPandas()).set_index("start")["kwh"].sort_index()

    meters = intervals.groupBy("meter", "direction").cogroup(readings.groupBy("meter", "direction"))
    periods = meters.applyInPandas(
        lambda key, left, right: method_1(key, left, right, shape), PERIODS
    )
    periods.write.format("delta").save(table)


if __name__ == "__main__":
    settle(sys.argv[1], sys.argv[2:])
