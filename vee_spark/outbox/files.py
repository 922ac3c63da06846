"""A batch's files: their content, their names, and how they reach a folder whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import blake2b
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.exports.destination import replacing
from vee_spark.formats.writers.writer import Writer
from vee_spark.model.columns import to_table
from vee_spark.model.spans import running
from vee_spark.outbox.messages import Format, day_rows, reading_rows
from vee_spark.outbox.sends import Items, items_of, sends_of
from vee_spark.rules.inputs.batch import Batch
from vee_spark.store.outbox_records import OutboxBatch

WRITTEN = pa.schema([("files", pa.int64()), ("items", pa.int64())])
"""What one bucket wrote."""

_DIGEST_BYTES = 8


class OutFile(NamedTuple):
    message: str  # such as if-021
    suffix: str
    content: bytes


def items_of_batch(batch: Batch, key: int) -> Items:
    """What one send took, in order. The meters must be as they stood when it was recorded."""
    sends = sends_of(batch)
    items = items_of(batch)
    items = items[np.isin(items.item, sends.item[sends.key == key])]
    # By name, so that a file's content does not hang on the order in which its rows were gathered.
    _, place_of_meter = np.unique(np.array(batch.names, object), return_inverse=True)
    return items.sorted_by(place_of_meter[batch.meter[items.channel]], items.item)


def files_of(batch: Batch, items: Items, form: Format) -> Iterator[OutFile]:
    """The days' files, and then the deemed readings'."""
    most = batch.rulebook.settings.outbox.most_days_a_file

    days = items[~items.is_readings]
    if len(days):
        periods = day_rows(batch, days)
        first_rows = running(batch.calendar.period_count(days.date))
        for first in range(0, len(days), most):
            stop = min(first + most, len(days))
            yield _file(form.name, form.days, periods[first_rows[first] : first_rows[stop]])
    readings = items[items.is_readings]
    if len(readings) and form.readings:
        reads = reading_rows(batch, readings)
        for first in range(0, len(reads), most):
            yield _file("if-041", form.readings, reads[first : first + most])


def _file(message: str, writer: Writer, rows: pa.Table) -> OutFile:
    body = writer.body(rows)
    assert not len(body.left_out), "a batch holds only what can be written"
    return OutFile(message, writer.suffix, b"".join(writer.file([body.data])))


@contextmanager
def receiving(folder: Path, sent: OutboxBatch) -> Iterator[None]:
    """On the driver, while a batch is written: keep a mark in the folder for the executors to find.

    At the end it goes, with whatever a sender that died left half written. Those files' names are
    hidden, and end in no message's suffix.
    """
    _mark(folder, sent).touch()
    try:
        yield
    finally:
        for leftover in folder.glob(f".{_prefix(sent)}*.partial"):
            leftover.unlink(missing_ok=True)


def write_files(folder: Path, form: Format, sent: OutboxBatch, batch: Batch) -> pa.Table:
    """Write some meters' files, and count them in the layout WRITTEN.

    A name has a digest of its file's content. So a second try replaces a file only by the same
    one, and no other batch or store can take its name.
    """
    if not _mark(folder, sent).exists():
        return to_table(WRITTEN, 1, files=0, items=0)
    count = 0
    items = items_of_batch(batch, sent.key)
    for file in files_of(batch, items, form):
        digest = blake2b(file.content, digest_size=_DIGEST_BYTES).hexdigest()
        with replacing(folder / f"{_prefix(sent)}{file.message}-{digest}{file.suffix}") as stream:
            stream.write(file.content)
            stream.flush()
            os.fsync(stream.fileno())
        count += 1
    return to_table(WRITTEN, 1, files=count, items=len(items))


def _mark(folder: Path, sent: OutboxBatch) -> Path:
    """An executor that cannot see it has a disk of its own there, from which nothing would go."""
    return folder / f".{_prefix(sent)}{sent.key}.partial"


def _prefix(sent: OutboxBatch) -> str:
    """By which the files of a folder sort in the order in which they are to be sent."""
    return f"{sent.id:06}-"
