"""The plain pandas estimate that the benchmark measures against."""

import pandas as pd

from benchmarks.baseline import method_1


def test_the_benchmark_baseline_shares_the_rest_by_the_shape():
    starts = pd.date_range("2025-01-06", periods=48, freq="30min")
    intervals = pd.DataFrame({"start": starts[2:], "kwh": 0.2})
    readings = pd.DataFrame({"read_at": pd.to_datetime(["2025-01-06", "2025-01-07"]), "reading": [100, 110]})
    periods = method_1(("meter", "import"), intervals, readings, pd.Series([0.1, 0.3] * 24, starts))
    assert periods["kwh"].tolist() == [0.2, 0.6] + [0.2] * 46
    assert periods["estimated"].sum() == 2
