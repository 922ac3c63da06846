"""Advances that are too large, or zero with no reason given (R4, R5), and resolutions (R7)."""

import re
from typing import NamedTuple

import numpy as np

from vee_spark.model.calendar import DAY
from vee_spark.model.energy import KWH, LARGEST, WH, Energy, Ints, Mask, scaled
from vee_spark.model.records import ChannelSpans
from vee_spark.model.time_index import overlaps
from vee_spark.rules.inputs.batch import Batch
from vee_spark.rules.rulebook.rulebook import Rulebook


class Doubts(NamedTuple):
    """By advance."""

    is_too_large: Mask
    is_unexplained_zero: Mask  # though interval data or an earlier zero may yet explain it


def doubt_advances(batch: Batch, spans: ChannelSpans, advance: Energy) -> Doubts:
    """Test each advance against R4 and R5 (SDS §2.3, §2.4). An operator's acceptance clears both.

    Args:
        batch: Gives the limit, the events and the decisions.
        spans: What each advance covers. It goes by the rules of its last date (C14).
        advance: In milliwatt-hours.
    """
    doubts = Doubts(np.zeros(len(spans), bool), np.zeros(len(spans), bool))
    edition = batch.rulebook.edition_numbers(batch.date_closed_at(spans.ends))
    for number, (_, rules) in enumerate(batch.rulebook.editions):
        is_own = edition == number
        own = _doubts_under(rules, batch, spans[is_own], advance[is_own])
        doubts.is_too_large[is_own] = own.is_too_large
        doubts.is_unexplained_zero[is_own] = own.is_unexplained_zero
    return doubts


def _doubts_under(rules: Rulebook, batch: Batch, spans: ChannelSpans, advance: Energy) -> Doubts:
    is_too_large = _is_too_large(rules, spans, advance)
    is_zero = (advance == 0) & ~batch.is_export[spans.channel]
    is_zero &= rules.settings.registers.zero_needs_explaining
    doubtful = np.flatnonzero(is_too_large | is_zero)
    if len(doubtful):
        is_accepted = _is_closing_reading_accepted(batch, spans[doubtful])
        is_too_large[doubtful] &= ~is_accepted
        is_zero[doubtful] &= ~is_accepted & ~_events_explain_zero(rules, batch, spans[doubtful])
    return Doubts(is_too_large, is_zero)


def apparent_resolution(shown: Energy) -> Energy:
    """The coarsest of 1, 0.1, 0.01 and 0.001 kWh in which each amount is whole (R7)."""
    steps = [KWH, KWH // 10, KWH // 100]
    return np.select([shown % step == 0 for step in steps], steps, WH)


def adverse_checks(site_visit_value: str) -> list[int]:
    """The numbers of the checks that a site visit found adverse (SDS §7.4)."""
    return [int(number) for number in re.findall("[0-9]+", site_visit_value)]


def _is_too_large(rules: Rulebook, spans: ChannelSpans, advance: Energy) -> Mask:
    """advance > the limit for a period × the span's length in periods, at least 1 (R4)."""
    limit = rules.limit
    if limit is None:
        return advance >= LARGEST
    period_seconds = rules.calendar.period_seconds
    span_seconds = np.maximum(spans.ends - spans.starts, period_seconds)
    return advance > scaled([span_seconds, limit], [period_seconds], down=True)


def _events_explain_zero(rules: Rulebook, batch: Batch, spans: ChannelSpans) -> Mask:
    """By vacancy or the like, or by a site visit that found no stopped meter (R5)."""
    settings = rules.settings.registers
    no_use = batch.events(*settings.zero_explained_by)
    visits = batch.events("site-visit")
    found_stopped = [settings.stopped_meter_check in adverse_checks(v) for v in visits.value]
    clear_visits = visits[~np.array(found_stopped, bool)]
    by_no_use = overlaps(no_use, spans.channel, spans.starts, spans.ends)
    by_visit = overlaps(clear_visits, spans.channel, spans.starts, spans.ends + 1)
    return by_no_use | by_visit


def _is_closing_reading_accepted(batch: Batch, spans: ChannelSpans) -> Mask:
    accepts = batch.accepts("reading")
    of_readings = accepts[accepts.check == "reading"]
    return overlaps(of_readings, spans.channel, spans.ends - 1, spans.ends + 1)


def zero_memory_seconds(batch: Batch, ends: Ints) -> Ints:
    """For zero advances that end at some instants, how old a zero may be to explain each (R5)."""
    dates = batch.date_closed_at(ends)
    days = batch.rulebook.by_date(dates, lambda rules: rules.settings.registers.zero_memory_days)
    return days * DAY
