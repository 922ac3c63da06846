"""Write a store's periods as another system would hand them over: STORE FOLDER."""

import sys

from pyspark.sql import functions as F

from vee_spark import Vee
from vee_spark.store.views import utc_clock


def main(store: str, folder: str) -> None:
    periods = Vee(store).export("periods")
    start = F.regexp_replace(F.expr(utc_clock("start")).cast("string"), " (.*)", "T$1Z")
    history = periods.select("meter", "direction", start.alias("start"), "kwh", "status", "reason")
    history.write.options(header="true", emptyValue="").csv(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
