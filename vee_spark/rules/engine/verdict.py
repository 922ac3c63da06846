"""The engine's answer: each day's values with a label for every period, and the findings."""

from functools import cached_property

import numpy as np

from vee_spark.model.calendar import DAY
from vee_spark.model.columns import stable_hash
from vee_spark.model.energy import Energy, Ints, Mask, Texts
from vee_spark.model.records import ChannelSpans, records
from vee_spark.model.spans import Spans, changes, take_or
from vee_spark.model.time_index import overlaps
from vee_spark.rules.engine.as_adopted import ACTUAL_LABEL
from vee_spark.rules.engine.labels import Labelled, day_digests, label_periods
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Finding


@records
class Findings(ChannelSpans):
    """Findings as they are published. See `Finding` for the columns."""

    date: Ints
    check: Texts
    about: Texts
    severity: Texts
    message: Texts
    at_stake: Energy
    is_accepted: Mask


class Verdict:
    """Most days are *plain*: wholly measured and valid. Only the others are labelled by period.

    Attributes:
        work: The settled batch, which has the values.
        is_plain: By day.
        mixed_periods: The positions of all the periods of the days that are not plain.
    """

    def __init__(self, work: Work) -> None:
        self.work = work
        self.timeline = work.timeline
        is_plain = work.is_measured & ~work.doubted
        if work.adopted:
            is_plain &= work.adopted.code <= ACTUAL_LABEL
        self.is_plain = self.timeline.days.all(is_plain)
        self.mixed_periods = self.timeline.days[~self.is_plain].members

    @cached_property
    def labelled(self) -> Labelled:
        """The labels of the `mixed_periods`."""
        return label_periods(self.work, self.mixed_periods)

    def label_codes(self, positions: Ints) -> Ints:
        """The codes of some of the `mixed_periods`."""
        return self.labelled.codes[np.searchsorted(self.mixed_periods, positions)]

    @cached_property
    def digests(self) -> Ints:
        """By day, a hash of all that makes a new version (C7)."""
        return day_digests(self.work.value, self.timeline.days, self.labelled, self.mixed_periods)

    @cached_property
    def findings(self) -> Findings:
        """Of several with one id, the first open one stands for all."""
        findings = _tabulated(self.work, self.work.notes.findings)
        can_be_accepted = np.array([one.can_be_accepted for one in self.work.notes.findings], bool)
        is_covered = _is_covered_by_acceptance(self.work, findings)
        findings.is_accepted[can_be_accepted & is_covered] = True
        findings = findings[~_is_before_go_live(self.work, findings)]
        identity = stable_hash(findings.channel, findings.date, findings.check, findings.about)
        open_first = np.lexsort((findings.is_accepted, identity))
        return findings[open_first[changes(identity[open_first])]]


def _tabulated(work: Work, findings: list[Finding]) -> Findings:
    def column(field: str, dtype: type) -> np.ndarray:
        return np.array([getattr(finding, field) for finding in findings], dtype)

    starts = column("starts", np.int64)
    date = work.calendar.date_of(starts)
    for n, finding in enumerate(findings):
        if finding.date is not None:
            date[n] = finding.date
    return Findings(
        channel=column("channel", np.int64),
        starts=starts,
        ends=column("ends", np.int64),
        date=date,
        check=column("check", object),
        about=column("about", object),
        severity=column("severity", object),
        message=column("message", object),
        at_stake=column("at_stake", np.int64) + _settled_in_periods(work, findings),
        is_accepted=column("accepted", bool),
    )


def _settled_in_periods(work: Work, findings: list[Finding]) -> Energy:
    """For each finding, what the owed periods that it names are settled at."""
    none = np.arange(0)
    named = [none if finding.periods is None else finding.periods for finding in findings]
    by_finding = Spans.of_sizes(np.array([len(periods) for periods in named], np.int64))
    positions = np.concatenate([none, *named])
    if not len(positions):
        return np.zeros(len(findings), np.int64)
    is_owed = work.owed[work.timeline.day[positions]]
    return by_finding.sum(np.where(is_owed, work.value[positions], 0))


def _is_covered_by_acceptance(work: Work, findings: Findings) -> Mask:
    """An acceptance must cover both ends of a finding, or of a long one's first 24 hours."""
    is_covered = np.zeros(len(findings), bool)
    for check in set(findings.check.tolist()):
        is_of_check = findings.check == check
        own = findings[is_of_check]
        accepts = work.batch.accepts(check)
        ends = np.minimum(own.ends, own.starts + DAY)
        covers_start = overlaps(accepts, own.channel, own.starts, own.starts + 1)
        covers_end = overlaps(accepts, own.channel, ends - 1, ends)
        is_covered[is_of_check] = covers_start & covers_end
    return is_covered


def _is_before_go_live(work: Work, findings: Findings) -> Mask:
    """Whether each is about a date that only serves as reference, and reaches no later (C13)."""
    if not work.rulebook.settle_from:
        return np.zeros(len(findings), bool)
    go_live_at = work.calendar.midnight(work.rulebook.settle_from)
    is_owed = take_or(work.owed, work.timeline.day_of(findings.channel, findings.date), False)
    return (findings.ends <= go_live_at) & ~is_owed
