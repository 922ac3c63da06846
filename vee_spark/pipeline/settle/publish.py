"""Turn a verdict into result rows, keeping only those that differ from what was last issued (C7)."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from vee_spark.model.columns import Rows, among, stable_hash, to_lists, to_table
from vee_spark.model.energy import Ints, Mask
from vee_spark.model.ranges import in_ranges
from vee_spark.model.results import RECONCILIATION_VALUES, RESULT
from vee_spark.model.spans import changes, find, keyed, take_or
from vee_spark.rules.engine.verdict import Verdict
from vee_spark.rules.engine.work import LACKING
from vee_spark.rules.findings import WAITING
from vee_spark.rules.inputs.batch import fact_identity


class Publisher:
    """`first` is each meter's first date to publish. `tally` counts what was settled and what changed."""

    def __init__(self, verdict: Verdict, first: Ints, tally: Counter[str]) -> None:
        self.verdict, self.work, self.batch, self.tally = (
            verdict,
            verdict.work,
            verdict.work.batch,
            tally,
        )
        self._first = first

    def tables(self) -> Iterator[pa.Table]:
        yield from self._days()
        if not self.batch.context.contingency:
            for kind in (
                self._findings,
                self._reconciliations,
                self._readings,
                self._smears,
                self._watches,
            ):
                yield from kind()

    def _is_open(self, channel: Ints, date: Ints) -> Mask:
        wanted = (date >= self._first[self.batch.meter[channel]]) & ~self.batch.is_guest[channel]
        return wanted & in_ranges(self.batch.context.publish, date)

    def _dated(self, rows: Rows, date: Ints) -> Rows:
        """A fact that begins before the store's first date, and reaches it, takes that date."""
        first = self.batch.context.settled[0][0]
        date = np.where(
            (date < first) & (rows.ends > self.work.calendar.midnight(first)), first, date
        )
        return rows.plus(date=date)[self._is_open(rows.channel, date)]

    def _compare(self, kind: str, rows: Rows, old: Rows) -> tuple[Rows, Rows]:
        """The facts that are new or changed, with `was`, their row of `old`; and those that are gone."""
        identity = fact_identity(kind, rows.channel, rows.date, rows.key)
        at = find(old.identity, identity)
        was_live = ~take_or(old.withdrawn, at, True)
        rows = rows.plus(was=at, was_live=was_live, version=take_or(old.version, at, 0) + 1)
        gone = ~old.withdrawn & self._is_open(old.channel, old.date)
        gone[at[at >= 0]] = False
        return rows[~was_live | (take_or(old.digest, at, 0) != rows.digest)], old[gone]

    def _table(self, kind: str, rows: Rows, *, withdrawn: bool = False, **columns: Any) -> pa.Table:
        return to_table(
            RESULT,
            len(rows),
            kind=kind,
            **self.batch.keys(rows.channel),
            version=(rows.version + withdrawn).astype(np.int32),
            withdrawn=withdrawn,
            **{name: getattr(rows, name) for name in ("date", "key", "digest", "starts", "ends")},
            **columns,
        )

    def _old(self, kind: str) -> Rows:
        return self.batch.facts[self.batch.facts.kind == kind]

    def _simple(
        self, kind: str, rows: Rows, *names: str, values: bool = False
    ) -> Iterator[pa.Table]:
        identity = stable_hash(rows.channel, rows.date, rows.key)
        rows = rows.sorted_by(identity, rows.digest)[changes(np.sort(identity))]
        new, gone = self._compare(kind, rows, self._old(kind))
        if kind == "watch" and self.batch.context.publish != self.batch.context.settled:
            gone = gone[
                gone.name != "history"
            ]  # the dates that this run may not touch still need it
        lists = (
            {"values": to_lists(new.values.ravel(), np.full(len(new), new.values.shape[1]))}
            if values
            else {}
        )
        yield self._table(kind, new, **{name: getattr(new, name) for name in names}, **lists)
        yield self._table(kind, gone, withdrawn=True, name=gone.name)

    def _days(self) -> Iterator[pa.Table]:
        work, timeline, old = self.work, self.work.timeline, self._old("day")
        frozen = np.sort(keyed(work.frozen.channel, work.frozen.date))
        wanted = work.owed & self._is_open(timeline.day_channel, timeline.date)
        day = np.flatnonzero(
            wanted & (find(frozen, keyed(timeline.day_channel, timeline.date)) < 0)
        )
        if not len(day) and not len(old):
            return
        date, midnight = timeline.date[day], work.calendar.midnight
        rows = Rows(
            day=day,
            channel=timeline.day_channel[day],
            date=date,
            key=day * 0,
            digest=self.verdict.digests[day],
        )
        rows = rows.plus(
            starts=midnight(date),
            ends=midnight(date + 1),
            milliwh=timeline.days.sum(work.value)[day],
        )
        rows = rows.plus(
            unfilled=timeline.days.count(work.origin == LACKING)[day],
            plain=self.verdict.is_plain[day],
        )
        new, gone = self._compare("day", rows, old)
        gone = gone[
            (find(frozen, keyed(gone.channel, gone.date)) < 0)
            & (not self.batch.context.contingency)
        ]
        self._count_days(rows, new, gone, old)
        periods = timeline.days[new.day]
        everything = len(new) == len(timeline.date)
        yield self._table(
            "day",
            new,
            since=np.where(new.was_live, take_or(old.since, new.was, 0), work.as_of),
            milliwh=new.milliwh,
            unfilled=new.unfilled.astype(np.int32),
            state=pa.array(["estimated", "measured"]).take(new.plain.astype(np.int8)),
            values=to_lists(
                work.value if everything else work.value[periods.members], periods.size
            ),
            **self._labels(new),
        )
        yield self._table("day", gone, withdrawn=True, since=gone.since)

    def _labels(self, days: Rows) -> dict[str, pa.Array]:
        """Each day's distinct labels, and a code for each period unless there is just one."""
        labels, codes = self.verdict.labelled
        mixed_days = np.flatnonzero(~days.plain)
        periods = self.work.timeline.days[days.day[mixed_days]]
        own = (
            mixed_days[periods.owner] * len(labels)
            + codes[np.searchsorted(self.verdict.marked, periods.members)]
        )
        used = np.zeros((len(days), len(labels)), bool)
        used.ravel()[own], used[days.plain, 0] = True, True
        count, local = used.sum(axis=1), (np.cumsum(used, axis=1) - 1).ravel()
        several = count > 1
        return {
            "labels": to_lists(
                pa.array([str(label) for label in labels]).take(np.nonzero(used)[1]), count
            ),
            "codes": to_lists(
                local[own[several[mixed_days][periods.owner]]].astype(np.int8),
                self.work.timeline.days.size[days.day] * several,
            ),
        }

    def _count_days(self, rows: Rows, new: Rows, gone: Rows, old: Rows) -> None:
        work, verdict, tally = self.work, self.verdict, self.tally
        was_total, was_unfilled = (
            take_or(column, new.was, 0) * new.was_live for column in (old.milliwh, old.unfilled)
        )
        tally.update(
            channel_days=len(rows),
            estimated_channel_days=int((~rows.plain).sum()),
            new_days=int((~new.was_live).sum()),
            revised_days=int(new.was_live.sum()),
            withdrawn_days=len(gone),
            moved=int(np.abs(new.milliwh - was_total)[new.was_live].sum() + gone.milliwh.sum()),
            unfilled_change=int(new.unfilled.sum() - was_unfilled.sum() - gone.unfilled.sum()),
        )
        labels, codes = verdict.labelled
        counted = np.zeros(len(work.timeline.date), bool)
        counted[rows.day] = True
        counted = np.repeat(counted[~verdict.is_plain], work.timeline.days.size[~verdict.is_plain])
        periods, energy = (
            np.bincount(codes[counted], minlength=len(labels)),
            np.zeros(len(labels), np.int64),
        )
        np.add.at(energy, codes[counted], work.value[verdict.marked[counted]])
        periods[0], energy[0] = (
            work.timeline.days.size[rows.day[rows.plain]].sum(),
            rows.milliwh[rows.plain].sum(),
        )
        for label, count, total in zip(labels, periods.tolist(), energy.tolist(), strict=True):
            tally.update(
                {
                    f"periods|{label.method}|{label.status}": count,
                    f"energy|{label.method}|{label.status}": total,
                }
            )

    def _findings(self) -> Iterator[pa.Table]:
        rows, old = (
            self._dated(self.verdict.findings, self.verdict.findings.date),
            self._old("finding"),
        )
        names = np.array(
            [self.batch.names[n] for n in self.batch.meter[rows.channel].tolist()], object
        )
        rows = rows.plus(
            key=finding_key(
                names, self.batch.is_export[rows.channel], rows.date, rows.check, rows.about
            )
        )
        rows = rows.plus(
            digest=stable_hash(
                rows.message, rows.at_stake, rows.accepted, rows.severity, rows.starts, rows.ends
            )
        )
        new, gone = self._compare("finding", rows, old)
        was_open = new.was_live & (take_or(old.state, new.was, "") == "open")
        self.tally.update(f"opened|{check}" for check in new.check[~new.accepted & ~was_open])
        self.tally.update(
            f"closed|{check}"
            for check in (*new.check[new.accepted & was_open], *gone.name[gone.state == "open"])
        )
        state = np.where(new.accepted, "accepted", "open").astype(object)
        yield self._table(
            "finding",
            new,
            name=new.check,
            state=state,
            severity=new.severity,
            milliwh=new.at_stake,
            text=new.message,
        )
        yield self._table("finding", gone, withdrawn=True, name=gone.name, state="resolved")

    def _joined(self, parts: list[Rows], **empty: Any) -> Rows:
        """With no parts, no rows; so that what was issued earlier is still withdrawn."""
        none = dict.fromkeys(("channel", "starts", "ends"), np.arange(0))
        return (
            Rows.joined(parts)
            if parts
            else Rows(**none, **{name: np.zeros(0, kind) for name, kind in empty.items()})
        )

    def _reconciliations(self) -> Iterator[pa.Table]:
        rows = self._joined(
            self.work.notes.reconciliations,
            name=object,
            state=object,
            **dict.fromkeys(RECONCILIATION_VALUES, int),
        )
        rows = self._dated(
            rows, self.work.calendar.date_of(rows.starts + self.work.rulebook.midnight_seconds)
        )
        values = [getattr(rows, name) for name in RECONCILIATION_VALUES]
        outcome = stable_hash(rows.name, rows.state)
        _, first, count = np.unique(outcome, return_index=True, return_counts=True)
        self.tally.update(
            {
                f"spans|{rows.name[n]}|{rows.state[n]}": int(c)
                for n, c in zip(first, count, strict=True)
            }
        )
        lasting = np.where(among(rows.state, WAITING), WAITING[0], rows.state)
        rows = rows.plus(
            key=stable_hash(rows.name, rows.starts),
            digest=stable_hash(stable_hash(rows.name, lasting), rows.ends, *values),
            values=np.stack(values, axis=1),
        )
        yield from self._simple("reconciliation", rows, "name", "state", values=True)

    def _readings(self) -> Iterator[pa.Table]:
        rows = self._joined(
            self.work.notes.readings, name=object, state=object, text=object, value=int
        )
        rows = self._dated(
            rows.plus(ends=rows.starts + 1), self.work.calendar.date_of(rows.starts - 1)
        )
        key, digest = (
            stable_hash(rows.name, rows.starts, rows.state, rows.value),
            stable_hash(rows.text),
        )
        yield from self._simple(
            "reading",
            rows.plus(key=key, digest=digest, milliwh=rows.value),
            "name",
            "state",
            "text",
            "milliwh",
        )

    def _smears(self) -> Iterator[pa.Table]:
        smears = self.work.notes.smears
        columns = {
            name: np.array([getattr(s, name) for s in smears], np.int64)
            for name in ("channel", "starts", "ends", "threshold", "fingerprint")
        }
        rows = Rows(**columns, number=np.arange(len(smears)))
        rows = self._dated(
            rows.plus(key=rows.starts, digest=rows.fingerprint),
            self.work.calendar.date_of(rows.starts),
        )
        new, gone = self._compare("smear", rows, self._old("smear"))
        values = [smears[n].values for n in new.number.tolist()]
        sizes = np.array([len(one) for one in values], np.int64)
        yield self._table(
            "smear",
            new,
            milliwh=new.threshold,
            values=to_lists(np.concatenate([np.arange(0), *values]), sizes),
        )
        yield self._table("smear", gone, withdrawn=True)

    def _watches(self) -> Iterator[pa.Table]:
        rows = self._joined(self.work.notes.watches, name=object, milliwh=int)
        rows = self._dated(rows, self.work.calendar.date_of(rows.starts))
        rows = rows.plus(key=stable_hash(rows.name, rows.starts, rows.ends), digest=rows.milliwh)
        yield from self._simple("watch", rows, "name", "milliwh")


def finding_key(meter: Any, is_export: Any, date: Any, check: Any, about: Any) -> Ints:
    """The same in every run and every store, so that it can be a finding's id."""
    return stable_hash(meter, is_export, date, check, about)
