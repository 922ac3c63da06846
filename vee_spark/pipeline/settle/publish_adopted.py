"""The result rows that tell the outbox what another system has sent (C13).

The `key` of each is the attempt of its adoption, by which it is ordered among our own sends.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from vee_spark.model.results import ResultKind
from vee_spark.model.spans import NOT_FOUND, Spans, changes, find, take_or
from vee_spark.pipeline.settle.publish_days import is_frozen_day
from vee_spark.pipeline.settle.versions import Facts, Versions
from vee_spark.rules.engine.as_adopted import AdoptedDays
from vee_spark.rules.engine.verdict import Verdict
from vee_spark.rules.engine.work import Work


def adoption_rows(verdict: Verdict, deemed: Facts, versions: Versions) -> Iterator[pa.Table]:
    """`deemed` are the facts of the readings that the rules have deemed."""
    work = verdict.work
    if work.adopted is None and not len(work.batch.issued.last_versions(ResultKind.ADOPTED)):
        return
    days = work.adopted.days if work.adopted else AdoptedDays.empty()
    yield from _day_rows(verdict, days, versions)
    yield from _reading_rows(work, days[days.is_as_given], deemed, versions)


def _day_rows(verdict: Verdict, days: AdoptedDays, versions: Versions) -> Iterator[pa.Table]:
    """The `digest` is the day's while that is settled as it was given, and otherwise 0.

    `milliwh` is its place in its sender's own order. A frozen day's row stays as it is.
    """
    work = verdict.work
    timeline = verdict.timeline
    days = days[~is_frozen_day(work, timeline.day_channel[days.day], timeline.date[days.day])]
    date = timeline.date[days.day]
    facts = Facts(
        channel=timeline.day_channel[days.day],
        date=date,
        key=days.attempt,
        digest=np.where(days.is_as_given, verdict.digests[days.day], 0),
        starts=work.calendar.midnight(date),
        ends=work.calendar.midnight(date + 1),
    )
    changed = versions.compare(ResultKind.ADOPTED, facts)
    gone = changed.gone[~is_frozen_day(work, changed.gone.channel, changed.gone.date)]
    yield changed.new_rows(milliwh=days.sequence[changed.given])
    yield replace(changed, gone=gone).withdrawn_rows(milliwh=gone.milliwh)


def _reading_rows(
    work: Work, as_given: AdoptedDays, deemed: Facts, versions: Versions
) -> Iterator[pa.Table]:
    """A reading was the other system's to deem if the day that it opens is as that one gave it.

    If no such day is owed, the one that it closes decides. The `digest` is the sum of the keys of
    the date's readings, as the outbox has it.
    """
    timeline = work.timeline
    opened = timeline.day_of(deemed.channel, work.calendar.date_of(deemed.starts))
    closed = timeline.day_of(deemed.channel, work.calendar.date_of(deemed.starts - 1))
    day = np.where(take_or(work.owed, opened, False), opened, closed)
    adoption = find(as_given.day, day)
    theirs = replace(deemed, key=take_or(as_given.attempt, adoption, 0), digest=deemed.key)
    theirs = theirs[adoption != NOT_FOUND]
    theirs = theirs.sorted_by(theirs.channel, theirs.date, theirs.digest)
    theirs = theirs[changes(theirs.channel, theirs.date, theirs.digest)]
    dates = Spans.of_groups(theirs.channel, theirs.date)
    facts = replace(theirs[dates.start], digest=dates.sum(theirs.digest))
    changed = versions.compare(ResultKind.ADOPTED_READINGS, facts)
    yield changed.new_rows()
    yield changed.withdrawn_rows()
