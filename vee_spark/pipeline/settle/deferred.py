"""The scratch rows by which a pass leaves some meters to the next."""

import pyarrow as pa

from vee_spark.model.columns import to_table
from vee_spark.model.energy import Ints
from vee_spark.model.results import RESULT, ResultKind


def deferred_rows(
    meters: pa.Array,
    pass_number: int,
    *,
    settle_from: Ints | int,
    first: Ints | int,
    last: Ints | int,
    readings_from: Ints | int,
) -> pa.Table:
    """A row for each meter. Each date is by meter, or one for all.

    Args:
        meters: Their names.
        pass_number: That of the pass which defers them.
        settle_from: The date from which it must be settled, for a reason that its rows do not show.
        first: The first date whose intervals it asks for.
        last: The last.
        readings_from: The first date whose readings it asks for.
    """
    return to_table(
        RESULT,
        len(meters),
        kind=ResultKind.DEFERRED,
        version=pass_number,
        meter=meters,
        date=settle_from,
        starts=first,
        ends=last,
        key=readings_from,
    )
