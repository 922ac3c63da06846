"""Why a value is what it is, what moved, and how wrong the estimates are. No store is changed.

Each verb has a module of its name. Only `explain`, `diff`, `backtest` and `report` use Spark.

- `explain` gathers one meter. `explain_trace` settles it again and, with the other `explain_*`
  modules, makes a record of each day. `explanation` puts the records into words.
- `diff` compares two runs, or two rulebooks.
- `backtest` runs `scoring` on each bucket of meters. `hidden_values` chooses what is hidden,
  `baseline` is the method to beat, and `score_table` turns the sums into percentages.
- `report` sums the store, and `report_page` lays the sums out with `report_charts`.
- `plot` draws one meter.

`display` prints a result as text, HTML or JSON.
"""
