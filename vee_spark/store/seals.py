"""Count and digest the rows of a store's tables, a lot at a time.

    a row's pattern = the sum of the CRC-32 of the name of each column that is not null
    a row's hash = Spark's xxhash64 of its pattern, its values, and the size of each array
    a lot's digest = the sum of its rows' hashes, modulo 2^64

That does not hang on the rows' order or files, so compaction keeps it. A column that a later format
adds is null in older rows, so it changes no digest. The ledger stores the digests, so how they are
made is part of the store's format.
"""

import logging
from collections import Counter
from contextlib import suppress
from hashlib import sha256
from pathlib import Path, PurePosixPath
from threading import Thread
from typing import NamedTuple
from zlib import crc32

from pyspark.sql import Column, DataFrame, Observation
from pyspark.sql import functions as F

from vee_spark.store.conditions import of_attempts, of_kinds
from vee_spark.store.layout import REPORT_KINDS, ROW_TABLES
from vee_spark.store.ledger import Seal
from vee_spark.store.tables import Tables

log = logging.getLogger("vee_spark")

_DIGEST_BITS = 64
_FILES_DIGEST_CHARACTERS = 32
_REPORT_SECONDS = 60


class Lot(NamedTuple):
    """The rows that one attempt wrote to one table, less its reports, which `maintain` removes."""

    table: str
    attempt: int


def lot_of(seal: Seal) -> Lot:
    return Lot(seal.table, seal.attempt)


class WatchedWrite:
    """Counts and digests an attempt's rows on their way to a table, which spares reading them back.

    The watch is in the stage that writes, where Spark counts a task once however often it is tried.

    Attributes:
        table: The name of the table that they go to.
        rows: The same rows, for the caller to write.
    """

    def __init__(self, table: str, attempt: int, rows: DataFrame) -> None:
        self.table = table
        self._attempt = attempt
        self._observation = Observation()
        watched = _with_halves_of_hash(rows).observe(self._observation, *_totals())
        self.rows = watched.drop("upper_half", "lower_half")

    def seal(self) -> Seal | None:
        """Once the rows are written. None if Spark gave no report on them, as in a catalog."""
        totals = _report(self._observation)
        return _seal_from(totals, Lot(self.table, self._attempt)) if totals else None


def _report(observation: Observation) -> dict[str, int]:
    """Empty if there is none. A busy driver can drop it, and Spark would then wait for ever."""
    totals: dict[str, int] = {}

    def fetch() -> None:
        with suppress(Exception):  # each kind of session has its own error for an empty report
            totals.update(observation.get)

    waiting = Thread(target=fetch, daemon=True)
    waiting.start()
    waiting.join(_REPORT_SECONDS)
    if waiting.is_alive():
        log.warning(
            "Spark gave no report on the rows that it wrote, so they are read to seal them."
        )
    return dict(totals)


def merged(seals: list[Seal]) -> list[Seal]:
    """One seal for each lot that has rows, of which several writes may each have sealed a part."""
    whole = []
    for lot in sorted(set(map(lot_of, seals))):
        parts = [seal for seal in seals if lot_of(seal) == lot]
        rows = sum(part.rows for part in parts)
        digest = sum(int(part.digest, 16) for part in parts)
        whole.append(_seal(lot, rows, digest))
    return [seal for seal in whole if seal.rows]


def read_seals(tables: Tables, attempts: list[int]) -> list[Seal]:
    """The seals of some attempts' rows as the tables now hold them. It reads every one."""
    seals = []
    for table in ROW_TABLES:
        rows = tables.read(table).where(of_attempts(attempts) & _is_sealed())
        for totals in _with_halves_of_hash(rows).groupBy("attempt").agg(*_totals()).collect():
            seals.append(_seal_from(totals.asDict(), Lot(table, totals.attempt)))
    return sorted(seals, key=lot_of)


def seal_of(table: str, rows: DataFrame) -> Seal:
    """One seal for some rows, whichever attempts wrote them."""
    (totals,) = _with_halves_of_hash(rows).agg(*_totals()).collect()
    return _seal_from(totals.asDict(), Lot(table, attempt=0))


def count_rows(tables: Tables) -> dict[Lot, int]:
    """The rows of every lot, dead ones too.

    It reads only the column `attempt`, as `kind` is in a file's path. The reports are left out
    here and not by Spark, so that their files are opened too and a broken one shows.
    """
    counts: Counter[Lot] = Counter()
    for table in ROW_TABLES:
        by_kind = tables.read(table).groupBy("attempt", "kind").count()
        for attempt, kind, rows in by_kind.collect():
            if attempt is not None and kind not in REPORT_KINDS:
                counts[Lot(table, attempt)] += rows
    return dict(counts)


def listing(tables: Tables, paths: list[str]) -> set[str]:
    """A line for each data file, with its name, which is unique and the same in any copy.

    In a local folder it has the file's size too, which shows one that was cut short.
    """
    lines = set()
    for path in paths:
        size = local_file(path).stat().st_size if tables.folder else ""
        lines.add(f"{PurePosixPath(path).name} {size}")
    return lines


def digest_of_listing(lines: set[str]) -> str:
    """Delta never writes to a file twice, so tables with the same files hold the same rows."""
    text = "\n".join(sorted(lines))
    return sha256(text.encode()).hexdigest()[:_FILES_DIGEST_CHARACTERS]


def local_file(path: str) -> Path:
    """A data file of a store in a local folder, from the path that Spark gives."""
    return Path(path.removeprefix("file:"))


def _seal(lot: Lot, rows: int, digest: int) -> Seal:
    return Seal(**lot._asdict(), rows=rows, digest=f"{digest % 2**_DIGEST_BITS:016x}")


def _is_sealed() -> Column:
    """A row is no report."""
    return F.col("kind").isNull() | ~of_kinds(*REPORT_KINDS)


def _with_halves_of_hash(rows: DataFrame) -> DataFrame:
    """A sum of whole hashes would overflow, and one of decimals is slow. So halves are summed.

    hash = upper_half x 2^32 + lower_half + 2^31

    Each half is as often below zero as above it, so its sum stays small. A report has none.
    """
    hashed = rows.withColumn("row_hash", F.when(_is_sealed(), _row_hash(rows)))
    halves = {
        "upper_half": F.shiftright("row_hash", 32),
        "lower_half": F.col("row_hash").bitwiseAND(2**32 - 1) - 2**31,
    }
    return hashed.withColumns(halves).drop("row_hash")


def _totals() -> list[Column]:
    """What a seal is made from."""
    return [
        F.count("upper_half").alias("rows"),
        F.coalesce(F.sum("upper_half"), F.lit(0)).alias("upper"),
        F.coalesce(F.sum("lower_half"), F.lit(0)).alias("lower"),
    ]


def _seal_from(totals: dict[str, int], lot: Lot) -> Seal:
    rows = totals["rows"]
    sum_of_hashes = totals["upper"] * 2**32 + totals["lower"] + rows * 2**31
    return _seal(lot, rows, sum_of_hashes)


def _row_hash(rows: DataFrame) -> Column:
    """Spark's hash passes over a null, so the pattern says which columns the values are in.

    Without that, a value could move to the next column unnoticed.
    """
    columns = sorted(rows.dtypes)
    names = [name for name, _ in columns]
    arrays = [name for name, column_type in columns if column_type.startswith("array")]
    pattern = " + ".join(f"IF(`{name}` IS NULL, 0L, {crc32(name.encode())}L)" for name in names)
    sizes = [F.array_size(name) for name in arrays]
    return F.xxhash64(F.expr(pattern), *names, *sizes)
