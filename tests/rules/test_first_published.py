"""Which run first published a day, once an as-of date has been taken back (M19)."""

import numpy as np

from vee_spark.rules.inputs.context import Context


def test_a_slip_made_twice_gives_each_day_the_first_true_date_on_which_it_was_over():
    slip = 30_000
    context = Context(day_types=None, settled=[], publish=[], redated=[(slip, 100), (slip, 105)])
    dates = np.array([99, 100, 104])
    assert context.first_published(dates, since=np.full(3, slip)).tolist() == [100, 105, 105]
