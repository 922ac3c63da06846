"""The result rows of a verdict's channel-days, and their counts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from vee_spark.model.columns import to_lists
from vee_spark.model.energy import Energy, Ints, Mask
from vee_spark.model.records import records
from vee_spark.model.results import DayState, ResultKind
from vee_spark.model.spans import keyed
from vee_spark.model.tally import Count, MethodTotal, Tally
from vee_spark.pipeline.settle.versions import Changes, Facts, Versions
from vee_spark.rules.engine.labels import PLAIN
from vee_spark.rules.engine.verdict import Verdict
from vee_spark.rules.engine.work import Work


@records
class _Days(Facts):
    day: Ints  # on the timeline
    milliwh: Energy
    unfilled: Ints  # how many of its periods have no value
    is_plain: Mask


def day_rows(verdict: Verdict, versions: Versions, tally: Tally) -> Iterator[pa.Table]:
    """New versions of days, and withdrawals of those no longer owed. Frozen days get neither."""
    work = verdict.work
    timeline = verdict.timeline
    is_open = versions.is_open(timeline.day_channel, timeline.date)
    is_frozen = is_frozen_day(work, timeline.day_channel, timeline.date)
    settled = np.flatnonzero(work.owed & is_open & ~is_frozen)
    if not len(settled) and not len(work.batch.issued.last_versions(ResultKind.DAY)):
        return
    days = _days(verdict, settled)
    changes = versions.compare(ResultKind.DAY, days)
    stays = is_frozen_day(work, changes.gone.channel, changes.gone.date) | work.context.contingency
    changes = replace(changes, gone=changes.gone[~stays])
    new = days[changes.given]
    _count_days(days, new, changes, tally)
    _count_methods(verdict, days, tally)

    periods = timeline.days[new.day]
    is_whole_timeline = len(new) == len(timeline.date)  # as in a first run; it saves a copy
    values = work.value if is_whole_timeline else work.value[periods.members]
    labels, codes = _labels_and_codes(verdict, new)
    yield changes.new_rows(
        since=changes.previously(changes.issued.since, otherwise=work.as_of),
        milliwh=new.milliwh,
        unfilled=new.unfilled.astype(np.int32),
        state=pa.array([DayState.ESTIMATED, DayState.MEASURED]).take(new.is_plain.astype(np.int8)),
        values=to_lists(values, periods.size),
        labels=labels,
        codes=codes,
    )
    yield changes.withdrawn_rows(since=changes.gone.since)


def is_frozen_day(work: Work, channel: Ints, date: Ints) -> Mask:
    return np.isin(keyed(channel, date), keyed(work.frozen.channel, work.frozen.date))


def _days(verdict: Verdict, day: Ints) -> _Days:
    work = verdict.work
    timeline = verdict.timeline
    date = timeline.date[day]
    return _Days(
        day=day,
        channel=timeline.day_channel[day],
        date=date,
        key=np.zeros(len(day), np.int64),
        digest=verdict.digests[day],
        starts=work.calendar.midnight(date),
        ends=work.calendar.midnight(date + 1),
        milliwh=timeline.days.sum(work.value)[day],
        unfilled=timeline.days.count(work.is_lacking)[day],
        is_plain=verdict.is_plain[day],
    )


def _labels_and_codes(verdict: Verdict, days: _Days) -> tuple[pa.Array, pa.Array]:
    """Each day's distinct labels; and unless it has just one, each period's position among them."""
    labels = verdict.labelled.labels
    mixed = np.flatnonzero(~days.is_plain)
    periods = verdict.timeline.days[days.day[mixed]]
    day_of_period = mixed[periods.owner]
    label_of_period = verdict.label_codes(periods.members)

    day_has_label = np.zeros((len(days), len(labels)), bool)
    day_has_label[days.is_plain, PLAIN] = True
    day_has_label[day_of_period, label_of_period] = True
    _, label_of_entry = np.nonzero(day_has_label)
    label_count = day_has_label.sum(axis=1)
    label_texts = pa.array([str(label) for label in labels]).take(label_of_entry)

    has_several = label_count != 1
    nth_of_its_day = np.cumsum(day_has_label, axis=1) - 1
    codes = nth_of_its_day[day_of_period, label_of_period][has_several[day_of_period]]
    code_count = np.where(has_several, verdict.timeline.days.size[days.day], 0)
    return to_lists(label_texts, label_count), to_lists(codes.astype(np.int8), code_count)


def _count_days(days: _Days, new: _Days, changes: Changes, tally: Tally) -> None:
    gone = changes.gone
    is_revision = changes.is_revision
    was_milliwh = changes.previously(changes.issued.milliwh, otherwise=0)
    was_unfilled = changes.previously(changes.issued.unfilled, otherwise=0)
    moved_by_revisions = np.abs(new.milliwh - was_milliwh)[is_revision].sum()
    no_longer_unfilled = was_unfilled.sum() + gone.unfilled.sum()
    tally[Count.CHANNEL_DAYS] += len(days)
    tally[Count.ESTIMATED_DAYS] += int(np.count_nonzero(~days.is_plain))
    tally[Count.NEW_DAYS] += int(np.count_nonzero(~is_revision))
    tally[Count.REVISED_DAYS] += int(np.count_nonzero(is_revision))
    tally[Count.WITHDRAWN_DAYS] += len(gone)
    tally[Count.MOVED_MILLIWH] += int(moved_by_revisions + gone.milliwh.sum())
    tally[Count.UNFILLED_CHANGE] += int(new.unfilled.sum() - no_longer_unfilled)


def _count_methods(verdict: Verdict, days: _Days, tally: Tally) -> None:
    """The periods and the energy under each label, changed or not."""
    labels = verdict.labelled.labels
    all_days = verdict.timeline.days
    mixed_periods = all_days[days.day[~days.is_plain]].members
    code = verdict.label_codes(mixed_periods)
    periods = np.bincount(code, minlength=len(labels))
    energy = np.zeros(len(labels), np.int64)
    np.add.at(energy, code, verdict.work.value[mixed_periods])
    periods[PLAIN] += all_days.size[days.day[days.is_plain]].sum()
    energy[PLAIN] += days.milliwh[days.is_plain].sum()
    for label, count, milliwh in zip(labels, periods.tolist(), energy.tolist(), strict=True):
        tally.add_method(MethodTotal(label.method, label.status, count, milliwh))
