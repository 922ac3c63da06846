"""The cells that many kinds of input share. Each function rejects the rows that it cannot read.

A `Column` holds its distinct texts and a code for each row. The work is done once for each text,
and `Column.spread` then gives each row the result for its text.
"""
