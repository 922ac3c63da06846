"""The engine's answer: each day's values, with a label for every period."""

from functools import cached_property

import numpy as np

from vee_spark.model.calendar import DAY
from vee_spark.model.columns import Rows, stable_hash
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.results import Label
from vee_spark.model.spans import Spans, changes
from vee_spark.rules.engine.work import ADJUSTED, EDITED, LACKING, MEASURED, Work
from vee_spark.rules.inputs.batch import overlaps
from vee_spark.rules.shapes.shapes import SOURCES


class Verdict:
    """Most days are *plain*: wholly measured and valid, with label 0 throughout. Only the others have codes."""

    def __init__(self, work: Work) -> None:
        self.work, self.timeline = work, work.timeline
        self.is_plain: Mask = ~self.timeline.days.any((work.origin != MEASURED) | work.doubted)
        self.marked = self.timeline.days[~self.is_plain].members
        """The positions of the days that are not plain."""

    @cached_property
    def labelled(self) -> tuple[list[Label], Ints]:
        """The distinct labels, and a code for each marked position."""
        work, at, settings = self.work, self.marked, self.work.rulebook.settings
        origin, reasons = work.origin[at].astype(np.int64), ["", *settings.reasons.values()]
        doubted = work.doubted[at] & (origin == MEASURED)
        reason = np.zeros(len(at), np.int64)
        for code, cause in reversed(list(enumerate(settings.reasons, 1))):
            reason[self._holds(cause)] = code
        reason[(origin == MEASURED) & ~doubted] = 0
        combined = (
            (origin * len(reasons) + reason) * len(SOURCES) + work.shape_source[at]
        ) * 2 + doubted
        distinct = np.flatnonzero(np.bincount(combined, minlength=1))
        labels = [Label(settings.statuses.measured, "measured", "", "", "actual")]
        for one in distinct.tolist():
            o, r, source, doubt = np.unravel_index(
                one, (len(work.origins), len(reasons), len(SOURCES), 2)
            )
            method, status, actual = work.origins[o]
            status = (
                (settings.statuses.measured_on_mixed_day or status) if o == MEASURED else status
            )
            quality = (
                "missing" if o == LACKING else "actual" if actual and not doubt else "estimated"
            )
            labels.append(Label(status, method, reasons[r], SOURCES[source], quality))
        code_of = np.zeros(int(distinct.max(initial=0)) + 1, np.int64)
        code_of[distinct] = np.arange(1, len(distinct) + 1)
        return labels, code_of[combined]

    def _holds(self, cause: str) -> Mask:
        work, at = self.work, self.marked
        if cause == "adjusted":
            return np.isin(work.origin[at], (EDITED, ADJUSTED))
        if cause == "invalid":
            return work.invalid[at] | work.doubted[at]
        return np.ones(len(at), bool) if cause == "missing" else work.during(cause)[at]

    def label(self, position: int) -> Label:
        labels, codes = self.labelled
        return labels[
            0
            if self.is_plain[self.timeline.day[position]]
            else codes[np.searchsorted(self.marked, position)]
        ]

    @cached_property
    def digests(self) -> Ints:
        """For each day, a hash of its values, statuses, methods and reasons: all that makes a new version (C7)."""
        labels, codes = self.labelled
        return day_digests(self.work.value, self.timeline.days, labels, self.marked, codes)

    @cached_property
    def findings(self) -> Rows:
        """One row a finding, with its key and state. Of two with one key, the first counts."""
        work, found = self.work, self.work.notes.findings
        columns = {
            name: np.array([getattr(f, name) for f in found], object)
            for name in ("check", "severity", "message", "about")
        }
        columns |= {
            name: np.array([getattr(f, name) for f in found], np.int64)
            for name in ("channel", "starts", "ends")
        }
        rows = Rows(**columns)
        date = np.array([-1 if f.date is None else f.date for f in found], np.int64)
        accepted = np.array([f.accepted for f in found], bool)
        for check in set(rows.check.tolist()):
            own, accepts = rows[rows.check == check], work.batch.accepts(check)
            ends = np.minimum(
                own.ends, own.starts + DAY
            )  # one about a long span is accepted on its first day
            opens, closes = (
                overlaps(accepts, own.channel, at, at + 1) for at in (own.starts, ends - 1)
            )
            accepted[rows.check == check] |= opens & closes
        rows = rows.plus(
            date=np.where(date < 0, work.calendar.date_of(rows.starts), date),
            at_stake=self._stakes(),
            accepted=accepted,
        )
        identity = stable_hash(rows.channel, rows.date, rows.check, rows.about)
        rows = rows.plus(identity=identity).sorted_by(identity, accepted)
        return rows[changes(rows.identity)]

    def _stakes(self) -> Ints:
        """Each finding's energy. One that names periods has at stake what those that are owed are settled at."""
        work, found, none = self.work, self.work.notes.findings, np.arange(0)
        periods = [none if f.periods is None else f.periods for f in found]
        at, own = (
            np.concatenate([none, *periods]),
            Spans.of_sizes(np.array([len(p) for p in periods], np.int64)),
        )
        settled = work.value[at] * work.owed[self.timeline.day[at]] if len(at) else none
        return own.sum(settled) + np.array([f.at_stake for f in found], np.int64)


def day_digests(values: Ints, days: Spans, labels: list[Label], marked: Ints, codes: Ints) -> Ints:
    """`labels[0]` holds but at the marked positions. The days lie end to end."""
    hashes = stable_hash(np.array(["|".join(label[:3]) for label in labels], object))
    salted = values + hashes[0]
    salted[marked] += hashes[codes] - hashes[0]
    slot = np.arange(len(values)) - np.repeat(days.start, days.size)
    return days.sum(stable_hash(salted + (slot << 56)))
