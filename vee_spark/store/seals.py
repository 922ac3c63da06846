"""Count and digest the rows of a store's tables, a lot at a time.

    a row's pattern = the sum of the CRC-32 of the name of each column that is not null
    a row's hash = Spark's xxhash64 of its pattern, its values, and the size of each array
    a lot's digest = the exclusive or of its rows' hashes

That does not hang on the rows' order or files, so compaction keeps it. A column that a later format
adds is null in older rows, so it changes no digest. The ledger stores the digests, so how they are
made is part of the store's format.
"""

from contextlib import suppress
from functools import reduce
from hashlib import sha256
from operator import xor
from pathlib import Path, PurePosixPath
from threading import Thread
from typing import NamedTuple
from zlib import crc32

from pyspark.sql import Column, DataFrame, Observation
from pyspark.sql import functions as F

from vee_spark.model.inputs import InputKind
from vee_spark.model.results import ResultKind
from vee_spark.store.conditions import of_attempts
from vee_spark.store.layout import REPORT_KINDS, ROW_TABLES
from vee_spark.store.ledger import Seal
from vee_spark.store.tables import Tables

_DIGEST_BITS = 64
_FILES_DIGEST_CHARACTERS = 32
_REPORT_SECONDS = 60
_SEALED_KINDS = {
    "inputs": [kind.value for kind in InputKind if kind not in REPORT_KINDS],
    "results": [kind.value for kind in ResultKind if kind not in REPORT_KINDS],
}


class Lot(NamedTuple):
    """The rows of one kind that one attempt wrote to one table."""

    table: str
    attempt: int
    kind: str


def lot_of(seal: Seal) -> Lot:
    return Lot(seal.table, seal.attempt, seal.kind)


class WatchedWrite:
    """Counts and digests an attempt's rows on their way to a table, which spares reading them back.

    The watch is in the stage that writes, where Spark counts a task once however often it is tried.

    Attributes:
        rows: The same rows, for the caller to write.
    """

    def __init__(self, table: str, attempt: int, rows: DataFrame) -> None:
        self._lots = [Lot(table, attempt, kind) for kind in _SEALED_KINDS[table]]
        self._observation = Observation()
        totals = []
        for lot in self._lots:
            own_hash = f"IF(kind = '{lot.kind}', row_hash, NULL)"
            totals.append(F.expr(f"count({own_hash}) AS `rows of {lot.kind}`"))
            totals.append(F.expr(f"bit_xor({own_hash}) AS `digest of {lot.kind}`"))
        hashed = rows.withColumn("row_hash", _row_hash(rows))
        self.rows = hashed.observe(self._observation, *totals).drop("row_hash")

    def seals(self) -> list[Seal] | None:
        """Once the rows are written. None if Spark gave no report on them, as in a catalog."""
        totals = _report(self._observation)
        if not totals:
            return None
        return [
            _seal(lot, totals[f"rows of {lot.kind}"], totals[f"digest of {lot.kind}"])
            for lot in self._lots
            if totals[f"rows of {lot.kind}"]
        ]


def _report(observation: Observation) -> dict[str, int]:
    """Empty if there is none. A busy driver can drop it, and Spark would then wait for ever."""
    totals: dict[str, int] = {}

    def fetch() -> None:
        with suppress(Exception):  # each kind of session has its own error for an empty report
            totals.update(observation.get)

    waiting = Thread(target=fetch, daemon=True)
    waiting.start()
    waiting.join(_REPORT_SECONDS)
    return dict(totals)


def merged(seals: list[Seal]) -> list[Seal]:
    """One seal for each lot, of which several writes may each have sealed a part."""
    whole = []
    for lot in sorted(set(map(lot_of, seals))):
        parts = [seal for seal in seals if lot_of(seal) == lot]
        rows = sum(part.rows for part in parts)
        digest = reduce(xor, (int(part.digest, 16) for part in parts))
        whole.append(_seal(lot, rows, digest))
    return whole


def read_seals(tables: Tables, attempts: list[int]) -> list[Seal]:
    """The seals of some attempts' rows as the tables now hold them. It reads every one."""
    seals = []
    for table in ROW_TABLES:
        rows = tables.read(table).where(of_attempts(attempts))
        lots = rows.groupBy("attempt", "kind").agg(F.count("*"), F.bit_xor(_row_hash(rows)))
        for attempt, kind, count, digest in lots.collect():
            if kind not in REPORT_KINDS:
                seals.append(_seal(Lot(table, attempt, str(kind)), count, digest))
    return sorted(seals, key=lot_of)


def count_rows(tables: Tables) -> dict[Lot, int]:
    """The rows of every attempt, dead ones too. It reads only the column `attempt`."""
    counts = {}
    for table in ROW_TABLES:
        for attempt, kind, rows in tables.read(table).groupBy("attempt", "kind").count().collect():
            if attempt is not None and kind not in REPORT_KINDS:
                counts[Lot(table, attempt, str(kind))] = rows
    return counts


def digest_of_files(tables: Tables, paths: list[str]) -> str:
    """Delta never writes to a file twice, so tables with the same files hold the same rows.

    It takes their names alone, which are unique and the same in a copy of the store. In a local
    folder it takes their sizes too, which show a file that was cut short.
    """
    lines = set()
    for path in paths:
        size = local_file(path).stat().st_size if tables.folder else ""
        lines.add(f"{PurePosixPath(path).name} {size}")
    text = "\n".join(sorted(lines))
    return sha256(text.encode()).hexdigest()[:_FILES_DIGEST_CHARACTERS]


def local_file(path: str) -> Path:
    """A data file of a store in a local folder, from the path that Spark gives."""
    return Path(path.removeprefix("file:"))


def _seal(lot: Lot, rows: int, digest: int) -> Seal:
    return Seal(**lot._asdict(), rows=rows, digest=f"{digest % 2**_DIGEST_BITS:016x}")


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
