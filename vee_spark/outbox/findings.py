"""What a person must be told of the outbox: what is blocked, rejected, or withdrawn once sent."""

import numpy as np

from vee_spark.model import codes
from vee_spark.model.calendar import to_date
from vee_spark.model.codes import Response
from vee_spark.model.energy import Ints, Mask, Texts
from vee_spark.model.records import repeated
from vee_spark.model.spans import NOT_FOUND, Spans, find, keyed, take_or
from vee_spark.outbox.responses import in_plain_words
from vee_spark.outbox.sends import Items, OfItem
from vee_spark.outbox.states import Outbox
from vee_spark.rules.engine.verdict import Findings
from vee_spark.rules.inputs.batch import Batch

WITHDRAWN_CAUSE = "it is withdrawn, but the market still holds what was sent"

_ABOUT_READINGS = "deemed readings"
"""Goes into a finding's id, so it must never change."""


def findings_of(outbox: Outbox, obstacles: Texts, goes_now: Mask) -> Findings:
    """All of them, as they stand.

    Args:
        outbox: Of a batch of meters.
        obstacles: By item, why it cannot be written, or blank.
        goes_now: By item, whether it is in the batch that is being made.
    """
    return Findings.joined(
        [_blocked(outbox, obstacles), _stranded(outbox), *_answered(outbox, goes_now)]
    )


def _blocked(outbox: Outbox, obstacles: Texts) -> Findings:
    items = outbox.items[obstacles != ""]
    messages = [
        f"{name} cannot be sent, since {why}. Mend that, and the next `vee send` takes it."
        for name, why in zip(_names(items), obstacles[obstacles != ""], strict=True)
    ]
    return _findings(
        outbox.batch, codes.BLOCKED, items, messages, items.milliwh, repeated(0, len(items))
    )


def _stranded(outbox: Outbox) -> Findings:
    items = outbox.items[outbox.is_stranded]
    last = outbox.sends[outbox.last_send[outbox.is_stranded]]
    messages = [
        f"{name} was sent and is now withdrawn, but the market still holds it. No message can take "
        "it back: tell the market and then accept this, or restore what was taken away."
        for name in _names(items)
    ]
    return _findings(
        outbox.batch, codes.WITHDRAWN_AFTER_SENDING, items, messages, last.milliwh, last.key
    )


def _answered(outbox: Outbox, goes_now: Mask) -> list[Findings]:
    """A day that goes again is no longer answered. Nor is one that the market does not hold."""
    answers = outbox.standing_answers()
    item = find(outbox.items.item, answers.item)
    is_over = goes_now | (outbox.items.is_withdrawn & ~outbox.is_stranded)
    stands = ~take_or(is_over, item, False)
    milliwh = take_or(outbox.items.milliwh, item, 0)
    findings = []
    for response, check in ((Response.REJECTED, codes.REJECTED), (Response.WARNING, codes.WARNED)):
        is_own = stands & (answers.name == response)
        own = answers[is_own]
        days = OfItem(channel=own.channel, date=own.date, is_readings=np.zeros(len(own), bool))
        messages = [
            _told_of_answer(response, date, note, send != NOT_FOUND)
            for date, note, send in zip(own.date, own.note, own.send, strict=True)
        ]
        findings.append(
            _findings(outbox.batch, check, days, messages, milliwh[is_own], own.attempt)
        )
    return findings


def _told_of_answer(response: Response, date: int, note: str, was_sent: bool) -> str:
    did = "rejected" if response == Response.REJECTED else "warned of"
    told = f"The market {did} {to_date(date)}: {in_plain_words(note)}."
    if not was_sent:
        return f"{told} The outbox has not sent that day: find out who did."
    if response == Response.WARNING:
        return f"{told} It took the day all the same: check the site's energisation status."
    return f"{told} It goes again when it changes, or with `vee send --rejected`."


def _names(items: Items) -> list[str]:
    return [
        f"The deemed reading of {to_date(date)}" if is_readings else f"The day {to_date(date)}"
        for date, is_readings in zip(items.date, items.is_readings, strict=True)
    ]


def _findings(
    batch: Batch, check: str, items: OfItem, messages: list[str], at_stake: Ints, since: Ints
) -> Findings:
    """One for each item. Only an acceptance that was stored after its attempt `since` closes it."""
    accepts = batch.decisions("accept")
    accepts = accepts[accepts.check == check]
    last_dates = batch.calendar.date_of(accepts.ends - 1)
    dates = Spans(keyed(accepts.channel, accepts.date), keyed(accepts.channel, last_dates) + 1)
    latest_first = np.lexsort((-accepts.attempt[dates.owner], dates.members))
    last_accept = find(dates.members[latest_first], keyed(items.channel, items.date))
    accepted_in = take_or(accepts.attempt[dates.owner][latest_first], last_accept, 0)
    return Findings(
        channel=items.channel,
        starts=batch.calendar.midnight(items.date),
        ends=batch.calendar.midnight(items.date + 1),
        date=items.date,
        check=repeated(check, len(items)),
        about=np.where(items.is_readings, _ABOUT_READINGS, "").astype(object),
        severity=repeated("warning" if check == codes.WARNED else "error", len(items)),
        message=np.array(messages, object),
        at_stake=at_stake,
        is_accepted=accepted_in > since,
    )
