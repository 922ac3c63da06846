"""The issued readings for IF-041: a row for each meter and time, with its registration."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from vee_spark.exports.columns import CHANNEL
from vee_spark.exports.readings import issued_rows, with_registrations
from vee_spark.exports.registrations import registered_column, serials_as_written
from vee_spark.formats.writers.if041 import DEEMED_ON_CHANGE, METER_READS
from vee_spark.model.codes import IGNORE, TOTAL
from vee_spark.model.columns import texts, to_lists, to_table
from vee_spark.model.energy import Ints, Mask, Texts
from vee_spark.model.inputs import InputKind
from vee_spark.model.spans import NOT_FOUND, Spans
from vee_spark.pipeline.read.sizing import READINGS_A_CHANNEL_DAY
from vee_spark.pipeline.read.store_view import Selection, StoreView
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.delivered import Readings


def meter_reads(view: StoreView, selection: Selection) -> DataFrame:
    """The rows of `export readings`, in the layout METER_READS and in order."""
    reads = view.map(
        reads_of_batch,
        METER_READS,
        with_registrations(view, selection, _as_inputs(issued_rows(view, selection))),
        earlier=None,
        channel_days=view.channel_days(selection) // READINGS_A_CHANNEL_DAY,
    )
    return reads.orderBy(*CHANNEL, "read_at", "serial", "kind")


def _as_inputs(issued: DataFrame) -> DataFrame:
    """Issued readings in the columns of delivered ones. Only one that a run deemed has a note."""
    kind = F.when(F.col("note").isNotNull(), DEEMED_ON_CHANGE).otherwise(F.col("kind"))
    return issued.select(
        F.lit(InputKind.READING.value).alias("kind"),
        *CHANNEL,
        "date",
        "starts",
        "name",
        F.col("milliwh").alias("value"),
        "serial",
        F.to_json(F.struct(kind.alias("kind"))).alias("detail"),
    )


def reads_of_batch(batch: Batch) -> pa.Table:
    """Group a batch's readings by meter, time and kind.

    An ignored register (R7) counts no active energy, so it is not sent.
    """
    readings = batch.readings
    registration = _registration_of(batch, readings)
    role = batch.registrations.register_roles(registration, readings.register)
    readings = replace(readings, serial=_serials(batch, readings, registration))

    keys = readings.channel, readings.read_at, readings.serial, readings.kind, readings.register
    order = np.lexsort(keys[::-1])
    order = order[role[order] != IGNORE]
    readings = readings[order]
    reads = Spans.of_groups(readings.channel, readings.read_at, readings.serial, readings.kind)
    first = readings[reads.start]
    registered = registration[order][reads.start]
    return to_table(
        METER_READS,
        len(reads),
        **batch.key_columns(first.channel),
        date=batch.calendar.date_of(first.read_at - 1),
        read_at=first.read_at,
        kind=first.kind,
        serial=first.serial,
        gsp_group=registered_column(batch, "gsp_group")[registered],
        is_smart=batch.registrations.is_smart[registered],
        has_import=_has_import(batch, first),
        registers=to_lists(pa.array(readings.register, pa.string()), reads.size),
        is_total=to_lists(role[order] == TOTAL, reads.size),
        milliwh=to_lists(readings.milliwh, reads.size),
    )


def _registration_of(batch: Batch, readings: Readings) -> Ints:
    """The one in force; but an old meter's final reading is taken just as its own one ends (R2)."""
    serial = batch.registrations.spans.serial
    in_force = batch.registrations.at(readings.channel, readings.read_at)
    just_ended = batch.registrations.at(readings.channel, readings.read_at - 1)
    is_of_another = (readings.serial != "") & (readings.serial != serial[in_force])
    return np.where(is_of_another, just_ended, in_force)


def _serials(batch: Batch, readings: Readings, registration: Ints) -> Texts:
    """Each reading's serial as its registration spells it, or else as it came."""
    spellings = np.array([serial or "" for serial in serials_as_written(batch)], object)
    registered = spellings[registration]
    return np.where(registered != "", registered, texts(batch.gathered.column("serial", readings)))


def _has_import(batch: Batch, readings: Readings) -> Mask:
    """By reading, whether its meter point is registered for import at its time."""
    import_channel = batch.channel_of(readings.meter, False)
    exists = import_channel != NOT_FOUND
    channel = np.where(exists, import_channel, readings.channel)
    _, is_in_force = batch.registrations.during(channel, readings.read_at - 1, readings.read_at + 1)
    return exists & batch.registrations.is_registered[channel] & is_in_force
