"""Each market's scenario folders, as one Spark job."""

from collections import defaultdict

import pytest

from tests.support import scenarios
from vee_spark import Vee


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["mhhs", "esbn", "malaysia"])
def test_every_folder_holds(spark, rules, tmp_path):
    vee, options = Vee(tmp_path / "store", rules), scenarios.options(rules)
    vee.run(*scenarios.inputs(rules), received_at=options["received_at"], as_of=options["as_of"], last=options["to"])
    days = defaultdict(list)
    for row in vee.export("periods").toArrow().to_pylist():
        days[row["meter"], row["direction"], str(row["date"])].append(
            [row[key] for key in ("kwh", "status", "method", "reason")]
        )
    assert [line for folder in scenarios.folders(rules) for line in scenarios.day_differences(folder, days)] == []
