"""A DataFrame made on the driver is read in several partitions, and every one of them counts."""

import pandas as pd

from vee_spark import Vee


def test_a_frame_is_counted_whole_and_a_correction_to_any_row_is_no_repeat(spark, tmp_path):
    vee = Vee(tmp_path / "store", "mhhs")

    def delivered(*kwh):
        frame = pd.DataFrame({"meter": "m", "start": ["2025-01-06T00:00:00Z", "2025-01-07T00:00:00Z"], "kwh": kwh})
        (delivery,) = vee.ingest(frame, received_at="2025-01-08").deliveries
        return delivery["state"], delivery["rows"]

    assert delivered(0.1, 0.2) == ("stored", {"intervals": 2})
    assert [delivered(*kwh)[0] for kwh in ((0.9, 0.2), (0.1, 0.9), (0.1, 0.2))] == ["stored", "stored", "repeat"]
