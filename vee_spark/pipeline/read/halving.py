"""One bad meter stops nothing: a bucket that raises is halved until the meter is found."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from vee_spark.model.columns import single_chunk

MOST_FAILURES = 200
"""When more meters of one bucket raise than this, the fault is not theirs, and the work fails."""

log = logging.getLogger("vee_spark")


@dataclass
class Halving:
    """For one bucket.

    Attributes:
        work: Gives some rows for the inputs and the earlier results of whole meters.
        on_failure: Gives the rows for a meter on which that raised, from its earlier results.
        most_failures: See MOST_FAILURES.
    """

    work: Callable[[pa.Table, pa.Table], list[pa.Table]]
    on_failure: Callable[[str, pa.Table, Exception], list[pa.Table]]
    most_failures: int = MOST_FAILURES
    _failed_meters: list[str] = field(default_factory=list)

    def rows(self, inputs: pa.Table, issued: pa.Table) -> list[pa.Table]:
        try:
            return self.work(inputs, issued)
        except MemoryError:
            raise
        except Exception as error:
            main_meter = single_chunk(pc.coalesce(inputs["owner"], inputs["meter"]))
            meters = pc.unique(pa.concat_arrays([main_meter, single_chunk(issued["meter"])]))
            if len(meters) == 1:
                self._failed_meters.append(meters[0].as_py())
                if len(self._failed_meters) > self.most_failures:
                    raise
                log.exception("The rules failed on meter %s", self._failed_meters[-1])
                return self.on_failure(self._failed_meters[-1], issued, error)

        tables = []
        middle = len(meters) // 2
        for half in (meters[:middle], meters[middle:]):
            own_inputs = inputs.filter(pc.is_in(main_meter, half))
            own_issued = issued.filter(pc.is_in(issued["meter"], half))
            tables += self.rows(own_inputs, own_issued)
        return tables
