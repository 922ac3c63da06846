"""Another system's published days, which are published here exactly as they were given (C13).

An adopted day *stands* until meter data or a decision that bears on it is received after the
adoption. It is then settled by our rules, from its actual values and all else that is known. Its
adjustments stand even then, as an operator's do, until a later decision covers them. An adjustment
of ours reopens nothing: it is laid over the adopted values.
"""

import numpy as np

from vee_spark.model.calendar import NO_END, to_date
from vee_spark.model.energy import Ints, Mask, kwh_text
from vee_spark.model.records import Records, records
from vee_spark.model.results import ResultKind, Watch
from vee_spark.model.spans import take_or
from vee_spark.rules.engine.adoption_news import first_receipts, latest_news
from vee_spark.rules.engine.as_adopted import OWN_LABEL, AdoptedDays, AsAdopted
from vee_spark.rules.engine.frozen import is_closed
from vee_spark.rules.engine.origins import ADOPTED, FROZEN, MEASURED
from vee_spark.rules.engine.values import Values
from vee_spark.rules.engine.work import Work
from vee_spark.rules.findings import Finding
from vee_spark.rules.inputs.delivered import Decisions


@records
class _Given(Records):
    """The periods that the other system published."""

    position: Ints
    milliwh: Ints
    origin: Ints  # MEASURED or ADOPTED
    is_adjustment: Mask
    row: Ints  # among the delivered channel-days


class Adoption:
    """The engine calls `hold`, `put_back` and `conclude`, each at its place among the rules."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self._work = work = values.work
        given = values.adopted.given
        is_adjustment = values.adopted.is_adjustment(given)
        is_measured = ~values.adopted.is_estimate(given) & ~is_adjustment
        self._given = _Given(
            position=values.position[given],
            milliwh=values.value[given],
            origin=np.where(is_measured, np.int8(MEASURED), np.int8(ADOPTED)),
            is_adjustment=is_adjustment,
            row=values.row[given],
        )
        self._order_of_row = values.adopted.receipt_orders()
        self._day_of_row = work.timeline.day_of(values.rows.channel, values.rows.date)
        adopted_at = self._latest_by_day(self._order_of_row)
        self._attempt = np.where(adopted_at == 0, 0, work.batch.gathered.attempt_of(adopted_at))
        self._is_published = _is_published(work, self._attempt)
        has_news = latest_news(values) > adopted_at
        self._day_stands = ~has_news | self._is_too_late_for(has_news)
        self._stands = self._day_stands[self._day_of_row][self._given.row]

    def hold(self) -> None:
        """Before the checks, put in the days that stand. No check then fails or reports them."""
        work = self._work
        standing = self._given if self._stands.all() else self._given[self._stands]
        self._put(standing)
        self._mark_as_held(standing)
        work.invalid[standing.position] = False
        work.decided[self._given.position[self._given.is_adjustment]] = True
        work.notes.findings = [
            finding
            for finding in work.notes.findings
            if finding.periods is None or not work.held[finding.periods].all()
        ]

    def put_back(self) -> None:
        """After estimation, put in the adjustments of the other days, as our own are (M17).

        So they take nothing from the other periods of their advance.
        """
        adjusted = self._given[self._given.is_adjustment & ~self._stands]
        adjusted = adjusted[~self._is_decided_since(adjusted, "reject", "edit")]
        self._put(adjusted)
        self._report_measured_since(adjusted)
        self._mark_as_held(adjusted)

    def conclude(self) -> None:
        """Once every value is final, say which periods keep their labels, and which days all do."""
        work = self._work
        given = self._given
        is_same = (work.origin[given.position] == given.origin) & ~work.doubted[given.position]
        is_same &= work.value[given.position] == given.milliwh
        is_as_given = work.is_lacking  # where nothing was given
        is_as_given[given.position] = is_same
        day_is_as_given = work.timeline.days.all(is_as_given)

        labels, code = self._values.adopted.labels()
        keeps_label = day_is_as_given[self._day_of_row][given.row] | work.held[given.position]
        code_of_period = np.full(work.timeline.size, OWN_LABEL, np.int32)
        code_of_period[given.position] = np.where(keeps_label & is_same, code + 1, OWN_LABEL)

        day = np.flatnonzero((self._attempt != 0) & work.owed)
        days = AdoptedDays(
            day=day,
            attempt=self._attempt[day],
            is_published=self._is_published[day],
            sequence=self._latest_by_day(self._values.rows.sequence)[day],
            stands=self._day_stands[day],
            is_as_given=day_is_as_given[day],
        )
        work.adopted = AsAdopted(days, labels, code_of_period)
        self._report_days_in_part(days.day[days.stands & ~days.is_as_given])

    def _is_too_late_for(self, has_news: Mask) -> Mask:
        """By day, whether it has news, but is past its final run before it is first published.

        It goes out as it was given. The next run finds it frozen, and reports the news (M19).
        """
        work = self._work
        timeline = work.timeline
        day = np.flatnonzero(has_news & (self._attempt != 0) & ~self._is_published & work.owed)
        day = day[is_closed(work, timeline.day_channel[day], timeline.date[day])]
        work.notes.watch(Watch.HISTORY, np.unique(timeline.day_channel[day]), 0, NO_END)
        return np.isin(np.arange(len(has_news)), day)

    def _mark_as_held(self, given: _Given) -> None:
        self._work.held[given.position] = True
        self._work.held_since[given.position] = self._order_of_row[given.row]

    def _latest_by_day(self, of_row: Ints) -> Ints:
        """By day, the highest of some numbers among its adopted rows, or 0."""
        is_adopted = self._values.rows.is_adopted
        latest = np.zeros(len(self._work.timeline.date), np.int64)
        np.maximum.at(latest, self._day_of_row[is_adopted], of_row[is_adopted])
        return latest

    def _put(self, given: _Given) -> None:
        work = self._work
        is_frozen = work.origin[given.position] == FROZEN
        if is_frozen.any():
            given = given[~is_frozen]
        work.value[given.position] = given.milliwh
        work.origin[given.position] = given.origin
        work.shape_source[given.position] = 0

    def _is_decided_since(self, given: _Given, *names: str) -> Mask:
        """Whether a decision of some names was received for each period after its adoption."""
        decisions = self._work.batch.decisions(*names)
        if not len(decisions) or not len(given):
            return np.zeros(len(given), bool)
        return _last_received(self._work, decisions)[given.position] > self._order_of_row[given.row]

    def _report_measured_since(self, adjusted: _Given) -> None:
        """Measured data that comes after an adjustment raises a finding, as after an edit (C8)."""
        if not len(adjusted):
            return
        work = self._work
        adjusted = adjusted.sorted_by(adjusted.position)
        received = np.zeros(work.timeline.size, np.int64)
        chosen = self._values.chosen
        received[chosen.position] = first_receipts(self._values)[chosen.value]
        measured = work.first_value[adjusted.position]
        came_later = received[adjusted.position] > self._order_of_row[adjusted.row]
        is_measured = work.first_origin[adjusted.position] == MEASURED
        told = adjusted[came_later & is_measured & (measured != adjusted.milliwh)]

        def describe(n: int) -> str:
            position = told.position[n]
            return (
                f"A measured {kwh_text(work.first_value[position])} at {work.time_of(position)} "
                f"came after an adjustment to {kwh_text(told.milliwh[n])} was adopted."
            )

        advice = "The adjustment stands: edit the periods to use what was measured."
        at_stake = np.abs(work.first_value[told.position] - told.milliwh)
        check = "measured-after-edit"
        work.report_periods(check, told.position, describe, advice, "warning", at_stake)

    def _report_days_in_part(self, days: Ints) -> None:
        """A day that came without some periods is no longer what the market holds."""
        work = self._work
        periods = work.timeline.days[days]
        held = periods.count(work.held)
        our_energy = periods.packed().sum((work.value * ~work.held)[periods.members])
        for n in np.flatnonzero(held != periods.size).tolist():
            date = int(work.timeline.date[days[n]])
            message = (
                f"Only {held[n]} of the {periods.size[n]} periods of {to_date(date)} were adopted. "
                "The others are settled by our rules, and the day is to be sent: if the other "
                "system published them, adopt those too."
            )
            finding = Finding(
                "adopted-in-part",
                int(work.timeline.day_channel[days[n]]),
                starts=int(work.calendar.midnight(date)),
                ends=int(work.calendar.midnight(date + 1)),
                message=message,
                severity="warning",
                at_stake=int(our_energy[n]),
            )
            work.report(finding)


def _is_published(work: Work, attempt: Ints) -> Mask:
    """By day, whether an earlier run has published it under the adoption of some attempt."""
    rows = work.batch.issued.current(ResultKind.ADOPTED)
    day = work.timeline.day_of(rows.channel, rows.date)
    is_published = np.zeros(len(attempt), bool)
    is_published[day[take_or(attempt, day, 0) == rows.key]] = True
    return is_published


def _last_received(work: Work, decisions: Decisions) -> Ints:
    """By period, the `receipt_order` of the last of some decisions on it, or 0."""
    periods = work.touched_by(decisions)
    latest = np.zeros(work.timeline.size, np.int64)
    order = work.batch.gathered.receipt_order(decisions)
    np.maximum.at(latest, periods.members, order[periods.owner])
    return latest
