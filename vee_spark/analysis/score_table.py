"""The sums that each bucket of a back-test reports, and the table of percentages that they give."""

from enum import StrEnum
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from vee_spark.analysis import baseline
from vee_spark.analysis.hidden_values import GAP_MINUTES

ALL_METHODS = "all"
"""The `method` of a row for all of a rulebook's methods together."""
UNFILLED = "missing"
"""The `method` of the periods that a rulebook could not fill."""


class DayTotal(StrEnum):
    """Whether a trial is given the advance of each day that has hidden values."""

    KNOWN = "known"
    UNKNOWN = "unknown"


class ScoreKey(NamedTuple):
    """Which hidden periods a row is of."""

    total: str  # a DayTotal
    gap: str  # a key of GAP_MINUTES
    rules: str  # the name of a rulebook, or of the baseline
    method: str


class ScoreSums(NamedTuple):
    """Sums over some hidden periods. An error is the estimate less the truth."""

    periods: int
    truth_milliwh: int
    error_milliwh: int
    absolute_error_milliwh: int
    peak_truth_milliwh: int  # these three are of the periods in the evening peak alone
    peak_error_milliwh: int
    peak_absolute_error_milliwh: int


KEYS = list(ScoreKey._fields)
SUMS = list(ScoreSums._fields)
SCORES = pa.schema([(name, pa.string()) for name in KEYS] + [(name, pa.int64()) for name in SUMS])


def accuracy(sums: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """A row for each method, after one for all of a rulebook's methods together.

    WAPE = 100 × sum of |estimate − truth| / sum of the truth
    bias = 100 × sum of (estimate − truth) / sum of the truth

    Unfilled periods are counted in a row of their own, and are not scored.

    Args:
        sums: Rows in the layout SCORES. A key may come several times.
        names: Those of the rulebooks, in the order in which to list them.
    """
    rows = _by_method_and_together(sums)
    table = rows[[*KEYS, "periods"]].copy()
    is_filled = rows["method"] != UNFILLED
    truth = rows["truth_milliwh"].where(is_filled)
    peak_truth = rows["peak_truth_milliwh"].where(is_filled)
    table["wape_percent"] = _percent(rows["absolute_error_milliwh"], truth)
    table["bias_percent"] = _percent(rows["error_milliwh"], truth)
    table["peak_wape_percent"] = _percent(rows["peak_absolute_error_milliwh"], peak_truth)
    table["peak_bias_percent"] = _percent(rows["peak_error_milliwh"], peak_truth)
    return _in_reading_order(table, names)


def _by_method_and_together(sums: pd.DataFrame) -> pd.DataFrame:
    """The baseline has only one method, so it gets only the row for all together."""
    together = sums[sums["method"] != UNFILLED].assign(method=ALL_METHODS)
    by_method = sums[sums["rules"] != baseline.NAME]
    return pd.concat([together, by_method]).groupby(KEYS, as_index=False)[SUMS].sum()


def _percent(part: pd.Series, whole: pd.Series) -> pd.Series:
    """To one place. It is missing unless the whole is above zero."""
    return (100.0 * part / whole.where(whole > 0)).round(1)


def _in_reading_order(table: pd.DataFrame, rulebook_names: list[str]) -> pd.DataFrame:
    orders: dict[str, list[str]] = {
        "total": list(DayTotal),
        "gap": list(GAP_MINUTES),
        "rules": [*rulebook_names, baseline.NAME],
        "method": [ALL_METHODS, *sorted(set(table["method"]))],
    }

    def place_in_order(column: pd.Series) -> pd.Series:
        return column.map(orders[column.name].index)

    return table.sort_values(KEYS, key=place_in_order).reset_index(drop=True)
