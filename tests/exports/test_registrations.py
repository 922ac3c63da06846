"""What an export says that a channel was registered as, with no Spark."""

import pyarrow as pa

from tests.support.memory import Memory
from vee_spark.exports.registrations import _registered_dates
from vee_spark.rules.inputs.batch import Batch
from vee_spark.selection import queries


def test_each_registration_keeps_its_own_spelling_of_a_serial():
    registrations = {
        "meter": ["first", "first", "second"],
        "direction": ["import", "import", "import"],
        "valid_from": ["2025-01-01", "2025-01-06", "2025-01-01"],
        "serial": ["007", "07", "7"],
    }
    memory = Memory().run(pa.table(registrations), as_of="2025-01-08", first="2025-01-06", last="2025-01-06")
    inputs = memory.reader().inputs(queries.whole_meters())

    rows = _registered_dates(Batch(inputs, None, memory.rulebook, memory.plan.context))

    assert rows["registered_meter"].to_pylist() == ["first", "first", "second"]
    assert rows["serial"].to_pylist() == ["007", "07", "7"]
