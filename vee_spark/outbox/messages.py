"""The market's format for what is sent, and a batch's items as the rows that its writers take."""

import json
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from vee_spark.exports.markets import periods_of_days
from vee_spark.exports.meter_reads import reads_of_batch
from vee_spark.exports.registrations import registered_on
from vee_spark.exports.senders import dip_settings, mm343_settings
from vee_spark.formats.writers.dip import DipSettings
from vee_spark.formats.writers.if021 import if021
from vee_spark.formats.writers.if041 import DEEMED_ON_CHANGE, if041
from vee_spark.formats.writers.mm343 import mm343
from vee_spark.formats.writers.periods import periods_csv
from vee_spark.formats.writers.writer import Writer
from vee_spark.model.columns import numbers, positions_in, single_chunk, texts
from vee_spark.model.energy import Ints, Texts
from vee_spark.model.errors import UsageError
from vee_spark.model.inputs import InputKind
from vee_spark.model.records import repeated
from vee_spark.model.results import ResultKind
from vee_spark.model.spans import find, keyed, take_or
from vee_spark.outbox.sends import Items, deemed_readings, item_numbers
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.inputs.made_up import inputs_of, made_up_rows
from vee_spark.rules.rulebook.rulebook import Rulebook

PLACEHOLDER_ID = "0000000000"
LIVE_ENVIRONMENT = "PRD"
_DISTRIBUTOR_DIGITS = 2  # with which an MPAN begins


class Format(NamedTuple):
    """How one batch is written.

    Attributes:
        name: That of the days' message, which their files' names have.
        days: Their writer.
        readings: The writer of deemed readings, if the market has a message for them.
        carries_unfilled: Whether a day can go with periods that have no value.
        distributors: If given, only the MPANs that begin with one of these can be addressed.
    """

    name: str
    days: Writer
    readings: Writer | None = None
    carries_unfilled: bool = False
    distributors: tuple[str, ...] | None = None


def format_of(rulebook: Rulebook, sent_at: int, first_open_date: int = 0) -> Format:
    """The format that the rulebook's `writes` has, or else our own intervals file.

    An IF-021 holds one day, so that the market can reject no other with it.

    Args:
        rulebook: The one in force.
        sent_at: The instant that the messages give.
        first_open_date: The first date not past Final Reconciliation.
    """
    calendar = rulebook.calendar
    if "dip" in rulebook.settings.writes:
        dip = dip_settings(rulebook, "if-021")
        _refuse_placeholders(dip)
        lacks_usual = dip.environment == LIVE_ENVIRONMENT and dip.distributor_id == PLACEHOLDER_ID
        return Format(
            "if-021",
            days=if021(dip, calendar, sent_at, first_open_date, days_a_message=1),
            readings=if041(dip, calendar, sent_at),
            distributors=tuple(dip.distributors) if lacks_usual else None,
        )
    if "343mm" in rulebook.settings.writes:
        return Format("343mm", mm343(mm343_settings(rulebook), calendar, sent_at))
    return Format("periods", periods_csv(), carries_unfilled=True)


def _refuse_placeholders(dip: DipSettings) -> None:
    ids = {"sender_id": dip.sender_id}
    if not dip.distributors:
        ids["distributor_id"] = dip.distributor_id
    placeholders = [f"writes.dip.{key}" for key, given in ids.items() if given == PLACEHOLDER_ID]
    if placeholders and dip.environment == LIVE_ENVIRONMENT:
        raise UsageError(
            f"The rulebook's environment is {LIVE_ENVIRONMENT}, the live one, but it has the "
            f"placeholder {PLACEHOLDER_ID} for {' and '.join(placeholders)}. Set the real DIP id, "
            "and give the file as --rules."
        )


def obstacles(batch: Batch, items: Items, form: Format) -> Texts:
    """For each of some items in order, why it cannot be written, or blank."""
    why = repeated("", len(items))
    days = items[~items.is_readings]
    if len(days):
        _note_left_out(why, batch, items, form.days.left_out(day_rows(batch, days)), False)
    readings = items[items.is_readings]
    if len(readings) and form.readings is None:
        why[items.is_readings] = "the market has no message for readings"
    elif len(readings) and form.readings:
        left_out = form.readings.left_out(reading_rows(batch, readings))
        _note_left_out(why, batch, items, left_out, True)
    if form.distributors is not None:
        numbered = [name[:_DISTRIBUTOR_DIGITS] in form.distributors for name in batch.names]
        is_addressed = np.array(numbered, bool)[batch.meter[items.channel]]
        why[~is_addressed] = "the rulebook's writes.dip.distributors has no DIP id for the MPAN"
    if not form.carries_unfilled:
        why[items.unfilled != 0] = "it has unfilled periods"
    return why


def day_rows(batch: Batch, days: Items) -> pa.Table:
    """A row for each period of some days."""
    stored = batch.issued.rows(days.row)
    registered = registered_on(batch, days.channel, days.date)
    columns = {name: table[name] for table in (stored, registered) for name in table.column_names}
    columns["version"] = pa.array(days.version + _versions_before_ours(batch, days))
    return periods_of_days(pa.table(columns))


def _versions_before_ours(batch: Batch, days: Items) -> Ints:
    """A 343MM counts by its version, so ours are added to that of the one that was adopted."""
    if "343mm" not in batch.rulebook.settings.writes:
        return repeated(0, len(days))
    adopted = batch.issued.last_versions(ResultKind.ADOPTED)
    adopted = adopted.sorted_by(adopted.channel, adopted.date, -adopted.milliwh)
    highest = find(keyed(adopted.channel, adopted.date), keyed(days.channel, days.date))
    return take_or(adopted.milliwh, highest, 0)


def reading_rows(batch: Batch, items: Items) -> pa.Table:
    """The deemed readings of some items, in the layout METER_READS."""
    deemed = deemed_readings(batch)
    is_wanted = np.isin(keyed(deemed.channel, deemed.date), keyed(items.channel, items.date))
    deemed = deemed[is_wanted & ~deemed.withdrawn]
    as_delivered = made_up_rows(
        batch,
        InputKind.READING,
        deemed.channel,
        deemed.date,
        starts=deemed.starts,
        name=deemed.name,
        value=deemed.milliwh,
        detail=json.dumps({"kind": DEEMED_ON_CHANGE}),
    )
    inputs = pa.concat_tables([inputs_of(batch, InputKind.REGISTRATION), as_delivered])
    reads = reads_of_batch(Batch(inputs, None, batch.rulebook, batch.context))
    # A reading at the store's first midnight is kept under the date that it opens.
    stored_dates = dict(zip(deemed.starts.tolist(), deemed.date.tolist(), strict=True))
    dates = pa.array([stored_dates[time] for time in reads["read_at"].to_pylist()], pa.date32())
    reads = reads.set_column(reads.schema.get_field_index("date"), "date", dates)
    return reads.sort_by([(name, "ascending") for name in ("meter", "direction", "read_at")])


def _note_left_out(
    why: Texts, batch: Batch, items: Items, left_out: pa.Table, are_readings: bool
) -> None:
    meter = positions_in(batch.meters, single_chunk(left_out["meter"]))
    channel = batch.channel_of(meter, texts(left_out["direction"]) == "export")
    item = item_numbers(channel, numbers(left_out["date"]), are_readings)
    code = texts(left_out["code"])
    cause = texts(left_out["cause"])
    has_market_code = np.array([text.startswith("ECS") for text in code], bool)
    why[find(items.item, item)] = np.where(has_market_code, cause + " (" + code + ")", cause)
