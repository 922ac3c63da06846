"""Rows in our own column names, checked and turned into the stored layout of each kind of input.

- A reader for each kind: `intervals`, `readings`, `registrations`, `events`, `decisions`,
  `load_shapes` and `cutoffs`. They read the cells that they share through `fields`.
- How long an interval value lasts, and in which period: `value_lengths` and `value_times`.
- What only a whole file can show: `date_order`, `period_length` and `repeated_hour`.
- The stored rows: `input_rows`, and `channel_days` for values by period.

A row keeps the first cause of rejection that is found, so the order of a reader's steps decides
which cause the user sees.
"""
