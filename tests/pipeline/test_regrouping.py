"""A file in order of time is stored as channel-days, with the values that it would have in any order."""

import gzip
import io
import json
import random
from collections import Counter
from decimal import Decimal

import pyarrow as pa
import pytest
from pyarrow import csv

from tests.formats.reading import context, parquet, stepped
from tests.support.memory import Memory
from vee_spark import Vee
from vee_spark.formats.context import Source
from vee_spark.model.calendar import date_number
from vee_spark.model.inputs import INPUT
from vee_spark.pipeline.ingest import listing, regrouping, scattering, sources, workers
from vee_spark.store.layout import STORED_INPUT

HEADER = "meter,start,kwh,direction,status"
FIRST_DATE = 20_103  # 15 January 2025
METERS = ["1000000000003", "0000000000012", "7", "Zählerß", "a-long-name-of-three-words"]


def clean_rows(meters=METERS):
    """Two days in order of time, as (meter, period, kwh, direction, status)."""
    return [
        (meter, period, f"{place}.{period:03}", "import", "actual")
        for period in range(96)
        for place, meter in enumerate(meters)
    ]


def awkward_rows(seed):
    """With gaps, estimates, blanks, export, an hourly meter, repeats and contradictions."""
    chance = random.Random(seed)
    rows = []
    for meter, period, kwh, direction, status in clean_rows():
        luck = chance.random()
        if luck < 0.03 or (meter == "7" and period % 2):
            continue
        rows.append((meter, period, "n/a" if luck > 0.98 else kwh, direction, "estimated" if luck < 0.1 else status))
        if meter == METERS[0]:
            rows.append((meter, period, "0.005", "export", status))
    for meter, period, kwh, direction, status in chance.sample(rows, 8):
        again = (meter, period, chance.choice([kwh, "0.999"]), direction, status)
        rows.insert(chance.randrange(len(rows)), again)
    return rows


def as_text(rows):
    starts = stepped(30, 96)
    lines = [",".join([meter, f"{starts[period]:%FT%TZ}", *others]) for meter, period, *others in rows]
    return "\n".join([HEADER, *lines, ""])


def regrouped(path, range_bytes, group_count=3):
    """What the tasks on both sides of the shuffle give, with each `line` counted from the file's start."""
    size = path.stat().st_size
    starts = range(0, size, range_bytes)
    tasks = [[workers.ByteRange(0, str(path), size, start, start + range_bytes)] for start in starts]

    def reader(given, batches):
        return workers.read_ranges(tasks, given, batches)

    bundles = [
        batch
        for task in reversed(range(len(tasks)))
        for batch in workers.as_bundles(group_count, reader, context(), [pa.record_batch({"id": [task]})])
    ]
    groups = [[batch.filter(batch["group"].to_numpy() == group) for batch in bundles] for group in range(group_count)]
    merged = [batch for group in groups for batch in regrouping.merge_group(group)]
    rows = pa.Table.from_batches(merged, STORED_INPUT).to_pylist()
    lines = {row["block"]: json.loads(row["detail"])["lines"] for row in rows if row["kind"] == "receipt"}
    assert sorted(lines) == list(starts)
    return [
        row | {"line": row["line"] + sum(count for block, count in lines.items() if block < row["block"])}
        for row in rows
        if row["kind"] != "receipt"
    ]


def written(folder, rows):
    path = folder / "usage.csv"
    path.write_text(as_text(rows))
    return path


def each_value(rows):
    """(meter, period, direction, milliwatt-hours), with the line that is told, or None if only its day's is."""
    for row in rows:
        for nth, milliwh in enumerate(row["values"]):
            period = (date_number(row["date"]) - FIRST_DATE) * 48 + (row["slots"][nth] if row["slots"] else nth)
            line = row["line"] + nth * row["line_step"] if row["line_step"] or not nth else None
            yield (row["meter"], period, row["direction"], milliwh), line


def as_value(meter, period, kwh, direction, _status):
    return meter, period, direction, 0 if kwh == "n/a" else int(Decimal(kwh) * 10**6)


@pytest.mark.parametrize("newest_first", [False, True])
def test_tasks_that_see_one_value_of_each_channel_give_a_row_a_channel_day(tmp_path, newest_first):
    given = [row for row in clean_rows() if row[1] < 12]
    rows = regrouped(written(tmp_path, given[::-1] if newest_first else given), range_bytes=200)
    assert sorted((row["meter"], row["slots"], row["values"]) for row in rows) == sorted(
        (meter, [], [place * 10**6 + period * 1000 for period in range(12)]) for place, meter in enumerate(METERS)
    )


@pytest.mark.parametrize("order", ["time", "newest first", "none"])
def test_every_value_is_kept_and_any_line_that_is_told_is_true(tmp_path, order):
    given = awkward_rows(seed=len(order))
    if order == "newest first":
        given.reverse()
    if order == "none":
        random.Random(1).shuffle(given)
    values = [as_value(*row) for row in given]
    found = list(each_value(regrouped(written(tmp_path, given), range_bytes=2_500)))
    assert Counter(value for value, _ in found) == Counter(values)
    assert all(values[line - 2] == value for value, line in found if line)


def test_values_that_contradict_each_other_across_tasks_keep_their_lines(tmp_path):
    given = [*clean_rows(), ("7", 10, "0.999", "import", "actual")]
    found = dict(each_value(regrouped(written(tmp_path, given), range_bytes=2_500)))
    assert found["7", 10, "import", 2_010_000] == 2 + 10 * 5 + 2
    assert found["7", 10, "import", 999_000] == 2 + 96 * 5


def test_a_reject_passes_through_with_its_line(tmp_path):
    path = written(tmp_path, clean_rows())
    path.write_text(path.read_text() + f"{'x' * 100},never,1,import,actual\n")
    (reject,) = (row for row in regrouped(path, range_bytes=9_000) if row["kind"] == "reject")
    assert (reject["line"], reject["text"]) == (2 + 96 * 5, f"{'x' * 100},never,1,import,actual")


@pytest.mark.parametrize("seed", [1, 2])
def test_what_is_published_is_the_same_as_from_a_file_in_order_of_meter(tmp_path, seed):
    given = awkward_rows(seed)
    by_meter = Memory().run(as_text(sorted(given, key=lambda row: row[:2])))
    by_time = Memory().run(pa.Table.from_pylist(regrouped(written(tmp_path, given), range_bytes=2_500), INPUT))
    assert by_time.days() == by_meter.days()
    assert [row["key"] for row in by_time.findings()] == [row["key"] for row in by_meter.findings()]
    assert by_meter.findings("conflict")


# Which files are regrouped.

MANY_METERS = [f"m{number:03}" for number in range(400)]


def is_scattered(data):
    return scattering.is_file_scattered(Source("file", len(data), lambda: io.BytesIO(data)), context())


def as_parquet(data):
    return parquet(csv.read_csv(io.BytesIO(data)).to_pydict())


@pytest.mark.parametrize("pack", [bytes, gzip.compress, as_parquet])
def test_only_a_file_in_order_of_time_is_scattered(pack):
    by_time = [row for row in clean_rows(MANY_METERS) if row[1] < 8]
    assert is_scattered(pack(as_text(by_time).encode()))
    assert not is_scattered(pack(as_text(sorted(by_time)).encode()))


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"name,colour\na,red\n",
        b"PAR1 cut short",
        b"\x1f\x8b cut short",
        b"meter,read_at,reading\na,2025-01-15,1\n",
    ],
)
def test_a_file_of_no_intervals_is_not_scattered(data):
    assert not is_scattered(data)


@pytest.mark.parametrize(
    "route", ["mounted", *(pytest.param(route, marks=pytest.mark.long) for route in ("text", "parquet"))]
)
def test_on_spark_a_file_in_order_of_time_is_stored_as_channel_days(spark, tmp_path, monkeypatch, route):
    """The other two routes are those of a URI that only Spark can open."""
    path = written(tmp_path, clean_rows(MANY_METERS))
    monkeypatch.setattr(sources, "RANGE", (1, 600_000))
    monkeypatch.setattr(sources, "HASHED", 10_000)
    monkeypatch.setattr(regrouping, "TASK_VALUES", 30_000)
    if route == "parquet":
        path.write_bytes(parquet(csv.read_csv(path).to_pydict(), row_group_size=5_000))
    if route != "mounted":
        monkeypatch.setattr(listing, "local_files", lambda pattern: None)
        monkeypatch.setattr(sources, "WHOLE", 100)
    spark.conf.set("spark.sql.files.maxPartitionBytes", str(path.stat().st_size // 3))
    try:
        summary = Vee(tmp_path / "store", "mhhs").ingest(f"file:{path}", received_at="2025-01-17")
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")
    assert summary.deliveries[0]["rows"] == {"intervals": 400 * 96}
    stored = spark.read.format("delta").load(str(tmp_path / "store/inputs")).where("kind = 'intervals'")
    rows = stored.toArrow().to_pylist()
    assert len(rows) == 400 * 2
    assert {value for value, _ in each_value(rows)} == {as_value(*row) for row in clean_rows(MANY_METERS)}


def test_a_large_file_in_order_of_meter_is_not_regrouped(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "RANGE", (1, 100_000))
    monkeypatch.setattr(sources, "HASHED", 10_000)
    by_time = [row for row in clean_rows(MANY_METERS) if row[1] < 12]
    for name, rows in (("0-by-meter", sorted(by_time)), ("1-by-time", by_time), ("2-small", by_time[:800])):
        (tmp_path / name).write_text(as_text(rows))
    ranges = sources._plan_ranges(dict(enumerate(listing.local_files(str(tmp_path)))), tasks_at_once=2)
    assert list(sources._scattered_files(ranges, context())) == [1]
