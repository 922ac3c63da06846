"""Seals are made as docs/store.md says, since every later release must make them alike."""

from zlib import crc32

from vee_spark.store import seals
from vee_spark.store.seals import WatchedWrite

COLUMNS = "kind string, starts long, ends long, values array<long>"
ROWS = [("event", 5, None, [1, 2]), ("event", None, 5, [])]


def sealed(rows):
    write = WatchedWrite("inputs", 7, rows)
    write.rows.write.format("noop").mode("append").save()
    seal = write.seal()
    return seal.rows, seal.digest


def test_a_digest_is_as_the_manual_has_it_and_a_new_column_changes_none(spark):
    both = crc32(b"kind") + crc32(b"values")
    first = f"xxhash64({both + crc32(b'starts')}L, 'event', 5L, 1L, 2L, 2)"
    second = f"xxhash64({both + crc32(b'ends')}L, 5L, 'event', 0)"
    hashes = spark.sql(f"SELECT {first}, {second}").first()
    digest = f"{sum(hashes) % 2**64:016x}"
    rows = spark.createDataFrame(ROWS, COLUMNS)
    assert sealed(rows) == (2, digest)
    assert sealed(rows.selectExpr("*", "CAST(NULL AS array<long>) AS added")) == (2, digest)


def test_a_report_is_not_sealed(spark):
    assert sealed(spark.createDataFrame([("receipt", 5, None, [])], COLUMNS)) == (0, "0" * 16)


def test_the_same_edit_of_two_equal_rows_changes_their_digest(spark):
    first, second = (sealed(spark.createDataFrame([row, row], COLUMNS)) for row in ROWS)
    assert first != second


def test_a_report_that_never_comes_is_not_awaited_for_ever(spark, monkeypatch):
    monkeypatch.setattr(seals, "_REPORT_SECONDS", 0.1)
    write = WatchedWrite("inputs", 7, spark.createDataFrame(ROWS, COLUMNS))
    assert write.seal() is None
    assert len(write.rows.collect()) == 2  # which lets the waiting thread go
